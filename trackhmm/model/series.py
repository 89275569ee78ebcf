"""Sequences of observations, reduced to their cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trackhmm.arrays import Integers
from trackhmm.decode import Sequences
from trackhmm.decode.chain import checked_lengths
from trackhmm.model.basis import cell_of

_BLOCK = 2**18


@dataclass(frozen=True, eq=False)
class Series:
    """The row of each observation (see `cells`), and the length of each sequence."""

    rows: Integers
    lengths: Integers
    n_cells: int

    @classmethod
    def of(cls, y: ArrayLike, lengths: ArrayLike | None, n_cells: int) -> "Series":
        """From observations in [0, 1], after checking them."""
        rows = cell_of(y, n_cells)
        return cls(rows, checked_lengths(lengths, len(rows)), n_cells)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def sequences(self) -> Sequences:
        """The series as a decoder takes it."""
        return Sequences(self.rows, self.lengths)

    @cached_property
    def counts(self) -> Integers:
        """How many observations are on the atom and in each cell."""
        counts = np.zeros(self.n_cells + 2, np.int64)
        for start in range(0, len(self), _BLOCK):
            counts += np.bincount(self.rows[start : start + _BLOCK], minlength=len(counts))
        return counts[:-1]

    @cached_property
    def starts_triple(self) -> NDArray[np.bool_]:
        """Whether each step and the next two are observed, and in the same sequence."""
        observed = self.rows <= self.n_cells
        linked = observed[:-1] & observed[1:]
        ends = np.cumsum(self.lengths)
        linked[ends[(ends > 0) & (ends < len(self))] - 1] = False
        return linked[:-1] & linked[1:]

    @property
    def n_observed(self) -> int:
        """Steps that are not missing."""
        return int(self.counts.sum())

    @cached_property
    def n_triples(self) -> int:
        """Runs of three consecutive observations."""
        return int(np.count_nonzero(self.starts_triple))

    def excerpt(self, starts: ArrayLike, stops: ArrayLike) -> "Series":
        """The steps from each start to its stop, each stretch as sequences of its own."""
        ends = np.cumsum(self.lengths)
        rows, lengths = [], []
        for start, stop in zip(np.atleast_1d(starts), np.atleast_1d(stops), strict=True):
            rows.append(self.rows[start:stop])
            lengths.append(np.diff([start, *ends[(ends > start) & (ends < stop)], stop]))
        return Series(np.concatenate(rows), np.concatenate(lengths), self.n_cells)

    def thinned(self, size: int, stretches: int = 50) -> "Series":
        """About `size` steps, in stretches spread evenly over the series."""
        if len(self) <= size:
            return self
        starts = np.arange(stretches) * len(self) // stretches
        return self.excerpt(starts, starts + size // stretches)

    def binned(self, bins: Integers) -> "Series":
        """The series with each row replaced by its bin; missing steps keep a last row."""
        last = int(bins.max())
        return Series(np.append(bins, last + 1).astype(np.int32)[self.rows], self.lengths, last)
