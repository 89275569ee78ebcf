"""The input's own columns, when a user names one: as numbers or as labels."""

import difflib
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trackhmm.errors import InputError
from trackhmm.ingest.reading import parse_numbers
from trackhmm.ingest.reading.arrays import as_text
from trackhmm.ingest.records import Records

_NO_TEXT = ["", "NA", "N/A", "NaN", "nan", "NULL", "null", "None"]


def labels_of(records: Records, name: str) -> pa.Array:
    """A column, or the track's name, as labels."""
    if name == "track":
        return pa.array(records.track_names, pa.string()).take(records.track)
    return as_labels(_column(records, name))


def numbers_of(records: Records, name: str) -> NDArray[np.float64]:
    """A column as numbers; NaN where it has none."""
    column = _column(records, name)
    try:
        return parse_numbers(column)
    except InputError as error:
        raise InputError(f"Column '{name}' can't be a stream. {error}") from None


def as_labels(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Trimmed text, with the usual spellings of "no value" made null."""
    text = pc.utf8_trim_whitespace(
        as_text(column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column]))
    )
    return pc.if_else(pc.is_in(text, pa.array(_NO_TEXT)), None, text).combine_chunks()


def missing_column(name: str, columns: Iterable[str]) -> InputError:
    """The error for a column that the user named and the input lacks."""
    names = list(columns)
    close = difflib.get_close_matches(name, names, n=1)
    hint = f"Did you mean '{close[0]}'?" if close else f"It has: {', '.join(names) or 'no others'}."
    return InputError(f"The input has no column '{name}' to use. {hint}")


def _column(records: Records, name: str) -> pa.ChunkedArray:
    if name not in records.other_columns:
        raise missing_column(name, records.other_columns)
    return records.other_columns[name]
