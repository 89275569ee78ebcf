"""Compiled loops that spell numbers and times into lines of CSV.

Each line has room set aside in one buffer, and a cursor. A loop appends one field and a comma to
every line. Arrow's own formatting takes several times as long, mostly to find shortest digits.
"""

import numpy as np
from numpy.typing import NDArray

from trackhmm.compiled import compiled
from trackhmm.ingest.records import NO_TIME

Bytes = NDArray[np.uint8]
Positions = NDArray[np.int64]

DECIMALS = 9
NUMBER_WIDTH = 19
TIME_WIDTH = 30
_COMMA, _MINUS, _POINT, _ZERO, _COLON, _T, _Z, _NEWLINE = b",-.0:TZ\n"
_BILLION = 10**9


@compiled
def are_short(values: NDArray[np.float64]) -> bool:
    """Whether `DECIMALS` decimals spell every value exactly. NaN is an empty field."""
    for value in values:
        if not np.isnan(value):
            size = abs(value)
            unit = 1e9 if size < 1e6 else 1e6
            if not (size < 1e8 and np.floor(size * unit + 0.5) / unit == size):
                return False
    return True


@compiled
def append_numbers(values: NDArray[np.float64], buffer: Bytes, cursors: Positions) -> None:
    """Append values that `are_short`."""
    for line, value in enumerate(values):
        at = cursors[line]
        if not np.isnan(value):
            if value < 0:
                buffer[at] = _MINUS
                at += 1
            whole, billionths = _split(value)
            digits, bound = 1, 10
            while whole >= bound:
                digits, bound = digits + 1, bound * 10
            at = _put_digits(buffer, at, whole, digits)
            if billionths:
                buffer[at] = _POINT
                at = _put_digits(buffer, at + 1, billionths, DECIMALS)
                while buffer[at - 1] == _ZERO:
                    at -= 1
        buffer[at] = _COMMA
        cursors[line] = at + 1


@compiled
def append_times(times: Positions, decimals: int, buffer: Bytes, cursors: Positions) -> None:
    """Append nanoseconds since 1970 as ISO 8601 in UTC."""
    last_digit = 10 ** (9 - decimals)
    for line, time in enumerate(times):
        at = cursors[line]
        if time != NO_TIME:
            seconds, nanoseconds = divmod(time, _BILLION)
            days, seconds = divmod(seconds, 86400)
            year, month, day = _calendar_date(days)
            at = _put_digits(buffer, at, year, 4)
            clock = (_T, seconds // 3600), (_COLON, seconds // 60 % 60), (_COLON, seconds % 60)
            for mark, number in ((_MINUS, month), (_MINUS, day), clock[0], clock[1], clock[2]):
                buffer[at] = mark
                at = _put_digits(buffer, at + 1, number, 2)
            if decimals:
                buffer[at] = _POINT
                at = _put_digits(buffer, at + 1, nanoseconds // last_digit, decimals)
            buffer[at] = _Z
            at += 1
        buffer[at] = _COMMA
        cursors[line] = at + 1


@compiled
def append_texts(
    offsets: NDArray[np.int32], text: Bytes, buffer: Bytes, cursors: Positions
) -> None:
    """Append the texts that lie between consecutive `offsets`."""
    for line in range(len(cursors)):
        at = cursors[line]
        for source in range(offsets[line], offsets[line + 1]):
            buffer[at] = text[source]
            at += 1
        buffer[at] = _COMMA
        cursors[line] = at + 1


@compiled
def close_lines(buffer: Bytes, starts: Positions, cursors: Positions) -> int:
    """Move the lines together, each last comma made a line end, and return their total length."""
    size = np.uint64(0)
    for line in range(len(starts)):
        buffer[cursors[line] - 1] = _NEWLINE
        # Unsigned indices spare each byte the check for a negative one.
        for source in range(np.uint64(starts[line]), np.uint64(cursors[line])):
            buffer[size] = buffer[source]
            size += np.uint64(1)
    return int(size)


@compiled
def _split(value: float) -> tuple[int, int]:
    """The whole part of a value's size, and the rest in billionths."""
    if abs(value) < 1e6:
        return divmod(int(abs(value) * _BILLION + 0.5), _BILLION)
    # Beyond a million a float has no nine decimals to give.
    whole, millionths = divmod(int(abs(value) * 10**6 + 0.5), 10**6)
    return whole, millionths * 1000


@compiled
def _put_digits(buffer: Bytes, at: int, number: int, digits: int) -> int:
    rest, ten = np.uint64(number), np.uint64(10)
    for place in range(at + digits - 1, at - 1, -1):
        buffer[np.uint64(place)] = np.uint64(_ZERO) + rest % ten
        rest //= ten
    return at + digits


@compiled
def _calendar_date(days: int) -> tuple[int, int, int]:
    """Year, month and day, counting in years that begin in March so that leap days come last."""
    era, day_of_era = divmod(days + 719_468, 146_097)
    year = (day_of_era - day_of_era // 1460 + day_of_era // 36_524 - day_of_era // 146_096) // 365
    day_of_year = day_of_era - (365 * year + year // 4 - year // 100)
    month = (5 * day_of_year + 2) // 153
    day = day_of_year - (153 * month + 2) // 5 + 1
    return era * 400 + year + month // 10, (month + 2) % 12 + 1, day
