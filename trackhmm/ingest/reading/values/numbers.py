"""Numbers as people and locales write them."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trackhmm.errors import InputError
from trackhmm.ingest.reading.arrays import (
    as_text,
    empty_as_null,
    for_each_piece,
    from_bytes,
    text_at,
    to_bytes,
    to_numpy,
)
from trackhmm.ingest.reading.sheet import shortened
from trackhmm.ingest.reading.values.shapes import Shape, is_missing, piece_shapes

MINUS_SIGNS = "-−–"
UNSIGNED = r"(?:0+[.,]?0*|[.,]0+)(?:[eE][+-]?0+)?"
"""The shape of a number with either decimal mark."""

_NUMBER = re.compile(
    rf"\s*(?P<sign>[{MINUS_SIGNS}+])?(?:(?P<plain>{UNSIGNED})"
    r"|(?P<grouped>0{1,3}(?P<group>[.,'’\s])000(?:(?P=group)000)*(?:(?!(?P=group))[.,]0*)?))\s*"
)
_MAYBE_THOUSANDS = re.compile(r"0{1,3}[.,]000")


class Numbers(NamedTuple):
    values: NDArray[np.float64]
    """NaN where a row is empty or unreadable."""
    unreadable: NDArray[np.bool_]


def parse_numbers(column: pa.ChunkedArray) -> NDArray[np.float64]:
    """A column as floats, NaN where it is empty or NA. Other text is an error.

    >>> parse_numbers(pa.chunked_array([["1,5", "NA", "-2"]])).tolist()
    [1.5, nan, -2.0]
    """
    values, unreadable = read_numbers(column)
    if unreadable.any():
        row = int(unreadable.argmax())
        raise InputError(
            f"row {row + 1} holds {shortened(text_at(column, row))!r}, which is not a number. "
            "Correct it, or leave it empty."
        )
    return values


def read_numbers(column: pa.ChunkedArray) -> Numbers:
    """A column as floats. `1,234` is 1.234 unless other rows show that commas group thousands."""
    doubtful: dict[str, list[NDArray[np.intp]]] = {".": [], ",": []}
    grouping: set[str] = set()

    def parse(shape: Shape) -> NDArray[np.float64] | None:
        if not (match := _NUMBER.fullmatch(shape.text)):
            return None
        digits = match["plain"] or match["grouped"]
        if match["group"]:
            grouping.add(match["group"])
        elif _MAYBE_THOUSANDS.fullmatch(digits):
            doubtful[digits[-4]].append(shape.rows)
        elif "." in digits:
            grouping.add(",")
        span = match.span("plain" if match["plain"] else "grouped")
        size = shape.decimal(span, ".,".replace(match["group"] or " ", ""))
        return -size if match["sign"] in tuple(MINUS_SIGNS) else size

    numbers = convert(column, parse, either_mark=False)
    for mark in grouping & set(doubtful):
        for rows in doubtful[mark]:
            numbers.values[rows] = np.round(numbers.values[rows] * 1000)
    return numbers


def convert(
    column: pa.ChunkedArray,
    parse: Callable[[Shape], NDArray[np.float64] | None],
    *,
    either_mark: bool,
) -> Numbers:
    """Cast the pieces of a column that are plain numbers, and give the rest to `parse`."""
    values = np.full(len(column), np.nan)
    unreadable = np.zeros(len(column), np.bool_)
    kind = column.type
    typed = pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind)

    def fill(rows: slice, piece: pa.Array) -> None:
        cast = piece.cast(pa.float64(), safe=False) if typed else _cast_plain(piece, either_mark)
        if cast is not None:
            values[rows] = to_numpy(cast, np.float64, np.nan)
            return
        for shape in piece_shapes(piece, rows.start):
            if (parsed := parse(shape)) is not None:
                values[shape.rows] = parsed
            elif not is_missing(shape.text):
                unreadable[shape.rows] = True

    for_each_piece(column if typed else as_text(column), fill)
    infinite = np.isinf(values)
    values[infinite] = np.nan
    unreadable |= infinite
    return Numbers(values, unreadable)


def _cast_plain(texts: pa.Array, either_mark: bool) -> pa.Array | None:
    offsets, data = to_bytes(texts)
    if either_mark and b"," in data:
        data = data.replace(b",", b".")
    # A cast that fails on every row is far slower than this test.
    if data.translate(None, b"0123456789.+-eE"):
        return None
    try:
        return empty_as_null(from_bytes(offsets, data)).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
