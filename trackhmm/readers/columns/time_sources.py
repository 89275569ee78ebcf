"""Which columns could hold the time of the fix, judged by their names and a sample of values."""

import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trackhmm.arrow import from_strings, texts_at
from trackhmm.errors import InputError
from trackhmm.readers.columns import vocabulary
from trackhmm.readers.columns.names import (
    TIME_WORDS,
    UNKNOWN_PENALTY,
    has_role,
    penalty,
    qualifiers,
    words_of,
)
from trackhmm.readers.sheet import Sheet
from trackhmm.readers.values import timestamps
from trackhmm.readers.values.numbers import read_numbers
from trackhmm.readers.values.shapes import LONGEST_VALUE, is_missing
from trackhmm.readers.values.timestamps import spelling_of

_NUMBER = re.compile(r"-?\d+([.,]\d*)?(e[+-]?\d+)?", re.IGNORECASE)
_PACKED_DATE = re.compile(r"(19[5-9]|20[0-4])\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}(\.\d+)?")
_MIDNIGHT = re.compile(r"[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? AM) ?(Z|UTC|\+00:?00)?$")
_SPREADSHEET_DAY_ZERO = re.compile(r"1899-12-3[01]|1900-01-0[01]|1904-01-01")
_UNNAMED_PENALTY = 20


class Content(Enum):
    INSTANT = auto()
    DATE = auto()
    CLOCK = auto()
    NUMBER = auto()
    OTHER = auto()
    EMPTY = auto()


@dataclass(frozen=True)
class TimeSource:
    """Columns that together give a time."""

    date: tuple[str, ...]
    """One column, which may hold the time of day too; year and day of year; or year, month, day."""
    clock: tuple[str, ...] = ()
    """None, one column, or hour, minute and perhaps second."""
    penalty: int = 0

    @property
    def columns(self) -> tuple[str, ...]:
        return self.date + self.clock


