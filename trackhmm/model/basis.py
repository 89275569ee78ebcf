"""Orthonormal bases of L²(δ₀ + Lebesgue), applied by fast Fourier transform.

Function 0 is the indicator of zero. It belongs to every model and is not counted, so a density of
dimension M has M + 1 coefficients. Function 1 is the constant on (0, 1]. Each function takes on a
cell its value at the centre, which keeps the basis exactly orthonormal.
"""

from dataclasses import dataclass

import numpy as np

from trackhmm.decode import project_on_simplex
from trackhmm.decode.chain import Floats, Integers
from trackhmm.model.cells import cell_widths

BASES = ("cosine", "trigonometric")


def cells_for(dimension: int) -> int:
    """Enough cells that rounding to them changes no coefficient by more than 0.7%."""
    return max(1024, 1 << (8 * dimension - 1).bit_length())


@dataclass(frozen=True)
class Basis:
    """`cosine`: 1, √2 cos(πy), √2 cos(2πy), … `trigonometric`: 1, √2 cos(2πy), √2 sin(2πy), …"""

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
