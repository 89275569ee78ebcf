"""Gather fixes that come one at a time, each with its own fields, into columns of text."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trackhmm.arrow import empty_as_null, from_numpy, from_strings, text_scalar
from trackhmm.errors import InputError
from trackhmm.options.runs import TrackOptions
from trackhmm.readers.formats.decoding import OBJECT_BYTES, Allowance
from trackhmm.readers.sheet import MAX_COLUMNS, Sheet

SECTION_COLUMN = "trk"
_ROWS_HELD = 10_000
_CELL_BYTES = 4


class RowTable:
    """It always has the columns lon, lat and time. A field that a row lacks is null."""

    def __init__(self, allowance: Allowance) -> None:
        self.allowance = allowance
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

    def add_columns(self, values: Mapping[str, Sequence[str] | str], n_rows: int) -> None:
        """A single text stands for the same in every row."""
        self._store_pending()
        self._make_room(list(values), n_rows)
        self._store(values, n_rows)

    def begin_section(self, name: str) -> None:
        self.allowance.spend(OBJECT_BYTES)
        self.sections.append((len(self), name))

    def columns(self) -> dict[str, pa.ChunkedArray]:
        self._store_pending()
        return {name: pa.chunked_array(one, pa.string()) for name, one in self._chunks.items()}

    def by_section(self, texts: Sequence[str]) -> pa.ChunkedArray:
        """A column from one text for each section."""
        starts = [start for start, _ in self.sections]
        index = (np.searchsorted(starts, np.arange(len(self)), "right") - 1).clip(0)
        sizes = np.array([len(text) for text in texts])
        self.allowance.spend(int(sizes.sum() + sizes[index].sum()) + _CELL_BYTES * len(self))
        return pa.chunked_array([empty_as_null(from_strings(texts)).take(from_numpy(index))])

    def with_sections(self, sheet: Sheet, options: TrackOptions) -> Sheet:
        """Give the sheet a column that names the sections, if there are several or it is wanted."""
        if len(self.sections) >= (1 if options.track_column == SECTION_COLUMN else 2):
            given = [name for _, name in self.sections]
            self.allowance.spend(sum(map(len, given)))
            repeats = Counter(given)
            names = [
                name if name and repeats[name] == 1 else f"{name} {number}".strip()
                for number, name in enumerate(given, 1)
            ]
            sheet.columns.setdefault(SECTION_COLUMN, self.by_section(names))
            sheet.section_column = SECTION_COLUMN
        return sheet

    def _store_pending(self) -> None:
        rows, self.pending = self.pending, []
        if rows:
            names = list(dict.fromkeys(name for row in rows for name in row))
            self._make_room(names, len(rows))
            self._store({name: [row.get(name, "") for row in rows] for name in names}, len(rows))

    def _make_room(self, names: list[str], n_rows: int) -> None:
        new = [name for name in names if name not in self._chunks]
        if (n_columns := len(self._chunks) + len(new)) > MAX_COLUMNS:
            raise InputError(
                f"its points have more than {MAX_COLUMNS:,} kinds of element. Export only the "
                "fields that you need."
            )
        n_cells = n_columns * n_rows + len(new) * self._n_stored
        self.allowance.spend(_CELL_BYTES * n_cells + OBJECT_BYTES * n_columns)
        self._chunks |= {name: [pa.nulls(self._n_stored, pa.string())] for name in new}

    def _store(self, values: Mapping[str, Sequence[str] | str], n_rows: int) -> None:
        for name, chunks in self._chunks.items():
            if not (given := values.get(name)):
                texts = pa.nulls(n_rows, pa.string())
            elif isinstance(given, str):
                self.allowance.spend(len(given) * n_rows)
                texts = pa.repeat(text_scalar(given), n_rows)
            else:
                texts = from_strings(given)
            chunks.append(empty_as_null(pc.utf8_trim_whitespace(texts)))
        self._n_stored += n_rows
