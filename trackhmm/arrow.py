"""Move data between Arrow and numpy through their buffers.

pyarrow's own conversions (`to_numpy`, `pa.array`, `pa.scalar`, and so any compute function given
a Python value) import pandas, which would add a quarter to the time of a small run.
"""

import ctypes
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from trackhmm.threads import in_threads

PIECE_ROWS = 1 << 17
"""Columns are converted this many rows at a time, which bounds temporary memory."""


def release_memory() -> None:
    """Give what was freed back to the system: Arrow and numpy can't use what the other keeps."""
    pa.default_memory_pool().release_unused()
    # numpy's memory is kept by the C library. Only Linux's own has to be asked for it.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def to_numpy(array: pa.Array, dtype: DTypeLike, missing: float) -> NDArray[Any]:
    """A writable copy of an array whose values are stored as `dtype`, nulls set to `missing`."""
    if array.null_count == len(array):
        return np.full(len(array), missing, dtype)
    stored = np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))
    values = stored[array.offset :].copy()
    if array.null_count:
        values[to_mask(array.is_null())] = missing
    return values


def whole_column(column: pa.ChunkedArray, dtype: DTypeLike, missing: float) -> NDArray[Any]:
    """As `to_numpy`, for a column in chunks."""
    return to_numpy(column.combine_chunks(), dtype, missing)


def to_mask(array: pa.Array) -> NDArray[np.bool_]:
    """A boolean array as numpy, nulls being false."""
    return to_numpy(pc.cast(array, pa.uint8()), np.uint8, 0).view(np.bool_)


def from_numpy(values: NDArray[Any], missing: NDArray[np.bool_] | None = None) -> pa.Array:
    """Numbers or booleans as an Arrow array, null where `missing`."""
    if values.dtype == np.bool_:
        return pc.cast(from_numpy(values.view(np.uint8), missing), pa.bool_())
    validity = None
    if missing is not None and missing.any():
        validity = pa.py_buffer(np.packbits(~missing, bitorder="little"))
    buffers = [validity, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def from_strings(texts: Sequence[str]) -> pa.Array:
    """Python strings as an Arrow array."""
    data = "".join(texts).encode()
    sizes = map(len, texts if data.isascii() else map(str.encode, texts))
    return from_bytes(np.cumsum([0, *sizes], dtype=np.int32), data)


def from_bytes(offsets: NDArray[np.int32], data: bytes | NDArray[np.uint8]) -> pa.Array:
    """The strings that lie between consecutive `offsets` of `data`."""
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def to_bytes(texts: pa.Array) -> tuple[NDArray[np.int32], bytes]:
    """The reverse of `from_bytes`, with nulls as empty strings."""
    if texts.null_count:
        texts = pc.coalesce(texts, text_scalar(""))
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    return bounds - bounds[0], data[bounds[0] : bounds[-1]].to_pybytes() if data else b""


def text_scalar(text: str) -> pa.Scalar:
    return from_strings([text])[0]


def pieces(column: pa.ChunkedArray) -> Iterator[tuple[slice, pa.Array]]:
    """A column in pieces of bounded size, each with the rows that it covers."""
    start = 0
    for chunk in column.chunks:
        for offset in range(0, len(chunk), PIECE_ROWS):
            piece = chunk.slice(offset, PIECE_ROWS)
            yield slice(start, start + len(piece)), piece
            start += len(piece)


def for_each_piece(column: pa.ChunkedArray, work: Callable[[slice, pa.Array], None]) -> None:
    """Call `work` on every piece, on several cores if the column is long."""
    share = in_threads if len(column) > PIECE_ROWS else map
    list(share(lambda piece: work(*piece), list(pieces(column))))


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Any column as strings; null where its type, such as a list, has no text form."""
    if pa.types.is_timestamp(column.type):
        # Spelling out a named zone would need a zone database, which Arrow lacks on Windows.
        column = column.cast(pa.timestamp(column.type.unit))
    try:
        if pa.types.is_duration(column.type):
            column = column.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.time64("ns"))
        if pa.types.is_floating(column.type):
            return pa.chunked_array(map(floats_as_text, column.chunks), pa.string())
        return column.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.chunked_array([pa.nulls(len(column), pa.string())])


def floats_as_text(numbers: pa.Array) -> pa.Array:
    """Whole numbers keep all their digits: R and pandas hold ids such as an IMEI as floats."""
    texts = numbers.cast(pa.string())
    values = to_numpy(numbers.cast(pa.float64()), np.float64, 0)
    is_long = (np.abs(values) >= 1e9) & (np.abs(values) < 2.0**63)
    is_long[is_long] = values[is_long] % 1 == 0
    if not is_long.any():
        return texts
    digits = from_numpy(np.where(is_long, values, 0).astype(np.int64)).cast(pa.string())
    return pc.if_else(from_numpy(is_long), digits, texts)


def empty_as_null(texts: pa.Array) -> pa.Array:
    filled = pc.cast(pc.binary_length(texts), pa.bool_())
    if filled.false_count == 0:
        return texts
    return pc.if_else(filled, texts, pa.nulls(len(texts), pa.string()))


def text_lengths(column: pa.ChunkedArray) -> NDArray[np.int32]:
    lengths = np.empty(len(column), np.int32)
    for rows, piece in pieces(column):
        lengths[rows] = to_numpy(pc.binary_length(piece), np.int32, 0)
    return lengths


def taken_at(column: pa.ChunkedArray, rows: NDArray[np.integer[Any]]) -> pa.ChunkedArray:
    """Some rows, given in ascending order. `take` would first copy the column into one piece."""
    taken, rows = [], rows.astype(np.intp, copy=False)
    for span, piece in pieces(column):
        first, last = rows.searchsorted([span.start, span.stop])
        if last > first:
            taken.append(piece.take(from_numpy(rows[first:last] - span.start)))
    return pa.chunked_array(taken, column.type)


def texts_at(column: pa.ChunkedArray, rows: NDArray[np.intp]) -> list[str]:
    """The trimmed text of some rows, given in ascending order."""
    texts = as_text(taken_at(column, rows)).to_pylist()
    return [(text or "").strip() for text in texts]


def text_at(column: pa.ChunkedArray, row: int) -> str:
    return texts_at(column, np.array([row]))[0]


def spread(mask: NDArray[np.bool_], count: int) -> NDArray[np.intp]:
    """Up to `count` of the rows in `mask`, evenly spread from the first to the last."""
    rows = np.flatnonzero(mask)
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).astype(np.intp)]


def factorize(column: pa.ChunkedArray) -> tuple[NDArray[np.int32], list[str]]:
    """The distinct texts of a column, and each row's index among them. Null is the empty text."""
    encoded = as_text(column).dictionary_encode(null_encoding="encode")
    codes = np.empty(len(column), np.int32)
    for rows, piece in pieces(encoded):
        codes[rows] = to_numpy(piece.indices, np.int32, 0)
    return codes, [text or "" for text in encoded.chunks[-1].dictionary.to_pylist()]
