"""The spellings of a date, a time of day or both, as text or as a plain number."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trackhmm.arrow import empty_as_null, for_each_piece, to_numpy
from trackhmm.errors import InputError
from trackhmm.readers.records import NO_TIME
from trackhmm.readers.values.dates import DAY, SECOND, Integers, full_year
from trackhmm.readers.values.shapes import Shape, column_shapes
from trackhmm.readers.values.zones import ZONE_HOURS

# English, French, Spanish, Portuguese and German, without accents.
_MONTHS = (
    "january janvier enero janeiro januar",
    "february fevrier febrero fevereiro februar",
    "march mars marzo marco marz mrz",
    "april avril abril",
    "may mai mayo maio",
    "june juin junio junho juni",
    "july juillet julio julho juli",
    "august aout agosto",
    "september septembre septiembre setembro",
    "october octobre octubre outubro oktober",
    "november novembre noviembre novembro",
    "december decembre diciembre dezembro dezember",
)

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_GAP = r"(?: de |[-/., ]{0,2})"
_DATES = (
    r"(?P<year>0000)[-/.:_年 ] ?(?P<month>00?)[-/.:_月 ] ?(?P<day>00?)日?",
    r"(?P<first>00?)(?P<mark>[-/. ]) ?(?P<second>00?)(?P=mark) ?(?P<year>0000|00)",
    rf"(?P<day>00?)(?:st|nd|rd|th|er)?{_GAP}{_NAME}{_GAP}(?P<year>0000|00)",
    rf"{_NAME}{_GAP}(?P<day>00?)(?:st|nd|rd|th)?[-/., ]{{1,2}}(?P<year>0000|00)",
    rf"(?P<year>0000){_GAP}{_NAME}{_GAP}(?P<day>00?)",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_FRACTION = r"(?:(?:[.,]|:(?=000))(?P<fraction>0{1,9})0*)?"
_CLOCK = (
    r"(?P<hour>00?)(?:(?P<tick>[:-]|\.(?=00))|h)(?: (?=0(?!0)))?(?P<minute>00?)"
    rf"(?:(?:(?P=tick)|m) ?(?P<seconds>00?){_FRACTION}s?)?"
    r"(?:\s*(?P<half>[ap])\.?\s?m\.?)?"
)
_PACKED_CLOCK = rf"(?P<hour>00)(?:(?P<minute>00)(?:(?P<seconds>00){_FRACTION})?)?"
_ZONE = (
    r"(?:\s*\(?(?P<zone>[a-z]{1,5})\)?)??"
    r"(?:\s*(?P<sign>[-+−])(?P<zone_hours>00?)(?::?(?P<zone_minutes>00))?"
    r"(?:\s*(?:\[.*\]|\(.*\)|[a-z]{3,5}))?)?"
)
_BETWEEN = r"(?:[T_:,;-]|,?\s+(?:[-à] |at )?)"
_PACKED_DATE = r"(?P<year>0000)(?P<month>00)(?P<day>00)"
_SPELLINGS = (
    *(rf"{_WEEKDAY}{date}(?:{_BETWEEN}{_CLOCK}{_ZONE})?" for date in _DATES),
    rf"{_PACKED_DATE}(?:[T_ -]?{_PACKED_CLOCK}{_ZONE})?",
    rf"{_PACKED_DATE}{_BETWEEN}{_CLOCK}{_ZONE}",
    rf"{_DATES[0]}[T_ ]{_PACKED_CLOCK}{_ZONE}",
    r"(?P<first>00?)(?P<second>00)(?P<year>00)",
    rf"(?=00?[:h]){_CLOCK}{_ZONE}",
    *(rf"(?=00?[:h]){_CLOCK}{_ZONE},?\s+{date}" for date in _DATES),
    rf"{_WEEKDAY}{_NAME}\s+(?P<day>00?) {_CLOCK}{_ZONE} (?P<year>0000)",
)

Floats = NDArray[np.float64]

# Units differ a thousandfold, so that the size of a count from 1990 to 2050 gives its unit.
_PLAUSIBLE_SECONDS = (631_152_000, 2_556_144_000)


class Written(NamedTuple):
    """A column of dates and times, taken apart."""

    date: NDArray[np.int32]
    """Codes for `resolve_dates`."""
    clock: Integers
    """Nanoseconds after midnight, less the row's own UTC offset; or `NO_TIME`."""
    zoned: NDArray[np.bool_]


