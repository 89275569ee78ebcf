"""Tables of periods by track: when each logger was on its animal, and what an observer saw."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trackhmm.arrays import Integers
from trackhmm.arrow import as_text
from trackhmm.errors import InputError, warn
from trackhmm.options.runs import TrackOptions
from trackhmm.phrases import listed, numbered_rows
from trackhmm.readers.checks import DESIGN, SpotCheck, read_designs
from trackhmm.readers.columns.names import key_of
from trackhmm.readers.columns.times import read_times
from trackhmm.readers.columns.vendors import Vendor
from trackhmm.readers.records import NO_TIME
from trackhmm.readers.sheet import Sheet, count_rows
from trackhmm.readers.side_tables import find, side_table, tracks_of
from trackhmm.readers.user_columns import as_labels
from trackhmm.readers.values.dates import DAY, SECOND

# Keys of the names of the columns, Movebank's reference data among them.
_STARTS = (
    "start starttime startdatetime startdate begin from deployontimestamp deployondate "
    "deploymentstart"
)
_ENDS = "end endtime enddatetime enddate stop to deployofftimestamp deployoffdate deploymentend"
_BEHAVIOURS = "behaviour behavior activity label state"
# A time may have lost its seconds without being meant for another.
_ROUNDING_SECONDS = 60
_EARLIEST, _LATEST = NO_TIME + 1, np.iinfo(np.int64).max


@dataclass(frozen=True, eq=False)
class Periods:
    """One entry for each row of a table. A period includes its start, but not its end."""

    name: str
    tracks: list[str | None]
    """As the study names them; None for a row that names none of its tracks."""
    start: Integers
    end: Integers
    behaviours: list[str | None]
    """Empty for deployments."""
    checks: Sequence[SpotCheck | None] = ()
    """In a log, the design of each row that is a spot check."""


def read_deployments(source: Any, options: TrackOptions, track_names: Sequence[str]) -> Periods:
    """Each start or end may be empty. A fix at the very end is still deployed."""
    with side_table(source, "deployments", options) as (sheet, name):
        start, end = _bounds(sheet, options)
        start[start == NO_TIME] = _EARLIEST
        end = np.where(end == NO_TIME, _LATEST, end + 1)
        _require_order(start, end)
        return Periods(name, tracks_of(sheet, track_names), start, end, [])


def read_log(
    source: Any, options: TrackOptions, track_names: Sequence[str], keyword: str = "labels"
) -> Periods:
    """An observer's log. A row that ends when it starts labels the fix of that instant."""
    with side_table(source, keyword, options) as (sheet, name):
        behaviours = as_labels(sheet.columns[_required(sheet, _BEHAVIOURS)]).to_pylist()
        checks = read_designs(sheet)
        if moved := _moved_checks(sheet, checks):
            warn(
                f"{name}: the times of the spot check in {numbered_rows(moved)} were changed. Such "
                "a row counts as a stretch that was chosen by hand, at its new times."
            )
            checks = [None if row in moved else check for row, check in enumerate(checks)]
        # A spot check is where its design says, whatever a spreadsheet made of its other cells.
        drawn = {row: check for row, check in enumerate(checks) if check}
        start, end = _bounds(sheet, options, list(drawn))
        tracks = tracks_of(sheet, track_names)
        for row, check in drawn.items():
            start[row], end[row] = check.start, check.end
            tracks[row] = check.track if check.track in track_names else tracks[row]
        open_ended = ((start == NO_TIME) | (end == NO_TIME)) & np.not_equal(behaviours, None)  # type: ignore[call-overload]
        if open_ended.any():
            raise InputError(
                f"the start or the end is empty in {count_rows(open_ended)}. Fill it in."
            )
        end[end == start] += 1
        _require_order(start, end)
        return Periods(name, tracks, start, end, behaviours, checks)


