"""The input's own columns, when a user names one: as numbers or as categories.

Some names mean something to trackhmm: `x`, `hour`, `turn`. An input column of such a name is kept
as `x_input`, and can be asked for as `hour_input`.
"""

import difflib
import re
from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trackhmm.arrays import Floats
from trackhmm.arrow import as_text, factorize, from_numpy, from_strings, to_mask, whole_column
from trackhmm.errors import InputError
from trackhmm.phrases import listed
from trackhmm.readers.records import Records
from trackhmm.readers.values.numbers import parse_numbers

INPUT_SUFFIX = "_input"
MEASURED = ("x", "y", "segment", "speed_ms", "flag")
"""The columns that trackhmm adds to every table, in their order."""
NO_TEXT = ["", "NA", "N/A", "NaN", "nan", "NULL", "null", "None"]
FORMULA_GUARD = r"""(^|[;\r\n][ "]*)'(\s*[-=+@])"""

Levels = dict[str, tuple[str, ...] | None]
"""By column, the levels of a categorical one in their order, and None for any other."""


def find_column(name: str, columns: Collection[str]) -> str | None:
    """The input's column that a name means, whether or not trackhmm has been over the table."""
    if name in MEASURED and name + INPUT_SUFFIX in columns:
        return name + INPUT_SUFFIX
    return next((one for one in (name, name.removesuffix(INPUT_SUFFIX)) if one in columns), None)


def apart_from(name: str, ours: Container[str]) -> str:
    """The name of a user's column in a table that has some columns of `ours`."""
    return name + INPUT_SUFFIX if name in ours else name


def with_columns(
    records: Records, added: Mapping[str, pa.ChunkedArray], fill: bool = True
) -> Records:
    """Add columns from another source. One of the input's that says otherwise is kept apart.

    With `fill`, one that only says more fills the empty cells of the new one.
    """
    others = dict(records.other_columns)
    for name, column in added.items():
        if name in others:
            old, new = as_labels(others[name]), as_labels(column)
            says_more = pc.any(pc.and_(old.is_valid(), new.is_null())).as_py()
            if _disagree(old, new) or (says_more and not fill):
                kept = name
                while kept in others or kept in added:
                    kept += INPUT_SUFFIX
                others[kept] = others[name]
            elif says_more:
                column = pa.chunked_array([pc.coalesce(new, old)])
        others[name] = column
    return replace(records, other_columns=others)


def _disagree(old: pa.Array, new: pa.Array) -> bool:
    """Whether some row has a value in both, and they differ by more than spelling."""
    differs = pc.not_equal(old, new)
    pairs = pa.table({"old": old.filter(differs), "new": new.filter(differs)})
    distinct = pairs.group_by(["old", "new"]).aggregate([]).to_pydict().values()
    return any(level_key(one) != level_key(other) for one, other in zip(*distinct, strict=True))


def labels_of(records: Records, name: str) -> pa.Array:
    """A column, or the track's name, as labels."""
    if name == "track":
        return pa.array(records.track_names, pa.string()).take(records.track)
    return as_labels(_column(records, name))


def numbers_of(records: Records, name: str) -> Floats:
    """A column as numbers; NaN where it has none."""
    column = _column(records, name)
    try:
        return parse_numbers(column)
    except InputError as error:
        raise InputError(f"Column '{name}' can't be a stream. {error}") from None


