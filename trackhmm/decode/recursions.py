"""The scaled forward-backward recursions and Viterbi's algorithm.

With transitions Γ and likelihoods fₜ, the forecast of each state is aₜ₊₁ = (aₜ ∘ fₜ) Γ, and the
likelihood of what follows is bₜ = Γ (fₜ₊₁ ∘ bₜ₊₁). The posterior is in proportion to aₜ ∘ fₜ ∘ bₜ.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.compiled import compiled, known_size, scratch, size_hint
from trackhmm.decode.chain import Chain, Sequences, for_each_batch, require_possible

# Rescaling only outside this range keeps a division and a logarithm out of most steps.
SMALL, LARGE = 1e-20, 1e20


@dataclass(frozen=True, eq=False)
class ExpectedCounts:
    """What the M-step of EM needs. Counts add up across sets of sequences."""

    rows: Floats
    """(R, K): visits to each row of the table in each state."""
    transitions: Floats
    """(T, K, K): moves between states under each matrix."""
    initial: Floats
    """(K,): sequences that start in each state."""
    log_likelihood: float

    def __add__(self, other: "ExpectedCounts") -> "ExpectedCounts":
        return ExpectedCounts(
            self.rows + other.rows,
            self.transitions + other.transitions,
            self.initial + other.initial,
            self.log_likelihood + other.log_likelihood,
        )


def log_likelihood(chain: Chain, sequences: Sequences) -> float:
    """Logarithm of the likelihood of all the sequences; -inf if they are impossible."""

    def work(arrays: tuple[Any, ...], bounds: Integers) -> float:
        return _forward(size_hint(chain.n_states), arrays, bounds, _workspace(chain, bounds))

    return float(sum(for_each_batch(work, chain, sequences)))


def forecasts(chain: Chain, sequences: Sequences) -> Floats:
    """(n, K): the law of each step's state given the earlier steps of its sequence."""
    weights = np.empty((len(sequences), chain.n_states))

    def work(arrays: tuple[Any, ...], bounds: Integers) -> float:
        return _forward(size_hint(chain.n_states), arrays, bounds, weights[bounds[0] : bounds[-1]])

    require_possible(sum(for_each_batch(work, chain, sequences)))
    weights /= weights.sum(axis=1, keepdims=True)
    return weights


def posteriors(
    chain: Chain, sequences: Sequences, combined: Floats | None = None
) -> tuple[Floats, float]:
    """The (n, K) posterior distribution of each step's state, and the log-likelihood.

    With a matrix `combined` (K, J), the distributions are multiplied by it, a batch at a time.
    """
    weights = np.empty((len(sequences), chain.n_states if combined is None else combined.shape[1]))
    no_rows, no_moves = np.empty((0, 0)), np.empty((0, 0, 0))

    def work(arrays: tuple[Any, ...], bounds: Integers) -> float:
        result = weights[bounds[0] : bounds[-1]]
        batch = result if combined is None else _workspace(chain, bounds)
        total = _forward(size_hint(chain.n_states), arrays, bounds, batch)
        require_possible(total)
        _backward(size_hint(chain.n_states), arrays, bounds, batch, no_rows, no_moves)
        if combined is not None:
            np.einsum("tk,kj->tj", batch, combined, out=result)
        return total

    return weights, float(sum(for_each_batch(work, chain, sequences)))


def expected_counts(chain: Chain, sequences: Sequences) -> ExpectedCounts:
    """The E-step: how often each outcome and each move is expected in each state."""

    def work(arrays: tuple[Any, ...], bounds: Integers) -> ExpectedCounts:
        batch = _workspace(chain, bounds)
        total = _forward(size_hint(chain.n_states), arrays, bounds, batch)
        require_possible(total)
        rows, moves = np.zeros_like(chain.table), np.zeros_like(chain.matrices)
        _backward(size_hint(chain.n_states), arrays, bounds, batch, rows, moves)
        starts = batch[bounds[:-1] - bounds[0]].sum(axis=0)
        return ExpectedCounts(rows, moves * chain.matrices, starts, total)

    nothing = ExpectedCounts(0 * chain.table, 0 * chain.matrices, 0 * chain.initial, 0.0)
    return sum(for_each_batch(work, chain, sequences), nothing)


def _workspace(chain: Chain, bounds: Integers) -> Floats:
    return np.empty((bounds[-1] - bounds[0], chain.n_states))


