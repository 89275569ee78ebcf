"""CSV that is quick to write and safe to open in a spreadsheet."""

from collections.abc import Callable
from functools import partial
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trackhmm.decode.threads import in_threads
from trackhmm.ingest.reading.arrays import from_strings, to_bytes, to_numpy
from trackhmm.ingest.records import NO_TIME
from trackhmm.output import csv_lines
from trackhmm.output.csv_lines import Bytes, Positions
from trackhmm.progress import progress

_ROWS_PER_CHUNK = 2**14
_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_NUMBER = r"^\s*([+\-](\d+[.,]?\d*|[.,]\d+)([eE][+\-]?\d+)?|[+\-]+|[+\-]?(?i:inf))\s*$"
_NEEDS_QUOTES = '",\r\n'
_DECIMALS = {"s": 0, "ms": 3, "us": 6, "ns": 9}

_Field = tuple[int | Positions, Callable[[Bytes, Positions], None]]
"""The room that a column needs on each line, and what appends it."""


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
    return buffer[: csv_lines.close_lines(buffer, starts, cursors)].data


def _field(column: pa.Array) -> _Field:
    kind = column.type
    if pa.types.is_timestamp(kind) and kind.tz:
        times = to_numpy(column.cast(pa.timestamp("ns", kind.tz)), np.int64, NO_TIME)
        decimals = _DECIMALS[kind.unit]
        return csv_lines.TIME_WIDTH, partial(csv_lines.append_times, times, decimals)
    if pa.types.is_float64(kind) or pa.types.is_integer(kind):
        values = to_numpy(column.cast(pa.float64(), safe=False), np.float64, np.nan)
        if csv_lines.are_short(values):
            return csv_lines.NUMBER_WIDTH, partial(csv_lines.append_numbers, values)
    offsets, characters = to_bytes(_spelled(column))
    text = np.frombuffer(characters, np.uint8)
    widths = np.diff(offsets).astype(np.int64)
    return widths, partial(csv_lines.append_texts, offsets, text)


def _spelled(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _spelled(column.dictionary).take(column.indices)
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return _guarded(column.cast(pa.string()))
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
