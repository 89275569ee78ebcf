"""How many states the dependence between consecutive observations shows.

With K states, the matrix N of two consecutive observations has rank K (section 5.1 of Lehéricy
2018). Here N is taken in a basis that is orthonormal for the distribution of the data, so its
singular values are correlations: the first is 1, and none depends on the scale of the observations.
"""

from dataclasses import dataclass

import numpy as np

from trackhmm.arrays import Floats
from trackhmm.model.basis import equal_mass_bins
from trackhmm.model.series import Series

# Along a pattern that is already chosen, noise seldom reaches this many standard errors.
_SIGNIFICANT = 3.5
# Autocorrelations at lags 2 to 10 are tested together, against the 99.9% point of χ² on 9 degrees.
_LAGS_TESTED, _CHI_SQUARED = 10, 27.9
_TESTED_STEPS = 50_000
_BLOCK = 2**18


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Singular values, largest first, and the level that noise alone very seldom exceeds."""

    values: Floats
    noise_level: float
    lasting: bool
    """Whether any dependence is seen two or more steps later, as that of a behaviour would be."""
    patterns: Floats
    """(cells + 1, len(values)): the right singular vectors, as functions of an observation."""

    @property
    def rank(self) -> int:
        """The number of states that stand out from the noise."""
        return max(1, int(np.count_nonzero(self.values > self.noise_level)))


def measure_spectrum(series: Series, n_states: int = 1) -> Spectrum:
    """The spectrum on bins of equal mass, more of them for a longer series or many states."""
    count = max(series.n_triples, 1)
    n_bins = max(int(np.clip(0.6 * np.cbrt(count), 4, 12)), n_states + 1)
    bins = equal_mass_bins(series.counts, n_bins)
    triples = _count_triples(series.binned(bins))
    values, noise_level, left, right = canonical_correlations(triples.sum(axis=2))
    two_apart = np.abs(np.diag(left.T @ triples.sum(axis=1) @ right)) / count
    lasting = (two_apart[values > noise_level] > _SIGNIFICANT / np.sqrt(count)).any()
    patterns = np.column_stack([np.ones(len(left)), right])[bins]
    return Spectrum(np.append(1, values), noise_level, lasting or _has_memory(series), patterns)


def canonical_correlations(pairs: Floats) -> tuple[Floats, float, Floats, Floats]:
    """Of a square table of counts: the correlations, their noise level, and both sets of patterns.

    The trivial correlation of 1, between constants, is left out.
    """
    count = max(pairs.sum(), 1)
    rows, columns = pairs.sum(axis=1) / count, pairs.sum(axis=0) / count
    first, second = (1 / np.sqrt(np.maximum(shares, 1 / count)) for shares in (rows, columns))
    # The constant is taken out by hand: sequences that never change state tie with it.
    left, values, right = np.linalg.svd(
        first[:, None] * (pairs / count - np.outer(rows, columns)) * second
    )
    # Under independence the rest is a square Gaussian matrix, whose norm is near 2 √size.
    noise_level = float((2 * np.sqrt(len(values) - 1) + 1.5) / np.sqrt(count))
    return values[:-1], noise_level, (first[:, None] * left)[:, :-1], (second * right).T[:, :-1]


def _has_memory(series: Series) -> bool:
    """A portmanteau test, which sees a rare or faint state that bins of equal mass blur."""
    sample = series.thinned(_TESTED_STEPS)
    correlations = sample.autocorrelation(sample.values, _LAGS_TESTED)
    pairs = np.array([sample.paired(lag).sum() for lag in range(2, _LAGS_TESTED + 1)])
    # Dependence at lag 1 makes the later correlations noisier (Bartlett's formula).
    statistic = pairs @ correlations[1:] ** 2 / (1 + 2 * correlations[0] ** 2)
    return bool(statistic > _CHI_SQUARED)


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