def _moved_checks(sheet: Sheet, checks: Sequence[SpotCheck | None]) -> list[int]:
    """The rows whose times still state their zone, as no spreadsheet leaves one that it changes."""
    moved = set()
    for keys, edge in ((_STARTS, "start"), (_ENDS, "end")):
        if not (any(checks) and (name := find(sheet, keys))):
            continue
        for row, text in enumerate(_as_iso(sheet.columns[name]).to_pylist()):
            with suppress(ValueError):
                time = datetime.fromisoformat(text or "")
                if (check := checks[row]) and time.tzinfo:
                    shift = abs(time.timestamp() - getattr(check, edge) / SECOND)
                    moved |= {row} if shift >= _ROUNDING_SECONDS else set()
    return sorted(moved)


def has_answers(source: Any) -> bool:
    """Whether a file is a table of spot checks, of which some are answered."""
    with suppress(InputError), side_table(source, "checks", TrackOptions()) as (sheet, _):
        answers = as_labels(sheet.columns[_required(sheet, _BEHAVIOURS)])
        return DESIGN in sheet.columns and answers.null_count < len(answers)
    return False


def _required(sheet: Sheet, keys: str) -> str:
    if (name := find(sheet, keys)) is None:
        raise InputError(
            f"it has no column '{keys.split()[0]}', only {listed(sheet.columns)}. Rename the "
            "right one."
        )
    return name


def _bounds(
    sheet: Sheet, options: TrackOptions, unread: Sequence[int] = ()
) -> tuple[Integers, Integers]:
    """Starts and ends are read as one column, so that either can settle the order of the dates."""
    names = [find(sheet, _STARTS), find(sheet, _ENDS)]
    if names == [None, None]:
        _required(sheet, _STARTS)
    nothing = pa.chunked_array([pa.nulls(sheet.n_rows, pa.string())])
    columns = [sheet.columns[name] if name else nothing for name in names]
    texts = as_labels(pa.chunked_array([c for one in columns for c in _as_iso(one).chunks]))
    if unread:
        is_unread = np.tile(np.isin(np.arange(sheet.n_rows), unread), 2)
        texts = pc.if_else(is_unread, None, texts)
    filled = texts.is_valid().to_numpy(zero_copy_only=False)
    if not filled.any():
        return np.full(sheet.n_rows, NO_TIME), np.full(sheet.n_rows, NO_TIME)
    stacked = {"time": pa.chunked_array([texts])}
    # A log often has the day in a column of its own, and only clock times beside it.
    date = find(sheet, "date day")
    by_clock = date is not None and all(map(_is_clock, texts.drop_null().to_pylist()))
    if date is not None and by_clock:
        stacked = {"date": pa.chunked_array(as_text(sheet.columns[date]).chunks * 2)} | stacked
    movebank = any(key_of(name).startswith("deployo") for name in names if name)
    both = Sheet(stacked, 2 * sheet.n_rows)
    reading = replace(options, time_column=",".join(stacked), tz="UTC" if movebank else options.tz)
    times = read_times(both, reading, Vendor(), filled, np.zeros(both.n_rows, np.int32)).time
    unreadable = (filled & (times == NO_TIME)).reshape(2, -1).any(axis=0)
    if unreadable.any():
        raise InputError(
            f"the start or the end is not a time in {count_rows(unreadable)}. Write it like "
            "2020-03-14 10:05:00."
        )
    start, end = np.where(filled, times, NO_TIME).reshape(2, -1)
    if by_clock:
        end[(end < start) & (end != NO_TIME)] += DAY
    return start, end


def _as_iso(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A column as text. Typed times that have a zone keep it, as UTC."""
    if pa.types.is_timestamp(column.type) and column.type.tz:
        texts = [text and f"{text}Z" for text in as_text(column).to_pylist()]
        return pa.chunked_array([pa.array(texts, pa.string())])
    return as_text(column)


def _is_clock(text: str) -> bool:
    return ":" in text[:3]


def _require_order(start: Integers, end: Integers) -> None:
    if (backwards := end < start).any():
        raise InputError(f"the end is before the start in {count_rows(backwards)}. Correct it.")
