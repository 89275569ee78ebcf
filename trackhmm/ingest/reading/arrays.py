"""Move data between Arrow and numpy through their buffers.

pyarrow's own conversions (`to_numpy`, `pa.array`, `pa.scalar`, and so any compute function given
a Python value) import pandas, which takes longer than reading most files.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray


def to_numpy(array: pa.Array, dtype: DTypeLike, missing: float) -> NDArray[Any]:
    """A writable copy of an array whose values are stored as `dtype`, nulls set to `missing`."""
    if array.null_count == len(array):
        return np.full(len(array), missing, dtype)
    stored = np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))
    values = stored[array.offset :].copy()
    if array.null_count:
        values[to_mask(array.is_null())] = missing
    return values


def to_mask(array: pa.Array) -> NDArray[np.bool_]:
    """A boolean array as numpy, nulls being false."""
    return to_numpy(pc.cast(array, pa.uint8()), np.uint8, 0).view(np.bool_)


def from_numpy(values: NDArray[Any]) -> pa.Array:
    """Numbers or booleans as an Arrow array."""
    if values.dtype == np.bool_:
        return pc.cast(from_numpy(values.view(np.uint8)), pa.bool_())
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def from_strings(texts: Sequence[str]) -> pa.Array:
    """Python strings as an Arrow array."""
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)
