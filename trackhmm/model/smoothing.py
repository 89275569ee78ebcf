"""From weighted counts by cell to densities, with a dimension selected for each state.

Given the posteriors, each state has a weighted sample, and so a nested family of projection
estimates. The state-by-state selection applies to that family as to any other.
"""

from dataclasses import dataclass

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.decode import project_on_simplex
from trackhmm.model.basis import Basis, cell_widths
from trackhmm.model.selection import Selection, select_among

PSEUDOCOUNT = 0.01
"""A fraction of an observation in every count keeps each outcome and each move possible."""
# A sample of n has noise 1/√n a coefficient. A dimension jump at a penalty over this many times
# that is signal: a spike, or ties.
_LATEST_JUMP = 1.2
# Akaike's penalty of 2 a dimension, plus this times its logarithm, for the many sizes tried.
_SEARCH_PENALTY = 8
# However much states overlap, a weighted sample is taken to keep this share of its information.
_LEAST_INFORMATION = 0.05


def histogram_densities(counts: Floats, _: Integers | None = None) -> Floats:
    """The estimate that leaves every cell free, and has no use for dimensions."""
    masses = counts + PSEUDOCOUNT
    return masses / masses.sum(axis=0) / cell_widths(len(counts) - 1)[:, None]


@dataclass(frozen=True)
class SeriesSmoother:
    """The M-step of the densities. Counts are (cells + 1, S), with the atom first.

    >>> counts = np.vstack([[0, 300], np.ones((1024, 2))])
    >>> smoother = SeriesSmoother(Basis("cosine", 1024), 100)
    >>> dimensions = smoother.select(counts).dimensions
    >>> smoother(counts, dimensions)[:2].round(2).tolist(), dimensions.tolist()
    ([[0.0, 0.23], [1.0, 0.77]], [1, 1])
    """

    basis: Basis
    max_dimension: int
    selection: str = "max"
    calibration: str = "eachjump"
    tapered: bool = False
    """Whether a series fades out around its dimension, rather than stopping there.

    That is an average of the nested estimates. It has almost none of the ripples that would give
    a state a little density far from its own values.
    """

    def __call__(self, counts: Floats, dimensions: Integers) -> Floats:
        """Projected densities by cell, for dimensions already selected.

        The share of zeros is kept as counted. Projected along with the rest, it would pay for the
        ripples of a spiky series, and could vanish.
        """
        positive = np.vstack([np.zeros(counts.shape[1]), counts[1:]])
        size = min(int(dimensions.max()) * (2 if self.tapered else 1), self.basis.n_cells - 1)
        # Function 1 is the constant, so a function's order is its number less one.
        order = np.maximum(np.arange(size + 1) - 1, 0)[:, None] / dimensions
        kept = np.cos(np.pi / 4 * np.minimum(order, 2)) ** 2 if self.tapered else order < 1
        values = self.basis.values(self.coefficients(positive, size) * kept)
        shape = project_on_simplex(values[1:], 1 / self.basis.n_cells)
        zeros = counts[0] / np.maximum(counts.sum(axis=0), np.finfo(float).tiny)
        return np.vstack([zeros, (1 - zeros) * shape])

    def coefficients(self, counts: Floats, dimension: int | None = None) -> Floats:
        """The weighted mean of each basis function in each state."""
        totals = counts.sum(axis=0)
        masses = counts / np.where(totals > 0, totals, 1)
        return self.basis.coefficients(masses, dimension or self.max_dimension)

    def select(
        self, counts: Floats, fitted: Integers | int = 0, *, clean: bool = True
    ) -> Selection:
        """Select each state's dimension, where the counts come from a model of size `fitted`.

        Posteriors reflect the model that gave them, so a coefficient that is already in it looks
        larger than it would from outside. It is discounted to what it would show there. The only
        noise in `clean` data is that of sampling, which bounds the penalty.
        """
        coefficients, sizes = self.coefficients(counts), counts.sum(axis=0) + PSEUDOCOUNT
        feedback = _truncated(coefficients, fitted) * (1 - _information(coefficients, sizes))
        dimensions = np.arange(1, self.max_dimension + 1)
        family = _truncated(coefficients - feedback, dimensions[:, None, None])
        latest = _LATEST_JUMP / np.sqrt(sizes) if clean else np.inf
        return select_among(family, dimensions, self.selection, self.calibration, latest)

    def extend(self, counts: Floats, fitted: Integers) -> Integers:
        """Raise one dimension, as far as the coefficients beyond it stand out from their noise.

        Detail that one state lacks shows in the samples of all that overlap it. Only the state that
        gains most takes it up.
        """
        coefficients, sizes = self.coefficients(counts), counts.sum(axis=0) + PSEUDOCOUNT
        gains = np.cumsum(coefficients[1:] ** 2, axis=0) * sizes / _information(coefficients, sizes)
        dimensions = np.arange(1, self.max_dimension + 1)[:, None]
        criterion = 2 * dimensions + _SEARCH_PENALTY * np.log(dimensions) - gains
        states = np.arange(len(fitted))
        change = np.where(dimensions >= fitted, criterion - criterion[fitted - 1, states], np.inf)
        return np.where(states == change.min(axis=0).argmin(), 1 + change.argmin(axis=0), fitted)


def _information(coefficients: Floats, sizes: Floats) -> Floats:
    """The share of a known state's information that its weighted sample holds.

    It is read from the later coefficients, whose variance is that share over the sample's size.
    """
    variance = np.mean(coefficients[len(coefficients) // 2 :] ** 2, axis=0)
    return np.clip(variance * sizes, _LEAST_INFORMATION, 1)


def _truncated(coefficients: Floats, dimensions: Integers | int) -> Floats:
    return coefficients * (np.arange(len(coefficients))[:, None] <= dimensions)