@compiled
def _forward(
    hint: tuple[int, ...], arrays: tuple[Any, ...], bounds: Integers, weights: Floats
) -> float:
    """Fill `weights` with each step's forecast, up to a factor; return the log-likelihood."""
    initial, matrices, table, rows, index = arrays
    states, offset = known_size(hint, len(initial)), bounds[0]
    forecast, filtered = scratch(hint), scratch(hint)
    log_total = 0.0
    for sequence in range(len(bounds) - 1):
        total = 1.0
        for state in range(states):
            forecast[state] = initial[state]
        for step in range(bounds[sequence], bounds[sequence + 1]):
            # Unsigned indices spare each look-up the check for a negative one.
            at, here = np.uint64(step), np.uint64(step - offset)
            for state in range(states):
                weights[here, state] = filtered[state] = forecast[state]
            for stream in range(rows.shape[1]):
                row = np.uint32(rows[at, stream])
                for state in range(states):
                    filtered[state] *= table[row, state]
            total = 0.0
            for state in range(states):
                total += filtered[state]
            if not SMALL < total < LARGE:
                if total == 0:
                    return -np.inf
                for state in range(states):
                    filtered[state] /= total
                log_total += np.log(total)
                total = 1.0
            matrix = np.uint32(index[at] if len(index) else 0)
            for state in range(states):
                forecast[state] = filtered[0] * matrices[matrix, 0, state]
            for source in range(1, states):
                weight = filtered[source]
                for state in range(states):
                    forecast[state] += weight * matrices[matrix, source, state]
        log_total += np.log(total)
    return log_total


@compiled
def _backward(
    hint: tuple[int, ...],
    arrays: tuple[Any, ...],
    bounds: Integers,
    weights: Floats,
    visits: Floats,
    moves: Floats,
) -> None:
    """Turn forecasts into posteriors, and add to `visits` and `moves` unless they are empty.

    `moves` still has to be multiplied by the transition probabilities.
    """
    initial, matrices, table, rows, index = arrays
    states, offset, counting = known_size(hint, len(initial)), bounds[0], len(visits) > 0
    # The likelihood of the steps after this one, given the next state and given this one.
    later, ahead = scratch(hint), scratch(hint)
    likelihood, filtered = scratch(hint), scratch(hint)
    for sequence in range(len(bounds) - 1):
        last = bounds[sequence + 1] - 1
        for step in range(last, bounds[sequence] - 1, -1):
            at, here = np.uint64(step), np.uint64(step - offset)
            matrix = np.uint32(index[at] if len(index) else 0)
            for state in range(states):
                ahead[state] = likelihood[state] = 1.0
            if step < last:
                for state in range(states):
                    total = 0.0
                    for target in range(states):
                        total += matrices[matrix, state, target] * later[target]
                    ahead[state] = total
            for stream in range(rows.shape[1]):
                row = np.uint32(rows[at, stream])
                for state in range(states):
                    likelihood[state] *= table[row, state]
            total = 0.0
            for state in range(states):
                filtered[state] = weights[here, state] * likelihood[state]
                total += filtered[state] * ahead[state]
            scale = 1 / total
            for state in range(states):
                weights[here, state] = filtered[state] * ahead[state] * scale
            if counting:
                for stream in range(rows.shape[1]):
                    row = np.uint32(rows[at, stream])
                    for state in range(states):
                        visits[row, state] += filtered[state] * ahead[state] * scale
            if counting and step < last:
                for state in range(states):
                    share = filtered[state] * scale
                    for target in range(states):
                        moves[matrix, state, target] += share * later[target]
            size = 0.0
            for state in range(states):
                # A state that the past rules out must not set the scale for the others.
                later[state] = likelihood[state] * ahead[state] if filtered[state] > 0 else 0.0
                size += later[state]
            if not SMALL < size < LARGE:
                for state in range(states):
                    later[state] /= size


def viterbi(chain: Chain, sequences: Sequences) -> Integers:
    """(n,): the most likely path of states, counted from 0. Ties go to the lower state."""
    path = np.empty(len(sequences), np.int32)
    with np.errstate(divide="ignore"):
        logarithms = np.log(chain.initial), np.log(chain.matrices), np.log(chain.table)

    def work(arrays: tuple[Any, ...], bounds: Integers) -> float:
        sources = np.empty((bounds[-1] - bounds[0], chain.n_states), np.int16)
        return _trace(logarithms + arrays[len(logarithms) :], bounds, sources, path)

    require_possible(sum(for_each_batch(work, chain, sequences)))
    return path


@compiled
def _trace(arrays: tuple[Any, ...], bounds: Integers, sources: Integers, path: Integers) -> float:
    """Write the best path through logarithms of probabilities, and return its score."""
    initial, matrices, table, rows, index = arrays
    states, offset = len(initial), bounds[0]
    before, scores = np.empty(states), np.empty(states)
    total = 0.0
    for sequence in range(len(bounds) - 1):
        start, stop = bounds[sequence], bounds[sequence + 1]
        for step in range(start, stop):
            matrix = index[step - 1] if len(index) and step > start else 0
            for state in range(states):
                best, origin = initial[state], 0
                if step > start:
                    best = -np.inf
                    for source in range(states):
                        score = before[source] + matrices[matrix, source, state]
                        if score > best:
                            best, origin = score, source
                for stream in range(rows.shape[1]):
                    best += table[rows[step, stream], state]
                scores[state], sources[step - offset, state] = best, origin
            for state in range(states):
                before[state] = scores[state]
        current = 0
        for state in range(states):
            if scores[state] > scores[current]:
                current = state
        total += scores[current]
        for step in range(stop - 1, start - 1, -1):
            path[step] = current
            current = sources[step - offset, current]
    return total
