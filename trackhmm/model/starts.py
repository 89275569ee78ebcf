"""Deterministic starting points for EM: clusters of values, or bands compared on histograms."""

from collections.abc import Iterator

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.model.basis import cell_masses, equal_mass_bins, sum_by_bin
from trackhmm.model.em import Counts, EmResult, expect, first_model, run_em
from trackhmm.model.parameters import Parameters
from trackhmm.model.series import Series
from trackhmm.model.smoothing import PSEUDOCOUNT, histogram_densities
from trackhmm.model.spectrum import Spectrum

COARSE_BINS = 16
# Starts are compared on this many steps, for this many rounds or to this change in log-likelihood:
# enough to tell a good one from a bad one.
_COMPARED_STEPS, _COMPARED_ROUNDS, _COMPARED_TOLERANCE = 50_000, 90, 0.1
# Another start must gain this much log-likelihood to be preferred to the spectral estimate.
_MARGIN = 5.0
# A cluster holds at least this share of the values: a handful of outliers is no state.
_SMALLEST_CLUSTER = 0.005
_CANDIDATE_CUTS = 256
# A banded start stays put with this probability, and otherwise draws its state afresh.
_BAND_PERSISTENCE = 0.7
# What a band gives to values far outside it, so that EM can still move them in.
_BAND_LEAK = 0.02


def kmeans_guess(values: Floats, n_states: int, weights: Floats | None = None) -> Floats:
    """(n, K): a guess at the states, as the best K-means clusters of `values`; NaN is in any.

    In one dimension, dynamic programming finds the best exactly, among 256 evenly spaced cuts.

    >>> kmeans_guess(np.array([1, 1.2, 5, np.nan]), 2).tolist()
    [[1.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.5, 0.5]]
    """
    seen = np.isfinite(values)
    position = (values[seen] - values[seen].min()) / (np.ptp(values[seen]) or 1)
    bins = np.minimum(position * _CANDIDATE_CUTS, _CANDIDATE_CUTS - 1).astype(int)
    weights = np.ones(len(bins)) if weights is None else weights[seen] / weights[seen].mean()
    count, total = (
        np.r_[0, np.bincount(bins, one, _CANDIDATE_CUTS).cumsum()]
        for one in (weights, weights * position)
    )
    # gain[i, j] is the sum of squares that a cluster from cut i to cut j explains.
    held = count[None, :] - count[:, None]
    gain = (total[None, :] - total[:, None]) ** 2 / np.maximum(held, 1)
    gain -= len(bins) * (held < max(1, _SMALLEST_CLUSTER * len(bins)))
    gain[np.tril_indices(len(gain))] = -np.inf
    best, choices = gain[0], []
    for _ in range(n_states - 1):
        choices.append((best[:, None] + gain).argmax(axis=0))
        best = (best[:, None] + gain).max(axis=0)
    ends = [_CANDIDATE_CUTS]
    for choice in reversed(choices):
        ends.append(choice[ends[-1]])
    guess = np.full((len(values), n_states), 1 / n_states)
    guess[seen] = np.eye(n_states)[np.searchsorted(ends[:0:-1], bins, side="right")]
    return guess