@dataclass(frozen=True)
class Spelling:
    """Where the fields lie in one shape of text."""

    match: re.Match[str]

    def __getitem__(self, field: str) -> str:
        return self.match.groupdict().get(field) or ""

    def span(self, field: str) -> tuple[int, int]:
        return self.match.span(field) if self[field] else (0, 0)


@lru_cache(maxsize=1024)
def spelling_of(shape: str) -> Spelling | None:
    """Match a text whose digits are all 0."""
    for pattern in _SPELLINGS:
        if match := re.fullmatch(rf"\s*'?{pattern}\s*", shape, re.IGNORECASE):
            spelling = Spelling(match)
            if not spelling["name"] or _month_number(spelling["name"]):
                return spelling
    return None


def cast_iso(column: pa.ChunkedArray) -> tuple[Integers, bool] | None:
    """Nanoseconds and whether they are UTC, if a column is typed or plain ISO 8601 throughout."""
    if pa.types.is_timestamp(column.type):
        zones = ["UTC" if column.type.tz else None]
    elif pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        zones = ["UTC", None]
    else:
        return None
    for zone in zones:
        try:
            return _cast(column, pa.timestamp("ns", zone)), zone is not None
        except pa.ArrowInvalid:
            continue
    return None


def _cast(column: pa.ChunkedArray, target: pa.DataType) -> Integers:
    time = np.empty(len(column), np.int64)

    def fill(rows: slice, piece: pa.Array) -> None:
        if not pa.types.is_timestamp(piece.type):
            piece = empty_as_null(piece.cast(pa.string()))
            piece[:8].cast(target)  # Failing on every row of a piece would be slow.
        time[rows] = to_numpy(piece.cast(target), np.int64, NO_TIME)

    for_each_piece(column, fill)
    return time


def take_apart(column: pa.ChunkedArray, zone_is_given: bool) -> Written:
    """Parse every row, each in its own spelling."""
    size = len(column)
    written = Written(np.zeros(size, np.int32), np.full(size, NO_TIME), np.zeros(size, np.bool_))
    for shape in column_shapes(column):
        if not (spelling := spelling_of(shape.text)):
            continue
        date = _date_code(shape, spelling)
        if spelling["hour"]:
            clock, valid = _clock(shape, spelling)
            offset = _utc_offset(shape, spelling, zone_is_given)
            clock -= 0 if offset is None else offset
            written.clock[shape.rows] = np.where(valid, clock, NO_TIME)
            written.zoned[shape.rows] = offset is not None
            date *= valid
        written.date[shape.rows] = date
    return written


def _date_code(shape: Shape, spelling: Spelling) -> Integers:
    year, month, day, first, second = (
        shape.integer(spelling.span(field)) for field in ("year", "month", "day", "first", "second")
    )
    if spelling["first"] and len(spelling["year"]) == 2:
        return first * 10_000 + second * 100 + year
    if spelling["first"]:
        return -(year * 10_000 + first * 100 + second)
    if spelling["name"]:
        month += _month_number(spelling["name"])
    if len(spelling["year"]) == 2:
        year = full_year(year)
    return np.where(year >= 100, year * 10_000 + month * 100 + day, 0)


def _clock(shape: Shape, spelling: Spelling) -> tuple[Integers, NDArray[np.bool_]]:
    hour, minute, second, fraction = (
        shape.integer(spelling.span(field)) for field in ("hour", "minute", "seconds", "fraction")
    )
    if half := spelling["half"].lower():
        hour = np.where(hour > 12, hour, hour % 12 + (12 if half == "p" else 0))
    seconds = hour * 3600 + minute * 60 + second
    # 23:59:60 is a leap second and 24:00:00 the end of the day.
    valid = (minute < 60) & (second <= 60) & (seconds <= 86_400)
    return seconds * SECOND + fraction * 10 ** (9 - len(spelling["fraction"])), valid


