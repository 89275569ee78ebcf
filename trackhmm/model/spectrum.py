"""How many states the dependence between consecutive observations shows.

With K states, the matrix N of two consecutive observations has rank K (section 5.1 of Lehéricy
2018). Here N is taken in a basis that is orthonormal for the law of the data, so its singular
values are correlations: the first is 1, and none depends on the scale of the observations.
"""

from dataclasses import dataclass

import numpy as np

from trackhmm.arrays import Floats
from trackhmm.errors import FitError
from trackhmm.model.basis import equal_mass_bins
from trackhmm.model.series import Series

FEWEST_TRIPLES = 30
_BLOCK = 2**18


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Singular values, largest first, and the level that noise alone very seldom exceeds."""

    values: Floats
    noise_level: float
    lasting: bool
    """Whether any dependence is still seen two steps later, as that of a behaviour would be."""
    patterns: Floats
    """(cells + 1, len(values)): the right singular vectors, as functions of an observation."""

    @property
    def rank(self) -> int:
        """The number of states that stand out from the noise."""
        return max(1, int(np.count_nonzero(self.values > self.noise_level)))


def measure_spectrum(series: Series, n_states: int = 1) -> Spectrum:
    """The spectrum on bins of equal mass, more of them for a longer series or many states."""
    count = series.n_triples
    if count < FEWEST_TRIPLES:
        raise FitError(
            f"Too little data: {count} runs of three consecutive observations, where at least "
            f"{FEWEST_TRIPLES} are needed. Give longer sequences, or more of them."
        )
    n_bins = max(int(np.clip(0.6 * np.cbrt(count), 4, 12)), n_states + 1)
    bins = equal_mass_bins(series.counts, n_bins)
    triples = _count_triples(series.binned(bins)) / count
    pairs = triples.sum(axis=2)
    first, second = (1 / np.sqrt(np.maximum(pairs.sum(axis), 1 / count)) for axis in (1, 0))
    # The constant is taken out by hand: sequences that never change state tie with it.
    centred = pairs - np.outer(pairs.sum(axis=1), pairs.sum(axis=0))
    left, values, right = np.linalg.svd(first[:, None] * centred * second)
    left, right = first[:, None] * left, second[:, None] * right.T
    two_apart = np.abs(np.diag(left.T @ triples.sum(axis=1) @ right))
    # Under independence the rest is a square Gaussian matrix, whose norm is near 2 √size.
    noise_level = (2 * np.sqrt(len(values) - 1) + 1.5) / np.sqrt(count)
    # Along patterns already chosen, the standard error is only about 1/√count.
    lasting = (two_apart[values > noise_level] > 3.5 / np.sqrt(count)).any()
    patterns = np.column_stack([np.ones(len(values)), right[:, :-1]])[bins]
    return Spectrum(np.append(1, values[:-1]), float(noise_level), bool(lasting), patterns)


def _count_triples(series: Series) -> Floats:
    size = series.n_cells + 2
    counts = np.zeros(size**3)
    for start in range(0, len(series), _BLOCK):
        rows = series.rows[start : start + _BLOCK + 2]
        codes = (rows[:-2] * size + rows[1:-1]) * size + rows[2:]
        counts += np.bincount(
            codes[series.starts_triple[start : start + _BLOCK]], minlength=size**3
        )
    return counts.reshape(size, size, size)[:-1, :-1, :-1]
