"""Expectation-maximisation, for every model: one stream or several, groups, labels, covariates.

A run to convergence is accelerated by SQUAREM (Varadhan and Roland 2008). That acts on the square
roots of the probabilities, where steps have their natural statistical size and nothing can turn
negative. From three successive iterates, with r = θ₁ − θ₀ and v = θ₂ − 2θ₁ + θ₀, it leaps to
θ₀ + 2αr + α²v, where α = ‖r‖ / ‖v‖.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.decode import Sequences, expected_counts
from trackhmm.decode.chain import STEPS_PER_BATCH
from trackhmm.model.basis import cell_widths
from trackhmm.model.logit import fit_logits
from trackhmm.model.parameters import Parameters
from trackhmm.model.series import Series
from trackhmm.model.smoothing import PSEUDOCOUNT

POOLED_STEPS = 30.0
"""Steps' worth of the pooled model behind each state of each group, so that none strays."""
# An accelerated run can stall for a cycle and then leap, so one quiet cycle is not convergence.
_QUIET_CYCLES = 3
# The longest leap allowed, in plain steps, grows by this factor on success and shrinks on failure.
_LEAP_FACTOR = 4.0

Smoother = Callable[[Floats, Integers], Floats]
"""The M-step of a stream: from counts (cells + 1, S) and dimensions (S,) to densities."""


@dataclass(frozen=True, eq=False)
class Counts:
    """What an M-step needs. A conjugate prior is counts too, of steps that were never seen."""

    cells: dict[str, Floats]
    """For each stream, (G, cells + 1, S): visits to each cell in each sub-state."""
    moves: Floats
    """(T, S, S): moves in one time step, by group or by value of the covariates."""
    log_likelihood: float = np.nan
    time: Floats | None = None
    """(G, S): the time steps spent in each sub-state, where those are not its visits."""

    @classmethod
    def of_guess(cls, probabilities: Floats, series: Series) -> "Counts":
        """The pooled counts that a guess (n, S) at each step's sub-state implies."""
        size, weighted = series.n_cells + 2, series.weight * probabilities
        cells = {
            name: np.array([np.bincount(rows, one, size)[:-1] for one in weighted.T], float).T[None]
            for name, rows in series.streams.items()
        }
        # einsum, unlike @, gives the same sums whatever the number of threads.
        leaving = weighted[:-1] * ~series.starts[1:, None]
        moves = np.einsum("ti,tj->ij", leaving, probabilities[1:])
        if series.duration is None:
            return cls(cells, moves[None])
        # A guess knows of no move inside a long step.
        stays = np.einsum("ti,t->i", weighted, np.maximum(series.durations - 1, 0))
        time = np.einsum("ti,t->i", weighted, series.durations)
        return cls(cells, (moves + np.diag(stays))[None], time=time[None])

    @property
    def main(self) -> Floats:
        """(cells + 1, S): the pooled counts of the main stream."""
        return next(iter(self.cells.values())).sum(axis=0)

    def as_prior(self, steps: float, moves: float, state_of: Integers | None = None) -> "Counts":
        """A prior centred here and worth so many steps and moves for each state.

        With `state_of`, it is for a model in which the states have been split into sub-states.
        """
        state_of = np.arange(self.moves.shape[-1]) if state_of is None else state_of
        cells = {
            name: steps * _normalised(counts.sum(axis=0), axis=0)[None, :, state_of]
            for name, counts in self.cells.items()
        }
        spread = _normalised(self.moves.sum(axis=0)) / np.bincount(state_of)
        return Counts(cells, moves * spread[state_of][None, :, state_of])


@dataclass(frozen=True, eq=False)
class EmResult:
    """Where EM stopped."""

    model: Parameters
    counts: Counts
    """The last E-step, from which `model` was estimated."""
    rounds: int
    converged: bool


def run_em(
    model: Parameters,
    series: Series,
    smoother: Smoother | None,
    rounds: int,
    *,
    tolerance: float = 0.0,
    prior: Counts | None = None,
) -> EmResult:
    """Improve `model` for so many rounds, or until its log-likelihood moves by under `tolerance`.

    The dimensions stay as they are, and with no `smoother` so do the densities. Long sequences are
    cut for threads to share, which loses one move in 65,536.
    """
    sequences = model.sequences(series.cut(STEPS_PER_BATCH))
    spent, quiet_cycles, longest = 0, 0, _LEAP_FACTOR

    def improve(current: Parameters) -> tuple[Parameters, Counts]:
        nonlocal spent
        spent += 1
        counts = expect(current, series, sequences)
        return maximise(current, counts, smoother, prior, series.design), counts

    model, counts = improve(model)
    while spent < rounds and quiet_cycles < _QUIET_CYCLES:
        before, first = counts.log_likelihood, model
        model, counts = improve(first)
        if tolerance and model.logits is None and spent + 2 <= rounds:
            second = model
            model, counts = improve(second)
            leap, length = _extrapolate(first, second, model, longest)
            landing, trial = improve(leap)
            # A smoothing M-step is not an exact maximum, so even plain steps may lose a little.
            if trial.log_likelihood > counts.log_likelihood - 1:
                model, counts = landing, trial
                longest *= _LEAP_FACTOR if length == longest else 1
            else:
                longest = max(length / _LEAP_FACTOR, 1)
        quiet_cycles = quiet_cycles + 1 if abs(counts.log_likelihood - before) < tolerance else 0
    return EmResult(model, counts, spent, quiet_cycles == _QUIET_CYCLES)


