"""Expectation-maximisation on a table of probabilities, accelerated by squared extrapolation.

The extrapolation is SQUAREM (Varadhan and Roland 2008). It acts on the square roots of the
probabilities, where steps have their natural statistical size and nothing can turn negative.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.decode import Chain, ExpectedCounts, Sequences, expected_counts

# A fraction of an observation in every count keeps each outcome and each move possible.
PSEUDOCOUNT = 0.01
# In log-likelihood, where a difference of 1/2 is one standard error.
TOLERANCE = 0.03
_CALM_CYCLES = 3

Smoother = Callable[[Floats], Floats]
"""The M-step of the emissions: from counts by row and state to positive probabilities."""


@dataclass(frozen=True, eq=False)
class Run:
    """Where EM stopped."""

    counts: ExpectedCounts
    """The last E-step."""
    log_likelihoods: list[float]
    """Of the rows, after each E-step; a rejected leap repeats the value before it."""
    converged: bool


def chain_of(masses: Floats, transitions: Floats, initial: Floats) -> Chain:
    """A chain from unnormalised weights, with a last row of ones for missing steps."""
    return Chain(
        initial / initial.sum(),
        transitions / transitions.sum(axis=1, keepdims=True),
        np.vstack([masses / masses.sum(axis=0), np.ones(len(initial))]),
    )


def maximise(counts: ExpectedCounts, smooth: Smoother) -> Chain:
    """The M-step. The chain is taken to be stationary, so it starts by its shares of time."""
    return chain_of(
        smooth(counts.rows[:-1]),
        counts.transitions[0] + PSEUDOCOUNT,
        counts.rows.sum(axis=0) + PSEUDOCOUNT,
    )


def histogram_masses(counts: Floats | Integers) -> Floats:
    """The M-step that leaves every row free."""
    return np.add(counts, PSEUDOCOUNT)


def run_em(
    counts: ExpectedCounts,
    sequences: Sequences,
    smooth: Smoother,
    budget: int,
    tolerance: float = TOLERANCE,
) -> Run:
    """Iterate from an E-step until the likelihood settles, or `budget` more E-steps are spent."""
    history: list[float] = []

    def expect(chain: Chain) -> ExpectedCounts:
        result = expected_counts(chain, sequences)
        history.append(result.log_likelihood)
        return result

    calm, longest = 0, 4.0
    while calm < _CALM_CYCLES and len(history) < budget:
        before = counts.log_likelihood
        first = maximise(counts, smooth)
        counts = expect(first)
        if len(history) + 2 > budget:
            continue
        second = maximise(counts, smooth)
        counts = expect(second)
        leap, length = _extrapolate(first, second, maximise(counts, smooth), longest)
        trial = expect(leap)
        # A smoothing M-step is not an exact maximum, so even plain steps may lose a little.
        if trial.log_likelihood > counts.log_likelihood - 1:
            counts, longest = trial, longest * (4 if length == longest else 1)
        else:
            history[-1], longest = counts.log_likelihood, max(length / 4, 1)
        calm = calm + 1 if abs(counts.log_likelihood - before) < tolerance else 0
    return Run(counts, history, calm == _CALM_CYCLES)


def _extrapolate(first: Chain, second: Chain, third: Chain, longest: float) -> tuple[Chain, float]:
    """Leap along the parabola through three successive iterates."""
    start, middle, end = (
        np.sqrt(np.vstack([chain.table[:-1], chain.transitions, chain.initial]))
        for chain in (first, second, third)
    )
    step, bend = middle - start, end - 2 * middle + start
    ratio = np.square(step).sum() / max(np.square(bend).sum(), np.finfo(float).eps ** 2)
    length = float(np.clip(np.sqrt(ratio), 1, longest))
    # A probability that overshoots zero stops short of it, and can still come back.
    leap = np.square(np.maximum(start + 2 * length * step + length**2 * bend, end / 10))
    rows = len(first.table) - 1
    return chain_of(leap[:rows], leap[rows:-1], leap[-1]), length