class TimeColumns:
    """The columns of a sheet as possible parts of a time."""

    def __init__(self, sheet: Sheet, rows: NDArray[np.intp]) -> None:
        self.sheet, self.rows = sheet, rows
        self._samples: dict[str, list[str]] = {}
        self._contents: dict[str, Content] = {}

    def sample(self, name: str) -> list[str]:
        """The column's values in the sampled rows, less the missing ones."""
        if name not in self._samples:
            texts = texts_at(self.sheet.columns[name], self.rows)
            self._samples[name] = [text for text in texts if not is_missing(text)]
        return self._samples[name]

    def content(self, name: str) -> Content:
        if name not in self._contents:
            self._contents[name] = self._classify(name)
        return self._contents[name]

    def _classify(self, name: str) -> Content:
        found = Counter(map(_content_of, self.sample(name)))
        if not found:
            return Content.EMPTY
        # Midnight looks like a bare date, and a bare date is often stored as midnight.
        if found[Content.INSTANT]:
            found[Content.INSTANT] += found.pop(Content.DATE, 0)
        return found.most_common(1)[0][0]

    def count(self, name: str) -> timestamps.Count | None:
        """How a column of numbers counts time, if it does."""
        if self.content(name) is not Content.NUMBER:
            return None
        values = read_numbers(pa.chunked_array([from_strings(self.sample(name))])).values
        values = values[values > 0]
        words = set(words_of(name))
        for count in timestamps.UNIX_COUNTS:
            if len(values) and count.covers(values).mean() > 0.5:
                return count
        if words & {"epoch", "unix", "posix"} or words & vocabulary.TIME_PARTS["second"]:
            return None if words & vocabulary.DATE else timestamps.ELAPSED_SECONDS
        # Seconds of the day can be as large as day numbers, but don't have so many decimals.
        is_days = words & (vocabulary.DATE | {"datetime", "timestamp"}) or any(
            re.search(r"[.,]\d{4}", text) for text in self.sample(name)
        )
        if is_days and len(values) and timestamps.SPREADSHEET_DAYS.covers(values).mean() > 0.9:
            return timestamps.SPREADSHEET_DAYS
        return None

    def from_option(self, text: str) -> TimeSource:
        """The source that `time_column` names."""
        parts = [text] if text in self.sheet.columns else text.split(",")
        names = tuple(self.sheet.find(part.strip(), "`time_column`") for part in parts)
        if len(names) == 2 and self.content(names[0]) is Content.CLOCK:
            names = names[::-1]
        n_date = 1 if len(names) < 3 or self._is_date(names[0]) else 3
        if len(names) > n_date + 3:
            raise InputError(
                "`time_column` takes one column, a date and a time, or year, month, day, hour, "
                "minute and second."
            )
        return TimeSource(names[:n_date], names[n_date:])

    def candidates(self) -> list[TimeSource]:
        """The equally best sources: by name if that gives a time of day, else by content."""
        named = [name for name in self.sheet.columns if has_role(name, TIME_WORDS)]
        found = self._complete(named)
        if not found:
            unrelated = vocabulary.UNRELATED
            names = [name for name in self.sheet.columns if unrelated.isdisjoint(words_of(name))]
            found = self._complete(names) or self._dates(named)
        if not found:
            return []
        filled = {one: min(len(self.sample(name)) for name in one.columns) for one in found}
        found = [one for one in found if 2 * filled[one] >= max(filled.values())]
        best = min(one.penalty for one in found)
        found = [one for one in found if one.penalty == best]
        # Of dates that nothing else tells apart, a clock's own is the one on its left.
        beside = set(pairwise(self.sheet.columns))
        paired = {one.clock for one in found if one.columns in beside}
        return [one for one in found if one.columns in beside or one.clock not in paired]

    def _complete(self, names: list[str]) -> list[TimeSource]:
        found = [TimeSource((n,), (), self._penalty(n)) for n in names if self._is_instant(n)]
        clocks: list[tuple[str, ...]] = [(name,) for name in names if self._is_clock(name)]
        if hours := self._parts("hour", "minute", "second"):
            clocks = [clock for clock in clocks if clock[0] != hours[0]] + [hours]
        for date in self._dates(names):
            for clock in clocks:
                if (extra := self._mismatch(date.date[0], clock)) is not None:
                    score = max(date.penalty, self._penalty(clock[0], _is_part(clock[0]))) + extra
                    found.append(TimeSource(date.date, clock, score))
        return found

    def _dates(self, names: list[str]) -> list[TimeSource]:
        found = [TimeSource((n,), (), self._penalty(n)) for n in names if self._is_date(n)]
        for parts in (("year", "month", "day"), ("year", "day of year")):
            if len(columns := self._parts(*parts)) == len(parts):
                return [*found, TimeSource(columns, (), self._penalty(columns[0], True) + 1)]
        return found

    def _mismatch(self, date: str, clock: tuple[str, ...]) -> int | None:
        """The penalty for joining these two; None if they can't belong together."""
        subjects = [qualifiers(name, TIME_WORDS | _PART_WORDS) for name in (date, clock[0])]
        different = (subjects[0] ^ subjects[1]) - (vocabulary.NEUTRAL - vocabulary.OF_THE_FIX)
        if self.content(clock[0]) is Content.CLOCK:
            return UNKNOWN_PENALTY * bool(different)
        # Numbers could be a duration, or an hour that was derived from a fuller time.
        return None if different else 1 if len(clock) > 1 else 2 * UNKNOWN_PENALTY

    def _parts(self, *parts: str) -> tuple[str, ...]:
        """The numeric columns named for these parts of a time, as far as there are any."""
        found: list[str] = []
        for part in parts:
            words = vocabulary.TIME_PARTS[part]
            names = [name for name in self.sheet.columns if _bare(name) in words]
            names = [name for name in names if self.content(name) is Content.NUMBER]
            if not names:
                break
            found.append(min(names, key=lambda name: self._penalty(name, True)))
        return tuple(found)

    def _is_instant(self, name: str) -> bool:
        if self.content(name) is Content.NUMBER:
            counted = has_role(name, TIME_WORDS) and self.count(name)
            return bool(counted) and not self._is_date(name) and not _is_duration(name)
        return self.content(name) is Content.INSTANT

    def _is_date(self, name: str) -> bool:
        if self.content(name) is not Content.NUMBER:
            return self.content(name) is Content.DATE
        whole = all(re.fullmatch(r"\d{5,6}|0", text) for text in self.sample(name))
        return whole and not vocabulary.DATE.isdisjoint(words_of(name))

    def _is_clock(self, name: str) -> bool:
        if self.content(name) is not Content.NUMBER:
            return self.content(name) is Content.CLOCK
        return has_role(name, vocabulary.CLOCK) or _bare(name) == ""

    def _penalty(self, name: str, is_part: bool = False) -> int:
        # The number that stands in for a missing name says nothing.
        words = qualifiers(re.sub(r"^column_\d+$", "column", name), TIME_WORDS | _PART_WORDS)
        score = penalty(words) or 0
        if not is_part and not has_role(name, TIME_WORDS):
            return score + _UNNAMED_PENALTY
        if count := self.count(name):
            # A count in a column named for GPS may start from 1980 and not from 1970.
            score += UNKNOWN_PENALTY * ("gps" in words) + 8 * (count is timestamps.ELAPSED_SECONDS)
        else:
            score -= 2 * bool(words & vocabulary.OF_THE_FIX)
        return score - bool(vocabulary.UTC & set(words_of(name)))


_PART_WORDS = frozenset().union(*vocabulary.TIME_PARTS.values())


def _bare(name: str) -> str:
    """A name without the words that say which clock it is on."""
    clocks = vocabulary.UTC | vocabulary.LOCAL | vocabulary.OF_THE_FIX
    return "".join(word for word in words_of(name) if word not in clocks)


def _is_part(name: str) -> bool:
    return _bare(name) in _PART_WORDS


def _is_duration(name: str) -> bool:
    """Whether a name says something more than "time in seconds", as `time to fix (s)` does."""
    words = qualifiers(name, TIME_WORDS | _PART_WORDS)
    in_seconds = not vocabulary.TIME_PARTS["second"].isdisjoint(words_of(name))
    return in_seconds and bool(words - vocabulary.UTC or "dt" in words_of(name))


def _content_of(text: str) -> Content:
    is_number = _NUMBER.fullmatch(text) and not _PACKED_DATE.fullmatch(text)
    if is_number or len(text) > LONGEST_VALUE:
        return Content.NUMBER if is_number else Content.OTHER
    if not (spelling := spelling_of(re.sub("[1-9]", "0", text))):
        return Content.OTHER
    if not spelling["year"] or _SPREADSHEET_DAY_ZERO.match(text):
        return Content.CLOCK
    return Content.INSTANT if spelling["hour"] and not _MIDNIGHT.search(text) else Content.DATE
