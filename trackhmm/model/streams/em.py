"""Expectation-maximisation for several streams; each density keeps a dimension of its own."""

from dataclasses import dataclass, replace

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.decode import ExpectedCounts, expected_counts
from trackhmm.model.smoothing import SeriesSmoother
from trackhmm.model.streams.data import MAIN, MEMORY, N_BANDS, StreamData
from trackhmm.model.streams.logit import fit_logits
from trackhmm.model.streams.parameters import Emission, StreamModel

# In log-likelihood for each step.
TOLERANCE = 1e-4
# Steps' worth of the pooled model behind each state of each group, which keeps them comparable.
POOLED_PRIOR = 30.0
# Low enough that one unmistakable step outweighs the two changes of state that it takes.
_FLOOR = 1e-5
_UNSEEN_MOVE = 0.1
_MEMORY_PRIOR = 5.0
_ROUNDS_BETWEEN_SELECTIONS = 5
_LAST_SELECTION = 20


@dataclass(frozen=True, eq=False)
class StreamFit:
    """Where EM stopped."""

    model: StreamModel
    log_likelihood: float
    """For each step, of the weighted product of the streams."""
    rounds: int
    converged: bool


def run_stream_em(
    model: StreamModel,
    data: StreamData,
    smoother: SeriesSmoother,
    most_rounds: int,
    *,
    select: bool = True,
    emissions: bool = True,
) -> StreamFit:
    """Improve `model`: all of it, or with its dimensions or all its `emissions` left alone."""
    sequences = model.sequences(data)
    labelled = None
    if model.label_weight and data.known is not None and data.known.any():
        labelled = model.sequences(data.excerpt(np.flatnonzero(data.known)))
    level, calm, rounds = -np.inf, 0, 0
    while rounds < most_rounds and calm < 2:
        chain = model.chain(data)
        counts = expected_counts(chain, sequences)
        before, level = level, counts.log_likelihood / len(data)
        calm = calm + 1 if abs(level - before) < TOLERANCE else 0
        if labelled is not None:
            extra = expected_counts(chain, labelled)
            counts = replace(counts, rows=counts.rows + model.label_weight * extra.rows)
        # Selection stops in the end, or a dimension that wavers would never let EM settle.
        due = select and rounds % _ROUNDS_BETWEEN_SELECTIONS == 0 and rounds <= _LAST_SELECTION
        model = _with_best_chain(model, counts, data)
        if emissions:
            model = _with_best_emissions(model, counts, smoother, due)
        rounds += 1
    return StreamFit(model, level, rounds, calm == 2)


def model_from(
    probabilities: Floats, data: StreamData, weights: dict[str, float], smoother: SeriesSmoother
) -> StreamModel:
    """The pooled model that a guess at each step's state implies."""
    emissions = {}
    for name, weight in weights.items():
        size = (N_BANDS + 1) ** 2 if name == MEMORY else data.n_cells + 1
        counts = counts_by_row(data.rows[name], probabilities, size + 1)[None, :-1]
        emissions[name] = _estimate(name, counts, None, weight, smoother)
    follows = data.previous_rows()[1:] <= data.n_cells
    moves = np.einsum("ti,tj->ij", probabilities[:-1][follows], probabilities[1:][follows])
    return StreamModel(
        _normalised(probabilities.sum(axis=0) + 1)[None],
        _normalised(moves + 1)[None],
        emissions,
        np.zeros(probabilities.shape[1], np.int64),
        floor=_FLOOR,
    )


def counts_by_row(rows: Integers, probabilities: Floats, size: int) -> Floats:
    """(size, K): the expected number of steps on each row in each state."""
    return np.array([np.bincount(rows, column, size) for column in probabilities.T], float).T


def _with_best_emissions(
    model: StreamModel, counts: ExpectedCounts, smoother: SeriesSmoother, select: bool
) -> StreamModel:
    by_stream = model.counts_by_stream(counts.rows)
    emissions = {
        name: _estimate(
            name, by_stream[name], None if select else old.dimensions, old.weight, smoother
        )
        for name, old in model.emissions.items()
    }
    return replace(model, emissions=emissions)


def _with_best_chain(model: StreamModel, counts: ExpectedCounts, data: StreamData) -> StreamModel:
    moves, logits = counts.transitions, model.logits
    if logits is not None and data.design is not None:
        logits = fit_logits(logits, data.design, moves)
        moves = moves.sum(axis=0, keepdims=True).repeat(len(model.transitions), axis=0)
    transitions = _normalised(_pooled(moves.swapaxes(1, 2)).swapaxes(1, 2) + _UNSEEN_MOVE)
    time = model.counts_by_stream(counts.rows)[MAIN].sum(axis=1)
    time[0] = time.sum(axis=0)
    return replace(model, initial=_normalised(time + 1), transitions=transitions, logits=logits)


def _estimate(
    name: str, counts: Floats, dimensions: Integers | None, weight: float, smoother: SeriesSmoother
) -> Emission:
    counts = _pooled(counts)
    if name == MEMORY:
        return Emission.of_memory(np.stack([_memory_ratios(group) for group in counts]), weight)
    if dimensions is None:
        dimensions = np.stack([smoother.select(group).dimensions for group in counts])
    densities = [smoother.densities(*pair) for pair in zip(counts, dimensions, strict=True)]
    return Emission(np.stack(densities), dimensions, weight)


def _pooled(counts: Floats) -> Floats:
    """Counts (groups, rows, K) with the total as group 0, and a little of it in every other."""
    total = counts.sum(axis=0)
    pooled = counts + POOLED_PRIOR * total / (total.sum(axis=0) + 1e-9)
    pooled[0] = total
    return pooled


def _memory_ratios(counts: Floats) -> Floats:
    """P(band | previous band, state) / P(band | state), from counts by pair of bands.

    Counts leak into neighbouring bands, and a previous band that is seldom seen tells nothing.
    """
    band = np.arange(N_BANDS + 1)
    leak = np.exp(-0.5 * ((band[:, None] - band) / 0.6) ** 2)
    leak[0, 1:] = leak[1:, 0] = 0
    leak = _normalised(leak)
    pairs = counts.reshape(N_BANDS + 1, N_BANDS + 1, -1)
    pairs = np.einsum("ak,abs->kbs", leak, np.einsum("bl,abs->als", leak, pairs))
    marginal = _normalised(pairs.sum(axis=0) + 0.1, axis=0)
    conditional = _normalised(pairs + _MEMORY_PRIOR * marginal, axis=1)
    return (conditional / marginal).reshape(counts.shape)


def _normalised(values: Floats, axis: int = -1) -> Floats:
    return values / values.sum(axis=axis, keepdims=True)
