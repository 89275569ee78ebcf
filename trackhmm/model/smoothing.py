"""From weighted counts by cell to densities, with a dimension selected for each state.

Given the posteriors, each state has a weighted sample, and so a nested family of projection
estimates. The state-by-state selection applies to that family as to any other.
"""

from dataclasses import dataclass

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.decode import project_on_simplex
from trackhmm.model.basis import Basis
from trackhmm.model.em import PSEUDOCOUNT
from trackhmm.model.selection import Selection, select_among

# A sample of n has noise 1/√n a coefficient. A jump much later is signal: a spike, or ties.
_LATEST_JUMP = 1.2
# Akaike's penalty of 2 a dimension, plus this times its logarithm, for the many sizes tried.
_SEARCH_PENALTY = 8


@dataclass(frozen=True)
class SeriesSmoother:
    """The M-step of the emissions. Counts are (cells + 1, K), with the atom first.

    >>> counts = np.vstack([[0, 300], np.ones((1024, 2))])
    >>> densities, selection = SeriesSmoother(Basis("cosine", 1024), 100).smooth(counts)
    >>> densities[:2].round(2).tolist(), selection.dimensions.tolist()
    ([[0.0, 0.23], [1.0, 0.77]], [1, 1])
    """

    basis: Basis
    max_dimension: int
    selection: str = "max"
    calibration: str = "eachjump"

    def smooth(self, counts: Floats) -> tuple[Floats, Selection]:
        """Projected densities by cell, and the selection that gave them."""
        selection = self.select(counts)
        return self.densities(counts, selection.dimensions), selection

    def densities(self, counts: Floats, dimensions: Integers) -> Floats:
        """Projected densities by cell, for dimensions already selected.

        The share of zeros is kept as counted. Projected along with the rest, it would pay for the
        ripples of a spiky series, and could vanish.
        """
        positive = np.vstack([np.zeros(counts.shape[1]), counts[1:]])
        values = self.basis.values(_truncated(self.coefficients(positive), dimensions))
        shape = project_on_simplex(values[1:], 1 / self.basis.n_cells)
        zeros = counts[0] / np.maximum(counts.sum(axis=0), np.finfo(float).tiny)
        return np.vstack([zeros, (1 - zeros) * shape])

    def coefficients(self, counts: Floats) -> Floats:
        """The weighted mean of each basis function in each state."""
        totals = counts.sum(axis=0)
        return self.basis.coefficients(counts / np.where(totals > 0, totals, 1), self.max_dimension)

    def select(self, counts: Floats, fitted: Integers | int = 0) -> Selection:
        """Select each state's dimension, where the counts come from a model of size `fitted`.

        Posteriors echo the model that gave them, so a coefficient that is already in it looks
        larger than it would from outside. It is discounted to what it would show there.
        """
        coefficients, sizes = self.coefficients(counts), counts.sum(axis=0) + PSEUDOCOUNT
        echo = _truncated(coefficients, fitted) * (1 - _information(coefficients, sizes))
        dimensions = np.arange(1, self.max_dimension + 1)
        family = _truncated(coefficients - echo, dimensions[:, None, None])
        latest = _LATEST_JUMP / np.sqrt(sizes)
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
    return np.clip(np.mean(coefficients[len(coefficients) // 2 :] ** 2, axis=0) * sizes, 0.05, 1)


def _truncated(coefficients: Floats, dimensions: Integers | int) -> Floats:
    return coefficients * (np.arange(len(coefficients))[:, None] <= dimensions)
