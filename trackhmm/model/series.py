"""Sequences of observations, in one or several streams, reduced to their cells."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from trackhmm.arrays import Floats, Integers, Mask
from trackhmm.decode.chain import checked_lengths
from trackhmm.model.basis import cell_centres, cell_of
from trackhmm.model.durations import DURATIONS, Spans

ONLY_STREAM = "y"
"""The name of the stream of a single series."""
_BLOCK = 2**18


@dataclass(frozen=True, eq=False)
class Series:
    """Sequences laid end to end. Moments and starts look at the first stream, the main one."""

    streams: dict[str, Integers]
    """For each stream, the row of each step, numbered as in `model.basis`."""
    lengths: Integers
    n_cells: int
    group: Integers | None = None
    """The group of each step, from 1; 0 takes the pooled parameters."""
    known: Integers | None = None
    """The known label of each step, from 1; 0 where there is none."""
    design: Floats | None = None
    """(T, P): the distinct values that the covariates take together, after a column of ones."""
    design_index: Integers | None = None
    weight: float = 1.0
    """How many steps each one counts for in EM."""
    duration: Integers | None = None
    """How long each step lasts, as its `duration_codes`; None if each is one time step."""

    @classmethod
    def of(cls, y: ArrayLike, lengths: ArrayLike | None, n_cells: int) -> "Series":
        """A single series, from observations in [0, 1], after checking them."""
        rows = cell_of(y, n_cells)
        return cls({ONLY_STREAM: rows}, checked_lengths(lengths, len(rows)), n_cells)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def rows(self) -> Integers:
        """The rows of the main stream."""
        return next(iter(self.streams.values()))

    @property
    def values(self) -> Floats:
        """The main stream in [0, 1], to the nearest cell; NaN where it is missing."""
        return np.append(cell_centres(self.n_cells), np.nan)[self.rows]

    @cached_property
    def counts(self) -> Integers:
        """How many observations of the main stream are on the atom and in each cell."""
        counts = np.zeros(self.n_cells + 2, np.int64)
        for start in range(0, len(self), _BLOCK):
            counts += np.bincount(self.rows[start : start + _BLOCK], minlength=len(counts))
        return counts[:-1]

    @property
    def n_observed(self) -> int:
        """Steps on which the main stream is not missing."""
        return int(self.counts.sum())

    @property
    def durations(self) -> Floats:
        """How many time steps each step lasts."""
        return np.ones(len(self)) if self.duration is None else DURATIONS[self.duration]

    def spans(self, by: str | None) -> Spans | None:
        """Those of steps whose matrices are chosen `by` a field; None if all are one time step."""
        if self.duration is not None and by not in self._spans:
            self._spans[by] = Spans.of(self.duration, getattr(self, by) if by else None)
        return self._spans.get(by)

    @cached_property
    def _spans(self) -> dict[str | None, Spans]:
        return {}

    def evenly(self) -> "Series":
        """The same steps, as if each lasted one time step."""
        return self if self.duration is None else replace(self, duration=None)

    @cached_property
    def starts(self) -> Mask:
        """Whether each step is the first of its sequence."""
        starts = np.zeros(len(self), bool)
        starts[(self.lengths.cumsum() - self.lengths)[self.lengths > 0]] = True
        return starts

    @cached_property
    def starts_triple(self) -> Mask:
        """Whether each step and the next two are observed, and in the same sequence."""
        linked = self.paired(1)
        return linked[:-1] & linked[1:]

    @cached_property
    def n_triples(self) -> int:
        """Runs of three consecutive observations."""
        return int(np.count_nonzero(self.starts_triple))

    def paired(self, lag: int) -> Mask:
        """Whether each step and the one `lag` later are observed, and in the same sequence."""
        observed = self.rows <= self.n_cells
        paired = observed[:-lag] & observed[lag:]
        for later in range(1, lag + 1):
            paired &= ~self.starts[later : later + len(paired)]
        return paired

    def autocorrelation(self, values: Floats, most_lag: int) -> Floats:
        """Of one value a step, at lags 1 to `most_lag`, over the pairs that are `paired`."""
        centred = np.nan_to_num((values - np.nanmean(values)) / (np.nanstd(values) or 1))
        correlations = np.zeros(most_lag)
        for lag in range(1, min(most_lag + 1, len(self))):
            paired = self.paired(lag)
            products = (centred[lag:] * centred[:-lag])[paired]
            correlations[lag - 1] = products.sum() / max(len(products), 1)
        return correlations

    def only(self, *names: str) -> "Series":
        """Some of the streams, with no groups, labels or covariates."""
        extras = (self.group, self.known, self.design)
        if names == tuple(self.streams) and all(extra is None for extra in extras):
            return self
        streams = {name: self.streams[name] for name in names}
        return Series(
            streams, self.lengths, self.n_cells, weight=self.weight, duration=self.duration
        )

    def excerpt(self, steps: Integers) -> "Series":
        """The given steps; a new sequence starts wherever one doesn't follow the last."""
        return self._taken(steps, self.starts[steps] | (np.diff(steps, prepend=-2) != 1))

    def spliced(self, steps: Integers) -> "Series":
        """The given steps as one sequence, whether or not they followed each other."""
        return self._taken(steps, np.arange(len(steps)) == 0)

    def subset(self, kept: Mask) -> "Series":
        """Some of the steps, with only the values of the covariates that they take."""
        part = self.excerpt(np.flatnonzero(kept))
        if part.design is None or part.design_index is None:
            return part
        used, index = np.unique(part.design_index, return_inverse=True)
        return replace(part, design=part.design[used], design_index=index)

    def thinned(self, size: int, stretches: int = 100) -> "Series":
        """At most `size` steps, in stretches spread evenly."""
        return self if len(self) <= size else self.excerpt(spread_out(len(self), size, stretches))

    def spaced(self, lag: int) -> "Series":
        """Each sequence dealt into `lag` of them, whose consecutive steps were `lag` apart."""
        strand = self.starts.cumsum() * lag + np.arange(len(self)) % lag
        steps = np.argsort(strand, kind="stable")
        return self.evenly()._taken(steps, np.diff(strand[steps], prepend=-1) != 0)

    def cut(self, longest: int) -> "Series":
        """With a new sequence every `longest` steps, so that threads can share a long one."""
        bounds = np.union1d(self.lengths.cumsum(), np.arange(0, len(self), longest))
        return replace(self, lengths=np.diff(bounds))

    def binned(self, bins: Integers) -> "Series":
        """The main stream with each row replaced by its bin; missing steps keep a last row."""
        last = max(int(bins.max()), 1)
        rows = np.append(bins, last + 1).astype(np.int32)[self.rows]
        return Series({next(iter(self.streams)): rows}, self.lengths, last)

    def _taken(self, steps: Integers, starts: Mask) -> "Series":
        def take(values: Integers | None) -> Integers | None:
            return None if values is None else values[steps]

        return replace(
            self,
            streams={name: rows[steps] for name, rows in self.streams.items()},
            lengths=np.diff(np.flatnonzero(starts), append=len(steps)),
            group=take(self.group),
            known=take(self.known),
            design_index=take(self.design_index),
            duration=take(self.duration),
        )


def spread_out(total: int, size: int, stretches: int) -> Integers:
    """About `size` of `total` steps, or all of them, in stretches spread evenly."""
    if total <= size:
        return np.arange(total)
    starts = np.arange(stretches) * total // stretches
    return (starts[:, None] + np.arange(size // stretches)).ravel()