def expect(model: Parameters, series: Series, sequences: Sequences | None = None) -> Counts:
    """The E-step. `sequences` is `model.sequences(series)`, for a caller that has it already."""
    sequences = model.sequences(series) if sequences is None else sequences
    found = expected_counts(model.chain(series), sequences)
    shape = len(model.densities), len(model.initial), series.n_cells + 2, -1
    tables = series.weight * found.rows[: np.prod(shape[:3])].reshape(shape)[:, :, :-1]
    cells = dict(zip(model.densities, tables, strict=True))
    moves, time = series.weight * found.transitions, None
    if spans := model.spans(series):
        moves = spans.single_moves(model.matrices(series), moves)
        time = _time_by_group(model, moves, cells[model.main_stream].sum(axis=1))
    return Counts(cells, moves, found.log_likelihood, time)


def _time_by_group(model: Parameters, moves: Floats, visits: Floats) -> Floats:
    """(G, S): the time steps in each sub-state, as one move leaves each."""
    time = moves.sum(axis=-1)
    if model.logits is not None:
        # These moves are not by group, so each group's visits get the study's mean duration.
        time = time.sum(axis=0) * _normalised(visits, axis=0)
    return time


def maximise(
    model: Parameters,
    counts: Counts,
    smoother: Smoother | None,
    prior: Counts | None = None,
    design: Floats | None = None,
) -> Parameters:
    """The M-step. The chain is taken to be stationary, so it starts by its shares of time."""
    moves, logits, densities = counts.moves, model.logits, model.densities
    if logits is not None and design is not None:
        logits = fit_logits(logits, design, model.between_states(moves))
        moves = moves.sum(axis=0, keepdims=True).repeat(len(model.initial), axis=0)
    moves = with_pooled(moves.mT, model).mT + (prior.moves if prior else 0)
    time = (
        counts.cells[model.main_stream].sum(axis=1) if counts.time is None else counts.time.copy()
    )
    time[0] = time.sum(axis=0)
    if smoother is not None:
        densities = {}
        for name, dimensions in model.dimensions.items():
            cells = with_pooled(counts.cells[name], model) + (prior.cells[name] if prior else 0)
            densities[name] = np.stack(list(map(smoother, cells, dimensions)))
    return replace(
        model,
        initial=_normalised(time + PSEUDOCOUNT),
        transitions=_normalised(moves + PSEUDOCOUNT),
        densities=densities,
        logits=logits,
    )


def first_model(
    counts: Counts,
    smoother: Smoother,
    dimension: int,
    state_of: Integers | None = None,
    prior: Counts | None = None,
) -> Parameters:
    """The pooled model that some counts imply, with every series of the same `dimension`."""
    size = counts.moves.shape[-1]
    blank = Parameters(
        np.ones((1, size)),
        counts.moves,
        counts.cells,
        {name: np.full((1, size), dimension) for name in counts.cells},
        np.arange(size) if state_of is None else state_of,
    )
    return maximise(blank, counts, smoother, prior)


def with_pooled(counts: Floats, model: Parameters) -> Floats:
    """Counts (G, rows, S) with the total as group 0, and `POOLED_STEPS` of it in every other."""
    total = counts.sum(axis=0)
    pooled = counts + POOLED_STEPS * model.n_states / len(model.state_of) * _normalised(
        total, axis=0
    )
    pooled[0] = total
    return pooled


def _extrapolate(
    first: Parameters, second: Parameters, third: Parameters, longest: float
) -> tuple[Parameters, float]:
    """Leap along the parabola through three successive iterates, and say how far."""
    widths = cell_widths(third.densities[third.main_stream].shape[1] - 1)

    def roots(model: Parameters) -> list[Floats]:
        masses = [densities.mT * widths for densities in model.densities.values()]
        return [np.sqrt(table) for table in (model.initial, model.transitions, *masses)]

    paths = list(zip(roots(first), roots(second), roots(third), strict=True))
    step = sum(np.square(middle - start).sum() for start, middle, _ in paths)
    bend = sum(np.square(end - 2 * middle + start).sum() for start, middle, end in paths)
    length = float(np.clip(np.sqrt(step / max(bend, np.finfo(float).eps ** 2)), 1, longest))

    def leap(start: Floats, middle: Floats, end: Floats) -> Floats:
        root = start + 2 * length * (middle - start) + length**2 * (end - 2 * middle + start)
        # A probability that overshoots zero stops short of it, and can still come back.
        return _normalised(np.square(np.maximum(root, end / 10)))

    initial, transitions, *masses = (leap(*path) for path in paths)
    densities = {name: (one / widths).mT for name, one in zip(third.densities, masses, strict=True)}
    return replace(third, initial=initial, transitions=transitions, densities=densities), length


def _normalised(values: Floats, axis: int = -1) -> Floats:
    return values / np.maximum(values.sum(axis=axis, keepdims=True), np.finfo(float).tiny)
