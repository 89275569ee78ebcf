"""Several series over the same time steps, each reduced to rows of its own table."""

from dataclasses import dataclass, replace

import numpy as np

from trackhmm.arrays import Floats, Integers

MAIN = "speed"
"""The series that every model has."""
PEAK = "speed peak"
MEMORY = "speed memory"
N_BANDS = 16


@dataclass(frozen=True, eq=False)
class StreamData:
    """Sequences laid end to end."""

    rows: dict[str, Integers]
    """For each stream, the cell of each step, numbered as in `model.cells`."""
    lengths: Integers
    n_cells: int
    group: Integers | None = None
    """The group of each step, from 1; 0 takes the pooled parameters."""
    known: Integers | None = None
    """The known label of each step, from 1; 0 where there is none."""
    design: Floats | None = None
    """(T, P): the distinct values that the covariates take together, after a column of ones."""
    design_index: Integers | None = None

    def __len__(self) -> int:
        return len(self.rows[MAIN])

    def with_persistence(self) -> "StreamData":
        """Add the two streams that read each main value together with the one before it."""
        current, previous = self.rows[MAIN], self.previous_rows()
        bands = band_of_rows(self.n_cells)
        pairs = np.minimum(bands[:, None], N_BANDS) * (N_BANDS + 1) + bands[None, :]
        pairs[-1, :] = pairs[:, -1] = (N_BANDS + 1) ** 2
        peak = np.where(previous > self.n_cells, current, np.maximum(previous, current))
        return replace(self, rows=self.rows | {PEAK: peak, MEMORY: pairs[previous, current]})

    def previous_rows(self) -> Integers:
        """The main stream one step earlier; missing at the start of each sequence."""
        previous = np.roll(self.rows[MAIN], 1)
        previous[self.lengths.cumsum() - self.lengths] = self.n_cells + 1
        return previous

    def excerpt(self, steps: Integers) -> "StreamData":
        """The given steps; a new sequence starts wherever one doesn't follow the last."""
        starts = np.zeros(len(self), bool)
        starts[self.lengths.cumsum() - self.lengths] = True
        breaks = np.flatnonzero(starts[steps] | (np.diff(steps, prepend=-2) != 1))

        def take(values: Integers | None) -> Integers | None:
            return None if values is None else values[steps]

        return replace(
            self,
            rows={name: rows[steps] for name, rows in self.rows.items()},
            lengths=np.diff(breaks, append=len(steps)),
            group=take(self.group),
            known=take(self.known),
            design_index=take(self.design_index),
        )

    def thinned(self, size: int, stretches: int = 100) -> "StreamData":
        """At most `size` steps, in stretches spread evenly."""
        if len(self) <= size:
            return self
        starts = np.arange(stretches) * len(self) // stretches
        return self.excerpt((starts[:, None] + np.arange(size // stretches)).ravel())


def band_of_rows(n_cells: int) -> Integers:
    """The coarse band of the atom (0), of each cell, and of a missing value (`N_BANDS` + 1)."""
    bands = 1 + np.arange(n_cells) * N_BANDS // n_cells
    return np.concatenate([[0], bands, [N_BANDS + 1]]).astype(np.int32)
