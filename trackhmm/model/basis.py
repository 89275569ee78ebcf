"""Densities on δ₀ + Lebesgue: as tables by cell, and as series in an orthonormal basis.

An observation in [0, 1] is a row of a table. Row 0 is the atom at zero, rows 1 to C are the C equal
cells of (0, 1], and row C + 1 stands for a missing observation. A table of densities has the first
C + 1 rows, and one column a state.

Basis function 0 is the indicator of zero. It belongs to every model and is not counted, so a
density of dimension M has M + 1 coefficients. Function 1 is the constant on (0, 1]. Each function
takes on a cell its value at the centre, which keeps the basis exactly orthonormal, and lets a fast
Fourier transform apply it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trackhmm.arrays import Floats, Integers
from trackhmm.decode import project_on_simplex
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


def likelihood_table(densities: Floats, floor: float = DENSITY_FLOOR) -> Floats:
    """Densities as a table to decode with: floored, and with a row of ones for missing values.

    Zero keeps the usual floor whatever that of the rest: a logger may repeat its position during
    any behaviour.
    """
    table = np.vstack([np.maximum(densities, DENSITY_FLOOR), np.ones(densities.shape[1])])
    if densities[0].max() < DENSITY_FLOOR:
        # Zeros were all but unseen, so a new one counts as the smallest positive value would.
        table[0] *= table[1] / table[1].max()
    table[1:-1] = np.maximum(densities[1:], floor)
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


def cells_for(dimension: int) -> int:
    """Enough cells that rounding to them changes no coefficient by more than 0.7%."""
    return max(1024, 1 << (8 * dimension - 1).bit_length())


@dataclass(frozen=True)
class Basis:
    """The functions 1, √2 cos(πy), √2 cos(2πy) and so on, if `name` is "cosine".

    If it is "trigonometric", they are 1, √2 cos(2πy), √2 sin(2πy) and so on.
    """

    name: str
    n_cells: int

    def coefficients(self, masses: Floats, dimension: int) -> Floats:
        """Sum each function against masses by cell: (cells + 1, J) → (dimension + 1, J)."""
        period, frequencies, phases = self._waves(dimension)
        transform = np.fft.rfft(masses[1:], period, axis=0)
        return np.vstack([masses[0], (transform[frequencies] * phases.conj()[:, None]).real])

    def values(self, coefficients: Floats) -> Floats:
        """Evaluate series on the atom and the cells: (dimension + 1, J) → (cells + 1, J)."""
        period, frequencies, phases = self._waves(len(coefficients) - 1)
        transform = np.zeros((frequencies[-1] + 1, coefficients.shape[1]), complex)
        np.add.at(transform, frequencies, coefficients[1:] * phases[:, None])
        transform[1:] /= 2  # The inverse transform adds each wave's mirror image.
        waves = np.fft.irfft(transform, period, axis=0, norm="forward")
        return np.vstack([coefficients[0], waves[: self.n_cells]])

    def densities(self, coefficients: Floats) -> Floats:
        """The probability densities nearest to the series, by cell."""
        return project_on_simplex(self.values(coefficients), cell_widths(self.n_cells))

    def _waves(self, dimension: int) -> tuple[int, Integers, Floats]:
        """Function b on cell c is the real part of phases[b] exp(2πi frequencies[b] c / period)."""
        order = np.arange(dimension)
        if self.name == "cosine":
            period, frequencies, sines = 2 * self.n_cells, order, np.zeros(dimension, bool)
        else:
            period, frequencies, sines = self.n_cells, (order + 1) // 2, order % 2 == 0
        phases = np.sqrt(2) * np.exp(1j * np.pi * (frequencies / period - sines / 2))
        phases[0] = 1
        return period, frequencies, phases
