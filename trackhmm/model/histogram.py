"""Maximum likelihood with densities that are constant on equal bins (the paper's section 5.2)."""

from dataclasses import replace

import numpy as np

from trackhmm.arrays import Floats
from trackhmm.decode import ExpectedCounts
from trackhmm.model.basis import cell_widths, sum_by_bin
from trackhmm.model.em import Run, histogram_masses, run_em
from trackhmm.model.series import Series


def fit_histograms(
    counts: ExpectedCounts, series: Series, n_bins: int, budget: int
) -> tuple[Floats, Run]:
    """Densities by cell, by EM from an E-step. The bins must divide the cells evenly."""
    # The atom stays a bin of its own, and so does the row of missing steps.
    bins = -(-np.arange(series.n_cells + 2) * n_bins // series.n_cells)
    start = replace(counts, rows=sum_by_bin(counts.rows, bins))
    run = run_em(start, series.binned(bins[:-1]).sequences, histogram_masses, budget)
    masses = run.counts.rows[:-1] + np.finfo(float).tiny
    densities = masses / masses.sum(axis=0) / cell_widths(n_bins)[:, None]
    # From the likelihood of the bins to that of the cells, as the other fits report it.
    shift = series.counts[1:].sum() * np.log(n_bins / series.n_cells)
    history = [value + shift for value in run.log_likelihoods]
    return densities[bins[:-1]], replace(run, log_likelihoods=history)
