"""Everything that a model may look at, one row for each time step."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trackhmm.ingest.fixes import NANOSECONDS
from trackhmm.ingest.other_columns import labels_of, numbers_of
from trackhmm.ingest.series import Series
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
    measured = {"speed": series.speed, "turn": series.turn}
    for name in numbers:
        measured[name] = _mean_by_slot(numbers_of(records, name)[steps.row], series)
    written = {name: labels_of(records, name) for name in texts}
    if hour or written:
        first = first_rows(steps)
        written = {name: labels.take(first) for name, labels in written.items()}
        if hour:
            utc_hours = records.time[first] / 3600 / NANOSECONDS
            measured[SOLAR_HOUR] = (utc_hours + records.lon[first] / 15) % 24
    return Observations(measured, written, series.lengths)


def _mean_by_slot(values: NDArray[np.float64], series: Series) -> NDArray[np.float64]:
    present = np.isfinite(values) & (series.slot >= 0)
    slots, size = series.slot[present], len(series.speed)
    counts = np.bincount(slots, minlength=size)
    return np.bincount(slots, values[present], size) / np.where(counts, counts, np.nan)


def first_rows(steps: Steps, slots: NDArray[np.intp] | None = None) -> NDArray[np.intp]:
    """The record of the first fix in each slot; for an empty slot, of the fix before it."""
    reached = np.maximum.accumulate(steps.series.slot)
    slots = np.arange(len(steps.series.speed)) if slots is None else slots
    first = np.searchsorted(reached, slots)
    empty = reached[np.minimum(first, len(reached) - 1)] != slots
    return steps.row[first - empty]
