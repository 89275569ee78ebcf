"""Everything that a model may look at, one row for each time step."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trackhmm.ingest.fixes import NANOSECONDS
from trackhmm.ingest.other_columns import labels_of, numbers_of
from trackhmm.ingest.steps import Steps

SOLAR_HOUR = "solar hour"


@dataclass(frozen=True)
class Observations:
    """Sequences of time steps, end to end."""

    numbers: dict[str, NDArray[np.float64]]
    """`speed`, `turn` and any numeric columns; NaN where missing."""
    texts: dict[str, pa.Array]
    """Columns as text, null where missing."""
    lengths: NDArray[np.intp]

    def __len__(self) -> int:
        return int(self.lengths.sum())

    def take(self, slots: NDArray[np.intp], lengths: NDArray[np.intp]) -> "Observations":
        """The given time steps, as sequences of the given lengths."""
        return Observations(
            {name: values[slots] for name, values in self.numbers.items()},
            {name: values.take(slots) for name, values in self.texts.items()},
            lengths,
        )

    @classmethod
    def joined(cls, parts: list["Observations"]) -> "Observations":
        """The sequences of all the parts."""
        first = parts[0]
        return cls(
            {name: np.concatenate([p.numbers[name] for p in parts]) for name in first.numbers},
            {name: pa.concat_arrays([p.texts[name] for p in parts]) for name in first.texts},
            np.concatenate([part.lengths for part in parts]),
        )


def observe(
    steps: Steps, numbers: Iterable[str] = (), texts: Iterable[str] = (), hour: bool = False
) -> Observations:
    """Speed and turn, with the mean of each column in `numbers` and the first of each in `texts`.

    With `hour`, the numbers also hold the local mean solar time in hours.
    """
    series, records = steps.series, steps.records
    rows, slots = steps.row[series.slot >= 0], series.slot[series.slot >= 0]
    size = len(series.speed)
    measured = {"speed": series.speed, "turn": series.turn}
    for name in numbers:
        measured[name] = _mean_by_slot(numbers_of(records, name)[rows], slots, size)
    if hour:
        first = first_rows(steps)
        measured[SOLAR_HOUR] = (
            records.time[first] / 3600 / NANOSECONDS + records.lon[first] / 15
        ) % 24
    written = {name: labels_of(records, name).take(first_rows(steps)) for name in texts}
    return Observations(measured, written, series.lengths)


def _mean_by_slot(
    values: NDArray[np.float64], slots: NDArray[np.intp], size: int
) -> NDArray[np.float64]:
    present = np.isfinite(values)
    counts = np.bincount(slots[present], minlength=size)
    return np.bincount(slots[present], values[present], size) / np.where(counts, counts, np.nan)


def first_rows(steps: Steps, slots: NDArray[np.intp] | None = None) -> NDArray[np.intp]:
    """The record of the first fix in each slot; for an empty slot, of the fix before it."""
    reached = np.maximum.accumulate(steps.series.slot)
    slots = np.arange(len(steps.series.speed)) if slots is None else slots
    first = np.searchsorted(reached, slots)
    empty = reached[np.minimum(first, len(reached) - 1)] != slots
    return steps.row[first - empty]
