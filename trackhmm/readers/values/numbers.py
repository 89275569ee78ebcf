"""Numbers and angles as people and locales write them: decimal commas, minutes, hemispheres."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trackhmm.arrow import (
    as_text,
    empty_as_null,
    for_each_piece,
    from_bytes,
    text_at,
    to_bytes,
    to_numpy,
)
from trackhmm.errors import InputError
from trackhmm.phrases import shortened
from trackhmm.readers.values.shapes import Shape, is_missing, piece_shapes

MINUS_SIGNS = "-−–"
UNSIGNED = r"(?:0+[.,]?0*|[.,]0+)(?:[eE][+-]?0+)?"
"""The shape of a number with either decimal mark."""

_NUMBER = re.compile(
    rf"\s*(?P<sign>[{MINUS_SIGNS}+])?(?:(?P<plain>{UNSIGNED})"
    r"|(?P<grouped>0{1,3}(?P<group>[.,'’\s])000(?:(?P=group)000)*(?:(?!(?P=group))[.,]0*)?))\s*"
)
_MAYBE_THOUSANDS = re.compile(r"0{1,3}[.,]000")

_PART = r"0{1,2}(?:[.,]0*)?"
_DEGREE_MARK = r"(?:deg|[°º˚d*])"
_MINUTE_MARK = r"['′’´m]"
_ANGLE = re.compile(
    rf"\s*(?P<before>[NSEWO])?\s*(?P<sign>[{MINUS_SIGNS}+])?\s*"
    rf"(?:(?P<decimal>{UNSIGNED})\s*{_DEGREE_MARK}?"
    rf"|(?P<degrees>0{{1,3}})(?:\s*{_DEGREE_MARK}\s*|[\s:-]+)(?P<minutes>{_PART})"
    rf"(?:(?:\s*{_MINUTE_MARK}\s*|[\s:-]+)(?P<seconds>{_PART})\s*(?:[\"″”]|['′’´]{{2}})?"
    rf"|\s*{_MINUTE_MARK}?))"
    r"\s*(?P<after>[NSEWOnsewo])?\s*"
)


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


def read_angles(column: pa.ChunkedArray, hemispheres: str) -> Numbers:
    """Signed degrees. `hemispheres` is "NS" or "EW": the positive letter, then the negative."""
    return convert(column, partial(_parse, hemispheres=hemispheres), either_mark=True)


def unpack_minutes(packed: NDArray[np.float64]) -> NDArray[np.float64]:
    """Degrees from NMEA's `ddmm.mmmm`; NaN where the minutes are 60 or more."""
    degrees, minutes = np.divmod(np.abs(packed), 100)
    return np.where(minutes < 60, np.copysign(degrees + minutes / 60, packed), np.nan)


def _parse(shape: Shape, hemispheres: str) -> NDArray[np.float64] | None:
    if not (match := _ANGLE.fullmatch(shape.text)):
        return None
    letter = ((match["before"] or "") + (match["after"] or "")).upper()
    if letter == "O" and hemispheres == "EW":
        raise InputError(
            f"the longitude in row {shape.rows[0] + 1} is marked O, which is west in French, "
            "Spanish and Portuguese but east in German. Replace it with W or E."
        )
    if letter not in ("", *hemispheres):
        return None
    if match["decimal"]:
        size = shape.decimal(match.span("decimal"))
    else:
        minutes, seconds = (shape.decimal(match.span(part)) for part in ("minutes", "seconds"))
        size = shape.integer(match.span("degrees")) + minutes / 60 + seconds / 3600
        # Rounding can give exactly 60. Infinity is reported as unreadable.
        size[(minutes > 60) | (seconds > 60)] = np.inf
    negative = match["sign"] in tuple(MINUS_SIGNS) or letter == hemispheres[1]
    return -size if negative else size
