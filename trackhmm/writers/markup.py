"""XML built a column at a time, in which users' text stays text."""

import re
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc
import shapely

from trackhmm.progress import progress
from trackhmm.writers.columns import as_written

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
"""Characters that XML can't hold even when escaped."""
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"}
_ROWS_PER_CHUNK = 2**14


def escape(text: str) -> str:
    """One text, safe in an element or an attribute."""
    return FORBIDDEN.sub("\ufffd", text).translate(str.maketrans(_ESCAPES))


def escaped(column: pa.ChunkedArray) -> pa.Array:
    """`escape` for a column of any type."""
    text = as_written(column)
    if pa.types.is_primitive(column.type):
        return text
    distinct = text.dictionary_encode()
    safe = pc.replace_substring_regex(distinct.dictionary, FORBIDDEN.pattern, "\ufffd")
    for character, entity in _ESCAPES.items():
        safe = pc.replace_substring(safe, character, entity)
    return safe.take(distinct.indices)


def degrees(column: pa.ChunkedArray) -> pa.Array:
    """Angles as plain decimals: under a millionth of a degree they would get an exponent."""
    return as_written(pc.if_else(pc.less(pc.abs(column), 1e-6), 0.0, column))


def vertices(line: shapely.LineString, template: str) -> str:
    """`template` filled with the longitude and latitude of each vertex in turn."""
    points = shapely.get_coordinates(line)
    return (template * len(points)).format(*points.ravel().tolist())


def optional(*pieces: str | pa.Array) -> pa.Array:
    """The pieces joined row by row, or nothing in a row where one of them is null."""
    return pc.binary_join_element_wise(*pieces, "").fill_null("")


def concatenated(pieces: Iterable[str | pa.Array]) -> str:
    """The pieces joined row by row, and the rows end to end."""
    return "".join(optional(*pieces).to_pylist())


def chunks(table: pa.Table) -> Iterator[tuple[slice, pa.Table]]:
    """A table in slices whose markup is small enough to hold."""
    starts = range(0, len(table), _ROWS_PER_CHUNK)
    for start in progress(starts, "Writing", len(starts)):
        yield slice(start, start + _ROWS_PER_CHUNK), table.slice(start, _ROWS_PER_CHUNK)