def _utc_offset(shape: Shape, spelling: Spelling, zone_is_given: bool) -> Integers | int | None:
    if spelling["sign"]:
        hours, minutes = (shape.integer(spelling.span(f"zone_{x}")) for x in ("hours", "minutes"))
        return (hours * 60 + minutes) * 60 * SECOND * (1 if spelling["sign"] == "+" else -1)
    zone = spelling["zone"].lower()
    if zone in ZONE_HOURS:
        return int(ZONE_HOURS[zone] * 3600) * SECOND
    if zone and zone != "h" and not zone_is_given:
        raise InputError(
            f"the time in row {shape.rows[0] + 1} ends in {spelling['zone']!r}, which does not "
            "name one time zone. Give the zone with `tz`, such as `tz='Europe/London'`."
        )
    return None


def _month_number(name: str) -> int:
    """1 to 12, or 0 if `name` does not begin the name of exactly one month."""
    start = unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode()
    months = [number for number, names in enumerate(_MONTHS, 1) if f" {start}" in f" {names}"]
    return months[0] if len(months) == 1 else 0


@dataclass(frozen=True)
class Count:
    """A way to count time."""

    description: str
    unit: float
    """In seconds."""
    at_1970: float = 0
    is_utc: bool = True
    bounds: tuple[float, float] = _PLAUSIBLE_SECONDS

    def covers(self, values: Floats) -> NDArray[np.bool_]:
        low, high = (bound / self.unit + self.at_1970 for bound in self.bounds)
        return (values >= low) & (values <= high)

    def nanoseconds(self, values: Floats) -> Integers:
        covered = self.covers(values)
        seconds = (np.where(covered, values, self.at_1970) - self.at_1970) * self.unit
        # Digits below this are rounding error of the floating-point count.
        tick = 1_000_000 if self.unit > 1 else 1_000
        return np.where(covered, np.round(seconds * (SECOND / tick)).astype(int) * tick, NO_TIME)


UNIX_COUNTS = (
    Count("Unix seconds", 1),
    Count("Unix milliseconds", 1e-3),
    Count("Unix microseconds", 1e-6),
    Count("Unix nanoseconds", 1e-9),
)
SPREADSHEET_DAYS = Count("spreadsheet day numbers", 86_400, at_1970=25_569, is_utc=False)
ELAPSED_SECONDS = Count("seconds from 1970-01-01", 1, bounds=(0, _PLAUSIBLE_SECONDS[1]))


def clock_of(hour: Floats, minute: Floats | float = 0, second: Floats | float = 0) -> Integers:
    """Nanoseconds after midnight, or `NO_TIME` where there is no such time of day."""
    valid = (hour >= 0) & (minute >= 0) & (minute < 60) & (second >= 0) & (second <= 60)
    seconds = np.where(valid & (hour <= 24), hour.clip(0, 25) * 3600 + minute * 60 + second, np.inf)
    valid = seconds <= 86_400
    microseconds = np.round(np.where(valid, seconds, 0) * 1e6).astype(np.int64)
    return np.where(valid, microseconds * 1000, NO_TIME)


def numeric_clock(values: Floats, digits: int) -> Integers:
    """A time of day as one number, whose widest value has `digits` before the decimal mark."""
    if digits > 4:
        return clock_of(values // 10_000, values // 100 % 100, values % 100)
    if digits > 2:
        return clock_of(values // 100, values % 100)
    if (values >= 1).any():
        return clock_of(values)
    milliseconds = np.round(np.where(values >= 0, values, 0) * (DAY / 1e6)).astype(np.int64)
    return np.where(values >= 0, milliseconds * 1_000_000, NO_TIME)
