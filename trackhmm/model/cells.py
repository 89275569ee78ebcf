"""Observations in [0, 1] as rows of a table.

Row 0 is the atom at zero, rows 1 to C are the C equal cells of (0, 1], and row C + 1 stands for
a missing observation. A table of densities has the first C + 1 rows, and one column a state.
"""

import numpy as np
from numpy.typing import ArrayLike

from trackhmm.decode.chain import Floats, Integers
from trackhmm.errors import InputError

# Projected densities have exact zeros, and one stray observation must not rule a state out.
DENSITY_FLOOR = 1e-3
_BLOCK = 2**16


def as_observations(y: ArrayLike) -> Floats:
    """`y` as a vector of floats, after checking that it lies in [0, 1] wherever it isn't NaN."""
    try:
        values = np.atleast_1d(np.asarray(y, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"Observations must be numbers in [0, 1], or NaN: {error}.") from error
    if values.shape[1:] not in ((), (1,)):
        raise InputError(
            f"Observations must have shape (n,) or (n, 1), not {values.shape}. "
            "Lay several sequences end to end and give their `lengths`."
        )
    values = values.reshape(-1)
    outside = (values < 0) | (values > 1)
    if outside.any():
        first = int(outside.argmax())
        raise InputError(
            f"Observations must lie in [0, 1], but number {first} is {values[first]:g}. "
            "Rescale them, for instance to their ranks, and mark missing ones with NaN."
        )
    return values


def cell_of(y: ArrayLike, n_cells: int) -> Integers:
    """The row of each observation.

    >>> cell_of([0, 0.1, 0.25, 0.3, 1, np.nan], 4).tolist()
    [0, 1, 1, 2, 4, 5]
    """
    values = as_observations(y)
    rows = np.empty(len(values), np.int32)
    # In blocks, the intermediate arrays stay in the processor's cache.
    for start in range(0, len(values), _BLOCK):
        block = slice(start, start + _BLOCK)
        rows[block] = np.fmin(np.ceil(values[block] * n_cells), n_cells + 1)
    return rows


def cell_widths(n_cells: int) -> Floats:
    """The measure of the atom and of each cell under δ₀ + Lebesgue."""
    return np.concatenate([[1.0], np.full(n_cells, 1 / n_cells)])


def cell_centres(n_cells: int) -> Floats:
    """Zero, then the middle of each cell."""
    return np.concatenate([[0.0], (np.arange(n_cells) + 0.5) / n_cells])


def cell_masses(densities: Floats) -> Floats:
    """The probability of the atom and of each cell, from a table of densities."""
    return densities * cell_widths(len(densities) - 1)[:, None]


def likelihood_table(densities: Floats) -> Floats:
    """Densities as a table to decode with: floored, and with a row of ones for missing values."""
    table = np.vstack([np.maximum(densities, DENSITY_FLOOR), np.ones(densities.shape[1])])
    if densities[0].max() < DENSITY_FLOOR:
        # Zeros were all but unseen, so a new one counts as the smallest positive value would.
        table[0] *= table[1] / table[1].max()
    return table


def equal_mass_bins(counts: Floats | Integers, n_bins: int) -> Integers:
    """Group consecutive rows into at most `n_bins` bins that hold about equal counts.

    Tied observations stay together. However many they are, they use up only one bin.
    """
    share = counts.sum() / n_bins
    # Lower the share until the rows that exceed it, each counted as one share, leave n_bins.
    for _ in range(n_bins):
        share = np.minimum(counts, share).sum() / n_bins
    capped = np.minimum(counts, max(share, 1))
    middles = (np.cumsum(capped) - capped / 2) / capped.sum()
    bins = np.minimum((middles * n_bins).astype(int), n_bins - 1)
    occupied = np.bincount(bins, counts) > 0
    return np.maximum(np.cumsum(occupied) - 1, 0)[bins].astype(np.int32)


def sum_by_bin(values: Floats | Integers, bins: Integers) -> Floats:
    """Add up the rows of `values` that share a bin."""
    sums = np.zeros((bins.max() + 1, values.shape[1]))
    np.add.at(sums, bins, values)
    return sums
