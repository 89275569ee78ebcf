"""Histograms in bins of equal ratio, which add up over the parts of a study and give quantiles."""

import math

import numpy as np
from numpy.typing import NDArray

BINS_PER_DECADE = 100
DECADES = 12
"""Histograms run from 10**-DECADES to 10**DECADES."""


def log_histogram(
    values: NDArray[np.float64], per_decade: int = BINS_PER_DECADE
) -> NDArray[np.int64]:
    """Counts of the positive values, in bins of equal ratio."""
    return np.bincount(
        _bins(values[values > 0], per_decade), minlength=2 * DECADES * per_decade + 1
    )


def log_histograms(
    values: NDArray[np.float64], groups: NDArray[np.int32], n_groups: int
) -> NDArray[np.int64]:
    """A row of `log_histogram` for each group."""
    size, positive = 2 * DECADES * BINS_PER_DECADE + 1, values > 0
    bins = _bins(values[positive], BINS_PER_DECADE) + size * groups[positive]
    return np.bincount(bins, minlength=n_groups * size).reshape(n_groups, size)


def _bins(values: NDArray[np.float64], per_decade: int) -> NDArray[np.intp]:
    return ((np.log10(values).clip(-DECADES, DECADES) + DECADES) * per_decade + 0.5).astype(np.intp)


def ranked(histogram: NDArray[np.int64], rank: int) -> float:
    """The value of a rank (from 0) in a `log_histogram`; NaN if that is empty."""
    if not histogram.any():
        return math.nan
    position = np.searchsorted(histogram.cumsum(), rank, side="right") / (len(histogram) - 1)
    return float(10 ** (DECADES * (2 * position - 1)))


def quantile(histogram: NDArray[np.int64], share: float) -> float:
    """The value that a share of those in a `log_histogram` are under."""
    return ranked(histogram, int(share * (histogram.sum() - 1)))


def values_of(histogram: NDArray[np.int64]) -> NDArray[np.float64]:
    """The value that each bin of a `log_histogram` stands for."""
    return np.logspace(-DECADES, DECADES, len(histogram))


def total_of(histogram: NDArray[np.int64]) -> float:
    """The sum of the values in a `log_histogram`, to about 1%."""
    return float((histogram * values_of(histogram)).sum())