def joint_clusters(series: Series, n_states: int, width: float) -> Floats:
    """(n, K): K-means clusters of all the streams' running means, for what one can't tell apart."""
    from scipy.cluster.vq import kmeans, vq

    streams = (series.only(name).values for name in series.streams)
    means = np.column_stack([running_mean(values, series, width) for values in streams])
    means = np.nan_to_num(means - np.nanmean(means, axis=0))
    centres, _ = kmeans(means[:: 1 + len(means) // 5000], n_states, 10, seed=0)
    return np.eye(n_states)[vq(means, centres)[0]]


def running_mean(values: Floats, series: Series, width: float) -> Floats:
    """Means with Gaussian weights of `width` steps within each sequence; NaN far from values."""
    reach = int(np.ceil(3 * width))
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    # Blanks between the sequences keep each from reaching the next.
    place, seen = np.arange(len(values)) + reach * series.starts.cumsum(), np.isfinite(values)
    total, weight = (
        np.convolve(np.bincount(place[seen], terms, place[-1] + 1), kernel)[place + reach]
        for terms in (values[seen], None)
    )
    return total / np.where(weight > 0, weight, np.nan)


def split_by_level(probabilities: Floats, level: Floats, parts: int) -> Floats:
    """(n, K × parts): each state's probability dealt to equal parts of it, by increasing `level`.

    >>> split_by_level(np.ones((4, 1)), np.array([3, 1, 4, 2.0]), 2).argmax(axis=1).tolist()
    [1, 0, 1, 0]
    """
    order = np.argsort(level, kind="stable")
    reached = np.empty_like(probabilities)
    reached[order] = probabilities[order].cumsum(axis=0)
    # The step on the border of two parts is shared, so that copies of a series split as it does.
    borders = probabilities.sum(axis=0)[:, None] * np.arange(parts + 1) / parts
    beyond = np.clip(reached[:, :, None] - borders, 0, probabilities[:, :, None])
    return -np.diff(beyond).reshape(len(level), -1)


def best_start(
    series: Series, n_states: int, spectrum: Spectrum, spectral: Parameters | None
) -> tuple[str, Counts]:
    """The spectral estimate, unless there is none or another start leads clearly higher.

    Returns the start's name, and the E-step that it gives on the whole of a single series.
    """
    bins = equal_mass_bins(series.counts, max(COARSE_BINS, 3 * n_states))
    coarse = series.thinned(_COMPARED_STEPS, 50).binned(bins)
    name, run = fit_coarsely(coarse, n_states, patterns_by_bin(spectrum, series, bins))
    if spectral is not None:
        masses = sum_by_bin(cell_masses(spectral.densities[spectral.main_stream][0]), bins)
        rival = _polish(
            _model_of(coarse, masses, spectral.transitions[0], spectral.initial), coarse
        )
        if rival.counts.log_likelihood > run.counts.log_likelihood - _MARGIN:
            return "spectral", expect(spectral, series)
    counts = series.counts[:, None].astype(float) + PSEUDOCOUNT
    masses = (run.counts.main + PSEUDOCOUNT)[bins] * counts / sum_by_bin(counts, bins)[bins]
    model = _model_of(series, masses, run.model.transitions[0], run.model.initial)
    return name, expect(model, series)


def patterns_by_bin(spectrum: Spectrum, series: Series, bins: Integers) -> Floats:
    """The mean in each bin of the two strongest patterns of dependence."""
    counts = series.counts[:, None]
    return sum_by_bin(spectrum.patterns[:, 1:3] * counts, bins) / sum_by_bin(counts, bins)


def fit_coarsely(coarse: Series, n_states: int, patterns: Floats) -> tuple[str, EmResult]:
    """The likeliest histogram fit of a binned series, and the name of its start."""
    runs = {
        name: _polish(_banded(order, coarse, n_states), coarse)
        for name, order in _orderings(patterns)
    }
    return max(runs.items(), key=lambda item: item[1].counts.log_likelihood)


def _polish(model: Parameters, coarse: Series) -> EmResult:
    return run_em(
        model, coarse, histogram_densities, _COMPARED_ROUNDS, tolerance=_COMPARED_TOLERANCE
    )


def _orderings(patterns: Floats) -> Iterator[tuple[str, Floats]]:
    """Scores by bin along which the states may differ."""
    level = np.arange(len(patterns), dtype=float)
    yield "level", level
    yield "spread", np.abs(level - level.mean())
    for number, pattern in enumerate(patterns.T, 1):
        yield f"pattern {number}", pattern


def _banded(order: Floats, coarse: Series, n_states: int) -> Parameters:
    """Persistent states that each favour one of K equally likely bands of the ordering."""
    counts, ranking = coarse.counts + PSEUDOCOUNT, np.argsort(order, kind="stable")
    position = np.empty(len(counts))
    position[ranking] = (np.cumsum(counts[ranking]) - counts[ranking] / 2) / counts.sum()
    offsets = n_states * position[:, None] - (np.arange(n_states) + 0.5)
    favour = np.exp(-2 * offsets**2) + _BAND_LEAK
    masses = counts[:, None] * favour / favour.sum(axis=1, keepdims=True)
    transitions = _BAND_PERSISTENCE * np.eye(n_states) + (1 - _BAND_PERSISTENCE) / n_states
    return _model_of(coarse, masses, transitions, np.full(n_states, 1 / n_states))


def _model_of(series: Series, masses: Floats, transitions: Floats, initial: Floats) -> Parameters:
    """A model of histograms from each state's weights by row, as if counted on the series."""
    steps = len(series) * np.ravel(initial)
    cells = {next(iter(series.streams)): (masses / masses.sum(axis=0) * steps)[None]}
    counts = Counts(cells, (steps[:, None] * transitions)[None])
    return first_model(counts, histogram_densities, series.n_cells)
