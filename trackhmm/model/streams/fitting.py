"""Fit a model of several streams from a few deterministic starts, with no tuning.

Under a hidden Markov model, speeds are independent once the states are known. Real ones persist
within a behaviour, the more so the faster the logger. That persistence is measured first, and
sets how far the fit departs from the plain model: not at all, if there is none.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.model.basis import cell_centres
from trackhmm.model.smoothing import SeriesSmoother
from trackhmm.model.streams.data import MAIN, MEMORY, PEAK, StreamData
from trackhmm.model.streams.em import StreamFit, model_from, run_stream_em
from trackhmm.model.streams.parameters import StreamModel
from trackhmm.progress import progress

MOST_ROUNDS = 100
SCOUTING_STEPS = 50_000
_SCOUTING_ROUNDS = 10
# Decoding itself leaves a correlation of a few hundredths in data that have none.
_NEGLIGIBLE_PERSISTENCE = 0.1
_TIGHTNESS_REWARD = 0.2
_WINDOW = 7

StreamStart = Callable[[StreamData], Floats]
"""A first guess at the probability of each state at each step."""


@dataclass(frozen=True, eq=False)
class Choice:
    """The fit that was kept, and why."""

    fit: StreamFit
    start: str
    persistence: float


def fit_streams(
    data: StreamData,
    starts: dict[str, StreamStart],
    sizes: Floats,
    discounted: set[str],
    smoother: SeriesSmoother,
) -> Choice:
    """Refine every start on a sample and finish the best on all of `data`.

    `sizes` is the main stream's value by row on a scale where equal differences matter equally.
    The `discounted` streams lose weight as speeds persist.
    """
    sample = data.thinned(SCOUTING_STEPS)
    weights = {name: 1.0 for name in data.rows if name not in (PEAK, MEMORY)}
    guesses = {name: start(sample) for name, start in starts.items()}

    def refined(guess: Floats, rounds: int) -> StreamFit:
        return run_stream_em(model_from(guess, sample, weights, smoother), sample, smoother, rounds)

    plain = [refined(guess, _SCOUTING_ROUNDS).model for guess in guesses.values()]
    # A poor fit leaves persistence of its own making, so the least is the data's.
    persistence = min(measure_persistence(sample, model.probabilities(sample)) for model in plain)
    negligible = max(_NEGLIGIBLE_PERSISTENCE, 3 / np.sqrt(len(sample)))
    echo = min(1.0, 2 * persistence) if persistence > negligible else 0.0
    if echo:
        # What one value of an autoregressive series is worth, in independent values.
        weights |= dict.fromkeys(discounted, (1 - persistence) / (1 + persistence))
        weights |= dict.fromkeys((PEAK, MEMORY), echo)
    fits = {
        name: refined(guess, MOST_ROUNDS)
        for name, guess in progress(guesses.items(), "Refining the starts", len(guesses))
    }
    best = max(fits, key=lambda name: _merit(fits[name], sample, sizes))
    fit = fits[best]
    if len(sample) < len(data):
        final = run_stream_em(fit.model, data, smoother, MOST_ROUNDS)
        fit = replace(final, rounds=fit.rounds + final.rounds)
    # Three streams read the same speeds; in labelling, their weights add up to one.
    tempered = replace(fit.model, temper=1 / (1 + 2 * echo))
    return Choice(replace(fit, model=tempered), best, persistence)


def estimate_start(estimate: StreamModel, smoother: SeriesSmoother) -> StreamStart:
    """States by an estimate from the main stream, after a few rounds of EM on that alone.

    Moments place the edge between two states only roughly, and the persistence streams would keep
    it wherever they found it.
    """

    def start(data: StreamData) -> Floats:
        first = model_from(estimate.probabilities(data), data, {MAIN: 1.0}, smoother)
        return run_stream_em(first, data, smoother, _SCOUTING_ROUNDS).model.probabilities(data)

    return start


def clusters_start(sizes: Floats, n_states: int) -> StreamStart:
    """States as the best K-means clusters of `sizes`, found exactly by dynamic programming."""

    def start(data: StreamData) -> Floats:
        rows = data.rows[MAIN]
        counts = np.bincount(rows, minlength=len(sizes) + 1)[:-1]
        by_row = np.eye(n_states)[_cluster(sizes, counts, n_states)]
        return np.vstack([by_row, np.full(n_states, 1 / n_states)])[rows]

    return start


def joint_start(streams: list[str], n_states: int) -> StreamStart:
    """States as K-means clusters of the streams' running means, for what speed can't tell apart."""

    def start(data: StreamData) -> Floats:
        from scipy.cluster.vq import kmeans, vq
        from scipy.ndimage import uniform_filter1d

        rows = np.column_stack([data.rows[name] for name in streams])
        seen = 1.0 * (rows <= data.n_cells)
        levels = rows * seen / data.n_cells
        levels -= seen * levels.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        sums, counts = (uniform_filter1d(values, _WINDOW, axis=0) for values in (levels, seen))
        means = sums / np.maximum(counts, 1 / _WINDOW)
        centres, _ = kmeans(means[:: 1 + len(means) // 5000], n_states, 10, seed=0)
        return np.eye(n_states)[vq(means, centres)[0]]

    return start


def measure_persistence(data: StreamData, probabilities: Floats) -> float:
    """Correlation of successive main values within a state, at least 0."""
    level = np.append(cell_centres(data.n_cells), np.nan)
    pairs = np.stack([level[data.previous_rows()], level[data.rows[MAIN]]])
    seen = np.isfinite(pairs).all(axis=0)
    stays = (probabilities * np.roll(probabilities, 1, axis=0))[seen]
    pairs = pairs[:, seen]
    means = np.einsum("at,tk->ak", pairs, stays) / (stays.sum(axis=0) + 1e-9)
    centred = pairs[:, :, None] - means[:, None, :]
    scatter = np.einsum("atk,btk->ab", centred * stays, centred)
    return max(0.0, float(scatter[0, 1] / (np.sqrt(scatter[0, 0] * scatter[1, 1]) + 1e-9)))


def _merit(fit: StreamFit, data: StreamData, sizes: Floats) -> float:
    """Log-likelihood for each step, with a small reward for states that are tight in size.

    On ranks, cutting one crowded behaviour into two narrow bands is about as likely as parting
    two behaviours that are far apart in m/s. The reward settles such near ties.
    """
    seen = data.rows[MAIN] <= data.n_cells
    weights, values = fit.model.probabilities(data)[seen], sizes[data.rows[MAIN][seen], None]
    means = (weights * values).sum(axis=0) / (weights.sum(axis=0) + 1e-9)
    unexplained = (weights * (values - means) ** 2).sum() / len(values) / values.var()
    return fit.log_likelihood - _TIGHTNESS_REWARD * float(np.log(unexplained + 1e-3))


def _cluster(sizes: Floats, counts: Integers, n_clusters: int) -> Integers:
    """The cluster of each of the increasing `sizes` that minimises the weighted squared error."""
    cuts = np.unique(np.r_[0, np.linspace(1, len(sizes), 257).astype(int)])
    weight, total = (np.r_[0, np.cumsum(terms)][cuts] for terms in (counts, counts * sizes))
    held = weight[None, :] - weight[:, None]
    gain = (total[None, :] - total[:, None]) ** 2 / np.maximum(held, 1)
    # A handful of outliers is no behaviour.
    gain[held < max(1, 0.005 * counts.sum())] = -1e30
    best, choices = gain[0], []
    for _ in range(n_clusters - 1):
        choices.append((best[:, None] + gain).argmax(axis=0))
        best = (best[:, None] + gain).max(axis=0)
    ends = [len(cuts) - 1]
    for choice in reversed(choices):
        ends.append(choice[ends[-1]])
    return np.searchsorted(np.sort(cuts[ends[1:]]), np.arange(len(sizes)), side="right")
