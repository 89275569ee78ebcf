"""CSV that is quick to write and safe to open in a spreadsheet."""

from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trackhmm.decode.threads import in_threads
from trackhmm.progress import progress

_ROWS_PER_CHUNK = 2**16
_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_NUMBER = r"^\s*([+\-](\d+[.,]?\d*|[.,]\d+)([eE][+\-]?\d+)?|[+\-]+|[+\-]?(?i:inf))\s*$"
_NEEDS_QUOTES = '",\r\n'


def write_csv(table: pa.Table, stream: BinaryIO) -> None:
    """Write UTF-8 with times in ISO 8601, quoting only the fields that need it."""
    table = pa.table([_coarsest_times(column) for column in table.columns], table.column_names)
    stream.write(
        b",".join(name.as_buffer() for name in _text(pa.array(table.column_names))) + b"\n"
    )

    def lines(start: int) -> pa.Buffer:
        chunk = table.slice(start, _ROWS_PER_CHUNK)
        fields = [_fields(column.combine_chunks()) for column in chunk.columns]
        fields[-1] = pc.binary_join_element_wise(fields[-1], "\n", "", null_handling="replace")
        return _characters(pc.binary_join_element_wise(*fields, ",", null_handling="replace"))

    starts = range(0, len(table), _ROWS_PER_CHUNK)
    for block in progress(in_threads(lines, starts), "Writing", len(starts)):
        stream.write(block)


def _fields(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _fields(column.dictionary).take(column.indices)
    if pa.types.is_timestamp(kind):
        # Arrow formats times far faster by a cast than by strftime, and without a zone.
        text = column.view(pa.timestamp(kind.unit)).cast(pa.string())
        text = pc.binary_replace_slice(text, 10, 11, "T")
        return pc.binary_join_element_wise(text, "Z", "") if kind.tz else text
    if pa.types.is_primitive(kind):
        return column.cast(pa.string())
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return _text(column.cast(pa.string()))
    values = [None if value is None else str(value) for value in column.to_pylist()]
    return _text(pa.array(values, pa.string()))


def _text(column: pa.Array) -> pa.Array:
    """Users' text, with an apostrophe before what a spreadsheet would run as a formula."""
    # One look at the bytes spares most columns every search below.
    present = bytes(
        np.flatnonzero(np.bincount(np.frombuffer(_characters(column), np.uint8))).tolist()
    )
    if any(mark in present for mark in b"=+-@\t\r"):
        formula = pc.match_substring_regex(column, _FORMULA)
        if pc.any(formula).as_py():
            formula = pc.and_not(formula, pc.match_substring_regex(column, _NUMBER))
            column = pc.if_else(formula, pc.binary_join_element_wise("'", column, ""), column)
    if any(ord(mark) in present for mark in _NEEDS_QUOTES):
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(column, '"', '""'), '"', "")
        column = pc.if_else(pc.match_substring_regex(column, f"[{_NEEDS_QUOTES}]"), quoted, column)
    return column


def _characters(strings: pa.Array) -> pa.Buffer:
    """The bytes of all the strings, end to end."""
    _, offsets, characters = strings.buffers()
    first, last = np.frombuffer(offsets, np.int32)[[strings.offset, strings.offset + len(strings)]]
    return characters[first:last] if last > first else pa.py_buffer(b"")


def _coarsest_times(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Times with no more decimals than the column needs; any other column as it is."""
    if pa.types.is_timestamp(column.type):
        for unit in ("s", "ms", "us"):
            try:
                return column.cast(pa.timestamp(unit, column.type.tz))
            except pa.ArrowInvalid:
                continue
    return column
