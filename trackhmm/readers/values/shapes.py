"""Parse a column by the shapes of its values.

With every digit replaced by 0, a million timestamps have a handful of shapes, such as
`00/00/0000 0:00`. A regular expression is matched once per shape, and the places where it found
each field are then read from all rows of that shape at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trackhmm.arrow import as_text, from_bytes, pieces, to_bytes, to_numpy

LONGEST_VALUE = 80
_DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "nd", "\\n", "?", "."}
)


def is_missing(text: str) -> bool:
    """Whether a text is one of the usual ways to say that there is no value."""
    return text.strip().strip("-\0").lower() in _MISSING


@dataclass(frozen=True)
class Shape:
    """Rows whose texts differ only in their digits."""

    text: str
    rows: NDArray[np.intp]
    data: NDArray[np.uint8]
    starts: NDArray[np.int32]

    def integer(self, span: tuple[int, int]) -> NDArray[np.int64]:
        """The digits in a span of `text`, from every row. An unmatched group's span gives 0."""
        value = np.zeros(len(self.rows), np.int64)
        for place in self._places(span, "0"):
            value = value * 10 + (self.data[self.starts + place] - ord("0"))
        return value

    def decimal(self, span: tuple[int, int], mark: str = ".,") -> NDArray[np.float64]:
        """The unsigned number in a span, correctly rounded; other separators are passed over."""
        places = self._places(span, "0eE+-" + mark)
        if not places:
            return np.zeros(len(self.rows))
        characters = np.ascontiguousarray(self.data[self.starts[:, None] + places]).ravel()
        characters[characters == ord(",")] = ord(".")
        offsets = np.arange(0, len(characters) + 1, len(places), dtype=np.int32)
        return to_numpy(from_bytes(offsets, characters).cast(pa.float64()), np.float64, np.nan)

    def _places(self, span: tuple[int, int], wanted: str) -> list[int]:
        return [len(self.text[:at].encode()) for at in range(*span) if self.text[at] in wanted]


def column_shapes(column: pa.ChunkedArray) -> Iterator[Shape]:
    """The shapes of a column, piece by piece."""
    for rows, piece in pieces(as_text(column)):
        yield from piece_shapes(piece, rows.start)


def piece_shapes(texts: pa.Array, first_row: int) -> Iterator[Shape]:
    """The shapes of the strings that start at `first_row` of their column."""
    offsets, data = to_bytes(texts)
    encoded = from_bytes(offsets, data.translate(_DIGITS_AS_ZERO)).dictionary_encode()
    codes = to_numpy(encoded.indices, np.int32, 0)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for text, rows in zip(encoded.dictionary.to_pylist(), groups, strict=True):
        # No grammar matches the stand-in, and none has to backtrack through a long text.
        text = text if len(text) <= LONGEST_VALUE else "(too long)"
        yield Shape(text, rows + first_row, np.frombuffer(data, np.uint8), offsets[rows])
