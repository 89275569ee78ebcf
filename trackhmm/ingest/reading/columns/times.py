"""Choose the time of the fix among a sheet's columns, and bring it to UTC."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from trackhmm.errors import InputError
from trackhmm.ingest.reading.arrays import spread, texts_at
from trackhmm.ingest.reading.columns import vocabulary
from trackhmm.ingest.reading.columns.names import (
    SECOND_BEST_PENALTY,
    TIME_WORDS,
    UNKNOWN_PENALTY,
    has_role,
    key_of,
    penalty,
    qualifiers,
    words_of,
)
from trackhmm.ingest.reading.columns.time_sources import Content, TimeColumns
from trackhmm.ingest.reading.columns.time_values import ClockTimes, no_dates_error, read_source
from trackhmm.ingest.reading.columns.vendors import Vendor
from trackhmm.ingest.reading.sheet import NoFixesError, NotATrackError, Sheet, count_rows, listed
from trackhmm.ingest.reading.values.dates import SECOND, Integers
from trackhmm.ingest.reading.values.numbers import read_numbers
from trackhmm.ingest.reading.values.shapes import column_shapes, is_missing
from trackhmm.ingest.reading.values.zones import ZONE_HOURS, parse_zone, to_utc
from trackhmm.ingest.records import NO_TIME, ReadOptions

_SAMPLE_ROWS = 100
_OFFSET_IN_NAME = re.compile(r"(?:utc|gmt)\s*[+-][01]?\d(?::?[0-5]\d)?(?!\d)", re.IGNORECASE)


@dataclass
class Times:
    time: Integers
    description: str
    columns: tuple[str, ...] = ()
    consumed: tuple[str, ...] = ()
    """The columns that say nothing more than `time` does."""


def read_times(
    sheet: Sheet,
    options: ReadOptions,
    vendor: Vendor,
    placed: NDArray[np.bool_],
    track: NDArray[np.int32],
) -> Times:
    """Nanoseconds in UTC. `placed` marks the rows with a position, whose times matter most."""
    columns = TimeColumns(sheet, spread(placed, _SAMPLE_ROWS))
    if wanted := options.time_column or ("time" if vendor.has_standard_names else None):
        sources = [columns.from_option(wanted)]
        sources = [one for one in sources if all(map(columns.sample, one.columns))]
    else:
        sources = columns.candidates()
    if not sources:
        return _count_steps(columns, options, track)
    options = replace(options, date_order=vendor.date_order or options.date_order)
    readings, errors = [], []
    for source in sources:
        try:
            readings.append(read_source(columns, source, options))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    times = _best_of(readings, columns.rows)
    sheet.warnings += times.warnings
    if not options.time_column:
        _check_choice(columns, times)
    used = times.source.columns
    is_whole = _check_readable(sheet, times)
    used += _add_milliseconds(sheet, times.time)
    zone = _apply_zone(sheet, times, options, vendor, track)
    description = f"time from {' + '.join(used)} ({', '.join([*times.remarks, zone])})"
    return Times(times.time, description, used, used if is_whole else ())


def _best_of(readings: list[ClockTimes], rows: NDArray[np.intp]) -> ClockTimes:
    """Of equally well named times that agree, the finest; one that states its zone goes first."""
    if len(readings) == 1:
        return readings[0]
    readings = [one for one in readings if one.zoned[rows].any()] or readings
    best = max(
        readings,
        key=lambda one: (np.count_nonzero(np.diff(one.time)), np.count_nonzero(one.time % SECOND)),
    )
    for other in readings:
        both = rows[(best.time[rows] != NO_TIME) & (other.time[rows] != NO_TIME)]
        if len(both) and np.median(np.abs(best.time[both] - other.time[both])) >= 60 * SECOND:
            choices = " or ".join(repr(",".join(one.source.columns)) for one in (best, other))
            raise InputError(
                f"the time of the fix could be {choices}, and they differ. Choose with "
                "--time-column."
            )
    return best


def _plainly_time(columns: TimeColumns) -> list[str]:
    """Columns that are named as the time and hold something."""
    return [
        name
        for name in columns.sheet.columns
        if has_role(name, TIME_WORDS - {"data", "dt", "day", "t"})
        and (penalty(qualifiers(name, TIME_WORDS | vocabulary.LOCAL)) or 0) < UNKNOWN_PENALTY
        and columns.sample(name)
    ]


def _check_choice(columns: TimeColumns, times: ClockTimes) -> None:
    """Don't settle silently for a bare date, or for a time that may not be the fix's."""
    source = times.source
    dates_only = not source.clock and (times.time[columns.rows] % (86_400 * SECOND) == 0).all()
    doubtful = source.penalty >= SECOND_BEST_PENALTY - 1
    if dates_only or doubtful:
        for name in _plainly_time(columns):
            if name not in source.columns and columns.content(name) is Content.OTHER:
                raise no_dates_error(columns, name)
    if doubtful:
        columns.sheet.warnings.append(
            f"{listed(source.columns)} was taken as the time of the fix. If it is not, give "
            "--time-column."
        )


def _check_readable(sheet: Sheet, times: ClockTimes) -> bool:
    """Report text that gave no time, and say whether there was none."""
    unreadable = times.time == NO_TIME
    if not unreadable.any():
        return True
    names = times.source.columns
    for name in names:
        for shape in column_shapes(sheet.columns[name]):
            if is_missing(shape.text):
                unreadable[shape.rows] = False
    if not unreadable.any():
        return True
    first = np.array([unreadable.argmax()])
    text = " ".join(texts_at(sheet.columns[name], first)[0] for name in names)
    problem = f"{listed(names)} is not a time in {count_rows(unreadable)}: {text[:60]!r}."
    if (times.time == NO_TIME).all():
        raise InputError(
            f"{problem} Write it like 2020-03-14 10:05:00, or name other columns with "
            "--time-column."
        )
    sheet.warnings.append(f"{problem} Such rows are flagged no_time.")
    return False


def _add_milliseconds(sheet: Sheet, time: Integers) -> tuple[str, ...]:
    """Loggers faster than 1 Hz often give the fraction of the second a column of its own."""
    for name in sheet.columns:
        if key_of(name) in vocabulary.MILLISECONDS and "/" not in name:
            known = time != NO_TIME
            values, unreadable = read_numbers(sheet.columns[name])
            values = np.nan_to_num(values[known])
            is_fraction = not unreadable.any() and np.isin(values, np.arange(1000)).all()
            if is_fraction and values.any() and not (time[known] % SECOND).any():
                time[known] += values.astype(np.int64) * 1_000_000
                return (name,)
    return ()


def _apply_zone(
    sheet: Sheet, times: ClockTimes, options: ReadOptions, vendor: Vendor, track: NDArray[np.int32]
) -> str:
    """Bring the times that state no zone to UTC, and say which zone that took."""
    local = ~times.zoned & (times.time != NO_TIME)
    if not local.any():
        return "zone as written"
    names = " ".join(times.source.columns)
    zone = _zone_in_name(names) or ("UTC" if vendor.is_utc else options.tz)
    if zone is None:
        if vocabulary.LOCAL & set(words_of(names)) or times.zoned.any():
            sheet.warnings.append(
                f"{listed(times.source.columns)} may be local time, but states no zone in "
                f"{count_rows(local)}, so UTC was assumed. Give the zone with --tz."
            )
        return "UTC assumed"
    utc, skipped, guessed = to_utc(np.where(local, times.time, NO_TIME), parse_zone(zone), track)
    np.copyto(times.time, utc, where=local)
    if skipped.any():
        sheet.warnings.append(
            f"clocks in {zone} skipped the time in {count_rows(skipped)}; such rows are flagged "
            "no_time. If the logger ignores summer time, give --tz an offset such as +01:00."
        )
    if guessed.any():
        sheet.warnings.append(
            f"clocks in {zone} showed the time in {count_rows(guessed)} twice, and the order of "
            "rows does not settle which is meant. Such times may be an hour out."
        )
    return zone


def _zone_in_name(name: str) -> str | None:
    if offset := _OFFSET_IN_NAME.search(name):
        return offset[0].upper()
    words = set(words_of(name))
    if words & vocabulary.UTC:
        return "UTC"
    hours = [
        ZONE_HOURS[word] for word in sorted(words - {"est", "wet", "west"}) if word in ZONE_HOURS
    ]
    return f"UTC{hours[0]:+d}" if hours else None


def _count_steps(columns: TimeColumns, options: ReadOptions, track: NDArray[np.int32]) -> Times:
    """Times for a table that has none: each track's rows are one step apart."""
    sheet, unread = columns.sheet, _plainly_time(columns)
    numbers = [name for name in unread if columns.content(name) is Content.NUMBER]
    if unread and (options.step_seconds is None or unread != numbers):
        raise no_dates_error(columns, next((n for n in unread if n not in numbers), unread[0]))
    if options.step_seconds is None:
        problem = f"none of its {sheet.n_rows:,} records has a time."
        step = "If they are evenly spaced, give the interval with --step, such as --step 1h."
        if any(key_of(name) in TIME_WORDS for name in sheet.columns):
            raise NoFixesError(f"{problem} {step}")
        raise NotATrackError(
            f"{problem} {step} Or name the time with --time-column, among {listed(sheet.columns)}."
        )
    if unread:
        sheet.warnings.append(f"{listed(unread)} holds no dates, so --step gave the times.")
    if not 0 < options.step_seconds * sheet.n_rows < 9e9:
        raise InputError(f"{sheet.n_rows:,} rows at this --step would span centuries. Check it.")
    order = np.argsort(track, kind="stable")
    place = np.empty(len(track), np.int64)
    place[order] = np.arange(len(track)) - np.searchsorted(track[order], track[order])
    description = f"no times, so one row every {options.step_seconds:g} s"
    return Times(place * round(options.step_seconds * SECOND), description)