def as_labels(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Trimmed text, with the usual spellings of "no value" made null."""
    column = column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
    text = pc.utf8_trim_whitespace(unguarded(as_text(column)))
    return pc.if_else(pc.is_in(text, pa.array(NO_TEXT)), None, text).combine_chunks()


def unguarded(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Without the apostrophe that our CSV files put before what a spreadsheet would run."""
    if not pc.any(pc.match_substring(text, "'")).as_py():
        return text
    return pc.replace_substring_regex(text, FORMULA_GUARD, r"\1\2")


def level_key(label: str) -> str:
    """What two spellings of one category share. A table and its CSV spell some differently.

    >>> level_key("2021.0"), level_key("TRUE"), level_key("2021.10")
    ('2021', 'true', '2021.10')
    """
    if label.lower() in ("true", "false"):
        return label.lower()
    return re.sub(r"^(-?\d+)\.0+$", r"\1", label)


def distinct_levels(labels: pa.Array) -> tuple[str, ...]:
    """The categories among some labels, sorted, each in one spelling."""
    spellings = sorted(labels.unique().drop_null().to_pylist(), reverse=True)
    return tuple(sorted({level_key(label): label for label in spellings}.values()))


def level_codes(labels: pa.Array, levels: Sequence[str]) -> NDArray[np.int32]:
    """The place of each label among `levels`, from 1; 0 for any other and for null."""
    encoded = labels.dictionary_encode()
    places = {level_key(level): place for place, level in enumerate(levels, 1)}
    places |= {level: place for place, level in enumerate(levels, 1)}
    found = [
        places.get(one) or places.get(level_key(one), 0) for one in encoded.dictionary.tolist()
    ]
    return np.array([*found, 0], np.int32)[encoded.indices.fill_null(-1).to_numpy()]


def unknown_levels(labels: pa.Array, levels: Sequence[str]) -> list[str]:
    """The categories among some labels that are none of `levels`."""
    keys = set(map(level_key, levels))
    return [label for label in distinct_levels(labels) if level_key(label) not in keys]


def filled_cells(records: Records, rows: NDArray[np.intp]) -> NDArray[np.int32]:
    """How many of the input's own columns have a value in each of some rows."""
    if records.filled is not None:
        return records.filled[rows]
    filled = np.zeros(len(rows), np.int32)
    for name in _users_columns(records):
        column = records.other_columns[name].take(from_numpy(rows)).combine_chunks()
        filled += ~to_mask(column.is_null(nan_is_null=True))
        if pa.types.is_string(column.type):
            filled -= to_mask(pc.is_in(column, from_strings(NO_TEXT)))
    return filled


def content_ranks(
    records: Records, rows: NDArray[np.intp], needed: Sequence[str]
) -> list[NDArray[Any]]:
    """Keys that sort some rows: by their `needed` cells, the fullest first, then by the rest."""

    def ranks(name: str) -> NDArray[np.int32]:
        codes, texts = factorize(records.other_columns[name].take(from_numpy(rows)))
        order = sorted(range(len(texts)), key=lambda code: (texts[code] in NO_TEXT, texts[code]))
        return np.argsort(order).astype(np.int32)[codes]

    first = [found for name in needed if (found := find_column(name, records.other_columns))]
    keys = [*map(ranks, first), -filled_cells(records, rows), *map(ranks, _users_columns(records))]
    # Of two runs over the same fixes, keep to one: that which saw the whole trip, if either did.
    for name in sorted(records.decided, reverse=True):
        if not pa.types.is_string(records.decided[name].type):
            keys.append(whole_column(records.decided[name], np.float64, np.inf)[rows])
    return keys


def _users_columns(records: Records) -> list[str]:
    ours = {name for note in records.notes for name in note.own_columns}
    return sorted(records.other_columns.keys() - ours)


def declared_levels(records: Records) -> Levels:
    """Each column's name, with its levels if it came as a pandas or Arrow categorical."""

    def levels(column: pa.ChunkedArray) -> tuple[str, ...]:
        chunks = (as_labels(chunk.dictionary).drop_null().tolist() for chunk in column.chunks)
        return tuple(dict.fromkeys(level for chunk in chunks for level in chunk))

    return {
        name: levels(column) if pa.types.is_dictionary(column.type) else None
        for name, column in records.other_columns.items()
    }


def merged_levels(sources: Iterable[Levels]) -> Levels:
    """The `declared_levels` of several sources together. One that declares none decides."""
    merged: Levels = {}
    for columns in sources:
        for name, levels in columns.items():
            earlier = merged.get(name, ())
            both = earlier is not None and levels is not None
            merged[name] = (
                tuple(dict.fromkeys([*(earlier or ()), *(levels or ())])) if both else None
            )
    return merged


def missing_column(name: str, columns: Iterable[str]) -> InputError:
    """The error for a column that the user named and the input lacks."""
    names = list(columns)
    close = difflib.get_close_matches(name, names, n=1)
    hint = f"Did you mean '{close[0]}'?" if close else f"It has: {', '.join(names) or 'no others'}."
    return InputError(f"The input has no column '{name}' to use. {hint}")


def case_warnings(behaviours: Iterable[str]) -> Iterator[str]:
    """The warning, if it is due, for behaviours that may be one name typed in two ways."""
    names = sorted(set(behaviours))
    folded = [name.casefold() for name in names]
    if twins := [name for name in names if folded.count(name.casefold()) > 1]:
        yield (
            f"The behaviours {listed(twins)} differ only in case, and count as different ones. If "
            "they are not, spell each one way."
        )


def shadowed_warning(name: str) -> str:
    """The warning for a name that means both a column and something that trackhmm works out."""
    return (
        f"'{name}' was taken to mean what trackhmm works out from the fixes, not the input's "
        f"column of that name. For the column, ask for '{name}{INPUT_SUFFIX}'."
    )


def _column(records: Records, name: str) -> pa.ChunkedArray:
    if (found := find_column(name, records.other_columns)) is None:
        raise missing_column(name, records.other_columns)
    return records.other_columns[found]
