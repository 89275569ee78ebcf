"""Split text that a strict CSV parser rejects: uneven rows, stray quotes, aligned columns."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trackhmm.ingest.reading.arrays import (
    from_bytes,
    from_numpy,
    from_strings,
    text_scalar,
    to_mask,
    to_numpy,
)
from trackhmm.ingest.reading.formats.layout import MAX_LINE_BYTES, line_too_long
from trackhmm.ingest.reading.formats.separators import QUOTED, Separator

_BREAK = "\0"  # Stands between fields. Decoding has removed it from the text.
_LONGEST_QUOTE_LINES = 100


@dataclass
class Rows:
    """The rows of one block of text."""

    columns: list[pa.ChunkedArray]
    n_fields: NDArray[np.int32]
    """How many fields each row really had."""
    remarks: list[str] = field(default_factory=list)
    """Lines that are not rows at all."""


def split_ragged(block: bytes, separator: Separator, width: int) -> Rows:
    """Short rows are filled with empty fields. The last column takes the surplus of long ones."""
    lines = _lines(block)
    has_quotes = b'"' in block
    if has_quotes and separator.character:
        lines = _join_quoted_lines(lines, separator.character, width)
    marked = _mark_fields(lines, separator, has_quotes)
    n_fields = to_numpy(pc.count_substring(marked, _BREAK), np.int32, 0) + 1
    is_row = (n_fields > 1) & ~to_mask(pc.match_substring_regex(lines, r"^\s*#[^\d]*$"))
    remarks = pc.utf8_trim(lines.filter(from_numpy(~is_row)), " \t\x1a")
    remarks = remarks.filter(pc.cast(pc.binary_length(remarks), pa.bool_()))
    marked = pc.utf8_rtrim(marked.filter(from_numpy(is_row)), _BREAK)
    columns = _columns(pc.split_pattern(marked, _BREAK, max_splits=width - 1), width)
    n_fields = n_fields[is_row]
    # Empty fields after the last column are no surplus.
    n_fields[(n_fields > width) & ~to_mask(pc.match_substring(columns[-1], _BREAK))] = width
    columns[-1] = pc.replace_substring(columns[-1], _BREAK, separator.character or " ")
    if has_quotes:
        columns = [_unquote(column) for column in columns]
    return Rows([pa.chunked_array([one]) for one in columns], n_fields, remarks.to_pylist())


def _lines(block: bytes) -> pa.Array:
    text = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    lines = pc.split_pattern(from_bytes(np.array([0, len(text)], np.int32), text), "\n").flatten()
    if pc.max(pc.binary_length(lines)).as_py() > MAX_LINE_BYTES:
        raise line_too_long()
    return lines


def _mark_fields(lines: pa.Array, separator: Separator, has_quotes: bool) -> pa.Array:
    if separator.always_splits and not has_quotes:
        return pc.replace_substring(lines, separator.character, _BREAK)
    if not separator.character:
        lines = pc.utf8_ltrim(lines, " \t")
    ended = pc.binary_join_element_wise(lines, text_scalar(separator.ending), text_scalar(""))
    marked = pc.replace_substring_regex(ended, separator.pattern, "\\1" + _BREAK)
    return pc.utf8_slice_codeunits(marked, 0, -1)


def _columns(rows: pa.ListArray, width: int) -> list[pa.Array]:
    offsets = to_numpy(rows.offsets, np.int32, 0)
    values = pa.concat_arrays([rows.values, from_strings([""])])
    places = (offsets[:-1] + place for place in range(width))
    return [
        values.take(from_numpy(np.where(at < offsets[1:], at, len(values) - 1))) for at in places
    ]


def _unquote(column: pa.Array) -> pa.Array:
    is_quoted = pc.match_substring_regex(column, rf"^ *{QUOTED} *$")
    inner = pc.utf8_slice_codeunits(pc.utf8_trim(column, " "), 1, -1)
    return pc.if_else(is_quoted, pc.replace_substring(inner, '""', '"'), column)


def _join_quoted_lines(lines: pa.Array, character: str, width: int) -> pa.Array:
    """Rejoin values that hold line breaks, but let no stray quote swallow the rows below it."""
    closed_field = rf'(?: *{QUOTED} *| *(?:[^" {character}][^{character}]*)?)'
    left_open = rf'^(?:{closed_field}[{character}])* *"(?:[^"]|"")*$'
    starts = np.flatnonzero(to_mask(pc.match_substring_regex(lines, left_open)))
    if not len(starts):
        return lines
    texts, is_open = lines.to_pylist(), re.compile(left_open).match

    def is_row(text: str) -> bool:
        return text.count(character) >= width - 1 and bool(re.search(r"\d[.,:]\d", text))

    for start in starts.tolist():
        joined, n_rows = texts[start], int(is_row(texts[start]))
        for end in range(start + 1, min(start + _LONGEST_QUOTE_LINES, len(texts))):
            n_rows += is_row(texts[end])
            if n_rows > 1 or not texts[start]:
                break
            joined += "\n" + texts[end]
            if '"' in texts[end] and not is_open(joined):
                texts[start : end + 1] = [joined] + [""] * (end - start)
                break
    return from_strings(texts)
