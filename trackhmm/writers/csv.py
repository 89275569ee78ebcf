"""CSV that is quick to write and safe to open in a spreadsheet.

Each line has room set aside in one buffer, and a cursor. A compiled loop appends one field and a
comma to every line. Arrow's own formatting takes several times as long, mostly to find the
shortest digits.
"""

from collections.abc import Callable
from functools import partial
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trackhmm.arrow import floats_as_text, from_strings, to_bytes, to_numpy
from trackhmm.compiled import compiled
from trackhmm.progress import progress
from trackhmm.readers.records import NO_TIME
from trackhmm.threads import in_threads

_ROWS_PER_CHUNK = 2**14
_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_NUMBER = r"^\s*([+\-](\d+[.,]?\d*|[.,]\d+)([eE][+\-]?\d+)?|[+\-]+|[+\-]?(?i:inf))\s*$"
_NEEDS_QUOTES = '",\r\n'
_DECIMALS = {"s": 0, "ms": 3, "us": 6, "ns": 9}

Bytes = NDArray[np.uint8]
Positions = NDArray[np.int64]
_Field = tuple[int | Positions, Callable[[Bytes, Positions], None]]
"""The room that a column needs on each line, and what appends it."""


DECIMALS = 9
NUMBER_WIDTH = 19
TIME_WIDTH = 30
_COMMA, _MINUS, _POINT, _ZERO, _COLON, _T, _Z, _NEWLINE = b",-.0:TZ\n"
_BILLION = 10**9


def write_csv(table: pa.Table, stream: BinaryIO) -> None:
    """Write UTF-8 with times in ISO 8601, quoting only the fields that need it."""
    stream.write(_lines([from_strings([name]) for name in table.column_names]))
    table = pa.table([_coarsest_times(column) for column in table.columns], table.column_names)

    def chunk(start: int) -> memoryview:
        columns = table.slice(start, _ROWS_PER_CHUNK).columns
        return _lines(
            [one.chunk(0) if one.num_chunks == 1 else one.combine_chunks() for one in columns]
        )

    starts = range(0, len(table), _ROWS_PER_CHUNK)
    for block in progress(in_threads(chunk, starts), "Writing", len(starts)):
        stream.write(block)


def _lines(columns: list[pa.Array]) -> memoryview:
    fields = [_field(column) for column in columns]
    widths = np.full(len(columns[0]), len(fields), np.int64)
    for width, _ in fields:
        widths += width
    starts = widths.cumsum() - widths
    buffer, cursors = np.empty(widths.sum(), np.uint8), starts.copy()
    for _, append in fields:
        append(buffer, cursors)
    return buffer[: close_lines(buffer, starts, cursors)].data


def _field(column: pa.Array) -> _Field:
    kind = column.type
    if pa.types.is_timestamp(kind) and kind.tz:
        times = to_numpy(column.cast(pa.timestamp("ns", kind.tz)), np.int64, NO_TIME)
        decimals = _DECIMALS[kind.unit]
        return TIME_WIDTH, partial(append_times, times, decimals)
    if pa.types.is_float64(kind) or pa.types.is_integer(kind):
        values = to_numpy(column.cast(pa.float64(), safe=False), np.float64, np.nan)
        if are_short(values):
            return NUMBER_WIDTH, partial(append_numbers, values)
    offsets, characters = to_bytes(_spelled(column))
    text = np.frombuffer(characters, np.uint8)
    widths = np.diff(offsets).astype(np.int64)
    return widths, partial(append_texts, offsets, text)


def _spelled(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _spelled(column.dictionary).take(column.indices)
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return _guarded(column.cast(pa.string()))
    if pa.types.is_floating(kind):
        return floats_as_text(column)
    if pa.types.is_primitive(kind) and not pa.types.is_duration(kind):
        return column.cast(pa.string())
    values = [None if value is None else str(value) for value in column.to_pylist()]
    return _guarded(pa.array(values, pa.string()))


def _guarded(column: pa.Array) -> pa.Array:
    """Users' text, with an apostrophe before what a spreadsheet would run as a formula."""
    # One look at the bytes spares most columns every search below.
    _, present = to_bytes(column)
    if any(mark in present for mark in b"=+-@\t\r"):
        formula = pc.match_substring_regex(column, _FORMULA)
        if formula.true_count:
            formula = pc.and_not(formula, pc.match_substring_regex(column, _NUMBER))
            column = pc.if_else(formula, pc.binary_replace_slice(column, 0, 0, "'"), column)
    if any(ord(mark) in present for mark in _NEEDS_QUOTES):
        doubled = pc.replace_substring(column, '"', '""')
        quoted = pc.replace_substring_regex(doubled, r"(?s)\A(.+)\z", r'"\1"')
        column = pc.if_else(pc.match_substring_regex(column, f"[{_NEEDS_QUOTES}]"), quoted, column)
    return column


def _coarsest_times(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Times with no more decimals than the column needs; any other column as it is."""
    if pa.types.is_timestamp(column.type):
        for unit in _DECIMALS:
            try:
                return column.cast(pa.timestamp(unit, column.type.tz))
            except pa.ArrowInvalid:
                continue
    return column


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
