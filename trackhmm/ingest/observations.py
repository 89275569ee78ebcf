"""Everything that a model may look at, one row for each time step, and fair samples of it."""

import difflib
import zlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trackhmm.errors import InputError
from trackhmm.ingest.fixes import NANOSECONDS
from trackhmm.ingest.reading import parse_numbers
from trackhmm.ingest.records import Records
from trackhmm.ingest.steps import Steps

BLOCK = 1000
SOLAR_HOUR = "solar hour"
_NO_TEXT = ["", "NA", "N/A", "NaN", "nan", "NULL", "null", "None"]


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
        measured[name] = _mean_by_slot(_numbers(records, name)[rows], slots, size)
    if hour:
        first = _first_rows(steps)
        measured[SOLAR_HOUR] = (
            records.time[first] / 3600 / NANOSECONDS + records.lon[first] / 15
        ) % 24
    written = {name: _texts(records, name).take(_first_rows(steps)) for name in texts}
    return Observations(measured, written, series.lengths)


def draw_sample(
    observations: Observations, steps: Steps, share: float, favoured: str | None = None
) -> Observations:
    """About `share` of the time steps, in blocks; blocks with a `favoured` text are likelier.

    A block's luck depends only on its track and its time, so the sample is the same however the
    study is cut into parts.
    """
    lengths = observations.lengths
    if share >= 1 or not len(lengths):
        return observations
    per_sequence = -(-lengths // BLOCK)
    sequence = np.repeat(np.arange(len(lengths)), per_sequence)
    offset = BLOCK * (np.arange(len(sequence)) - (per_sequence.cumsum() - per_sequence)[sequence])
    starts = (lengths.cumsum() - lengths)[sequence] + offset
    sizes = np.minimum(lengths[sequence] - offset, BLOCK)
    chance = np.full(len(starts), share)
    if favoured is not None:
        has_text = observations.texts[favoured].is_valid().to_numpy(zero_copy_only=False)
        chance[np.logical_or.reduceat(has_text, starts)] *= 20
    drawn = _luck(steps.records, _first_rows(steps, starts)) < chance
    return observations.take(np.flatnonzero(np.repeat(drawn, sizes)), sizes[drawn])


def column_of(records: Records, name: str) -> pa.ChunkedArray:
    """One of the input's other columns, or an error that lists them."""
    if name in records.other_columns:
        return records.other_columns[name]
    raise missing_column(name, records.other_columns)


def missing_column(name: str, columns: Iterable[str]) -> InputError:
    """The error for a column that the user named and the input lacks."""
    names = list(columns)
    close = difflib.get_close_matches(name, names, n=1)
    hint = f"Did you mean '{close[0]}'?" if close else f"It has: {', '.join(names) or 'no others'}."
    return InputError(f"The input has no column '{name}' to use. {hint}")


def as_text(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Trimmed text, with the usual spellings of "no value" made null."""
    text = pc.utf8_trim_whitespace(column.cast(pa.string()))
    text = pc.if_else(pc.is_in(text, pa.array(_NO_TEXT)), None, text)
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text


def _texts(records: Records, name: str) -> pa.Array:
    if name == "track":
        return pa.array(records.track_names, pa.string()).take(records.track)
    return as_text(column_of(records, name))


def _numbers(records: Records, name: str) -> NDArray[np.float64]:
    column = column_of(records, name)
    try:
        return parse_numbers(column)
    except InputError as error:
        raise InputError(f"Column '{name}' can't be a stream. {error}") from None


def _mean_by_slot(
    values: NDArray[np.float64], slots: NDArray[np.intp], size: int
) -> NDArray[np.float64]:
    present = np.isfinite(values)
    counts = np.bincount(slots[present], minlength=size)
    return np.bincount(slots[present], values[present], size) / np.where(counts, counts, np.nan)


def _first_rows(steps: Steps, slots: NDArray[np.intp] | None = None) -> NDArray[np.intp]:
    """The record of the first fix in each slot; for an empty slot, of the fix before it."""
    reached = np.maximum.accumulate(steps.series.slot)
    slots = np.arange(len(steps.series.speed)) if slots is None else slots
    first = np.searchsorted(reached, slots)
    empty = reached[np.minimum(first, len(reached) - 1)] != slots
    return steps.row[first - empty]


def _luck(records: Records, rows: NDArray[np.intp]) -> NDArray[np.float64]:
    """A number spread evenly over [0, 1) for each record: the SplitMix64 hash of track and time."""
    names = np.array([zlib.crc32(name.encode()) for name in records.track_names], np.uint64)
    mixed = records.time[rows].view(np.uint64) + names[records.track[rows]] * 0x9E3779B97F4A7C15
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> shift)) * factor
    return (mixed ^ (mixed >> 31)) / 2.0**64
