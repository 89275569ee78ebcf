"""Gather fixes that come one at a time, each with its own fields, into columns of text."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trackhmm.arrow import empty_as_null, from_numpy, from_strings
from trackhmm.errors import InputError
from trackhmm.options.runs import TrackOptions
from trackhmm.readers.sheet import MAX_COLUMNS, Sheet

SECTION_COLUMN = "trk"
_ROWS_HELD = 10_000


class RowTable:
    """It always has the columns lon, lat and time. A field that a row lacks is null."""

    def __init__(self) -> None:
        self.pending: list[dict[str, str]] = []
        self.sections: list[tuple[int, str]] = []
        """The first row and the name of each track that the file sets apart."""
        self._chunks: dict[str, list[pa.Array]] = {"lon": [], "lat": [], "time": []}
        self._n_stored = 0

    def __len__(self) -> int:
        return self._n_stored + len(self.pending)

    def add(self, row: dict[str, str]) -> None:
        self.pending.append(row)
        if len(self.pending) >= _ROWS_HELD:
            self._store_pending()

    def add_columns(self, values: Mapping[str, Sequence[str]], n_rows: int) -> None:
        self._store_pending()
        self._store(values, n_rows)

    def begin_section(self, name: str) -> None:
        self.sections.append((len(self), name))

    def columns(self) -> dict[str, pa.ChunkedArray]:
        self._store_pending()
        return {name: pa.chunked_array(one, pa.string()) for name, one in self._chunks.items()}

    def with_sections(self, sheet: Sheet, options: TrackOptions) -> Sheet:
        """Give the sheet a column that names the sections, if there are several or it is wanted."""
        if len(self.sections) >= (1 if options.track_column == SECTION_COLUMN else 2):
            starts, given = zip(*self.sections, strict=True)
            repeats = Counter(given)
            names = [
                name if name and repeats[name] == 1 else f"{name} {number}".strip()
                for number, name in enumerate(given, 1)
            ]
            index = np.searchsorted(starts, np.arange(sheet.n_rows), "right") - 1
            column = pa.chunked_array([from_strings(names).take(from_numpy(index.clip(0)))])
            sheet.columns.setdefault(SECTION_COLUMN, column)
            sheet.section_column = SECTION_COLUMN
        return sheet

    def _store_pending(self) -> None:
        rows, self.pending = self.pending, []
        names = list(dict.fromkeys(name for row in rows for name in row))
        self._require_few(len(names))
        if rows:
            self._store({name: [row.get(name, "") for row in rows] for name in names}, len(rows))

    def _store(self, values: Mapping[str, Sequence[str]], n_rows: int) -> None:
        self._require_few(len(self._chunks.keys() | values.keys()))
        for name in values:
            self._chunks.setdefault(name, [pa.nulls(self._n_stored, pa.string())])
        for name, chunks in self._chunks.items():
            texts = from_strings(values[name]) if name in values else pa.nulls(n_rows, pa.string())
            chunks.append(empty_as_null(pc.utf8_trim_whitespace(texts)))
        self._n_stored += n_rows

    @staticmethod
    def _require_few(n_columns: int) -> None:
        if n_columns > MAX_COLUMNS:
            raise InputError(f"its points have more than {MAX_COLUMNS:,} kinds of element.")
