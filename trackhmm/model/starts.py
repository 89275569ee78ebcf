"""Deterministic starting points for iterative fits, compared by EM on coarse histograms."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.decode import Chain, ExpectedCounts, expected_counts
from trackhmm.model.basis import equal_mass_bins, sum_by_bin
from trackhmm.model.em import Run, chain_of, histogram_masses, maximise, run_em
from trackhmm.model.series import Series
from trackhmm.model.spectrum import Spectrum

COARSE_BINS = 16
_MOST_STEPS = 50_000
_BUDGET = 90
# Another start must gain this much log-likelihood to be preferred to the spectral estimate.
_MARGIN = 5.0


@dataclass(frozen=True, eq=False)
class Start:
    """Where a start came from, and the E-step that it gives on the whole series."""

    name: str
    counts: ExpectedCounts


def best_start(series: Series, n_states: int, spectrum: Spectrum, spectral: Chain | None) -> Start:
    """The spectral estimate, unless there is none or another start leads clearly higher."""
    bins = equal_mass_bins(series.counts, max(COARSE_BINS, 3 * n_states))
    coarse = series.thinned(_MOST_STEPS).binned(bins)
    name, run = fit_coarsely(coarse, n_states, patterns_by_bin(spectrum, series, bins))
    if spectral is not None:
        masses = sum_by_bin(spectral.table[:-1], bins)
        rival = _polish(chain_of(masses, spectral.transitions, spectral.initial), coarse)
        if rival.counts.log_likelihood > run.counts.log_likelihood - _MARGIN:
            return Start("spectral", expected_counts(spectral, series.sequences))
    best = maximise(run.counts, histogram_masses)
    counts = histogram_masses(series.counts[:, None])
    masses = best.table[bins] * counts / sum_by_bin(counts, bins)[bins]
    chain = chain_of(masses, best.transitions, best.initial)
    return Start(name, expected_counts(chain, series.sequences))


def patterns_by_bin(spectrum: Spectrum, series: Series, bins: Integers) -> Floats:
    """The mean in each bin of the two strongest patterns of dependence."""
    counts = series.counts[:, None]
    return sum_by_bin(spectrum.patterns[:, 1:3] * counts, bins) / sum_by_bin(counts, bins)


def fit_coarsely(coarse: Series, n_states: int, patterns: Floats) -> tuple[str, Run]:
    """The likeliest histogram fit of a binned series, and the name of its start."""
    runs = {
        name: _polish(_banded(order, histogram_masses(coarse.counts), n_states), coarse)
        for name, order in _orderings(patterns)
    }
    return max(runs.items(), key=lambda item: item[1].counts.log_likelihood)


def _polish(chain: Chain, coarse: Series) -> Run:
    counts = expected_counts(chain, coarse.sequences)
    return run_em(counts, coarse.sequences, histogram_masses, _BUDGET, tolerance=0.1)


def _orderings(patterns: Floats) -> Iterator[tuple[str, Floats]]:
    """Scores by bin along which the states may differ."""
    level = np.arange(len(patterns), dtype=float)
    yield "level", level
    yield "spread", np.abs(level - level.mean())
    for number, pattern in enumerate(patterns.T, 1):
        yield f"pattern {number}", pattern


def _banded(order: Floats, counts: Floats, n_states: int) -> Chain:
    """Persistent states that each favour one of K equally likely bands of the ordering."""
    ranking = np.argsort(order, kind="stable")
    position = np.empty(len(counts))
    position[ranking] = (np.cumsum(counts[ranking]) - counts[ranking] / 2) / counts.sum()
    offsets = n_states * position[:, None] - (np.arange(n_states) + 0.5)
    favour = np.exp(-2 * offsets**2) + 0.02
    masses = counts[:, None] * favour / favour.sum(axis=1, keepdims=True)
    return chain_of(masses, 0.7 * np.eye(n_states) + 0.3 / n_states, np.ones(n_states))
