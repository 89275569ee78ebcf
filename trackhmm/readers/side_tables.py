"""Small tables that go with the tracks, such as deployments or homes, and whose rows name them."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from trackhmm.arrow import as_text
from trackhmm.errors import InputError, warn
from trackhmm.options.runs import TrackOptions
from trackhmm.phrases import listed
from trackhmm.readers.columns.names import key_of
from trackhmm.readers.files import list_files, printable, sheets_of
from trackhmm.readers.formats.tables import from_memory
from trackhmm.readers.sheet import Sheet, tidy_text
from trackhmm.readers.user_columns import level_key, unguarded

_TRACK_KEYS = (
    "track trackid id animalid individuallocalidentifier animallocalidentifier individual animal "
    "bird birdid vessel vesselid boat tagid taglocalidentifier tag deploymentid"
)


@contextmanager
def side_table(source: Any, keyword: str, options: TrackOptions) -> Iterator[tuple[Sheet, str]]:
    """The first table of a file or a frame, and its name, which is put on errors in the block."""
    is_file = isinstance(source, str | os.PathLike)
    name = printable(str(source)) if is_file else f"`{keyword}`"
    paths = list_files([source]) if is_file else []
    try:
        plain = replace(TrackOptions(), encoding=options.encoding)
        sheet = sheets_of(Path(paths[0]), plain)[0].load() if is_file else from_memory(source)
        warn(*(f"{name}: {warning}" for warning in sheet.warnings))
        yield sheet, name
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{name}: it can't be read ({error.strerror or error}).") from error


def find(sheet: Sheet, keys: str) -> str | None:
    """The column whose name has the earliest of some keys, separated by spaces."""
    by_key = {key_of(name): name for name in reversed(sheet.columns)}
    return next((by_key[key] for key in keys.split() if key in by_key), None)


def track_columns(sheet: Sheet) -> list[str]:
    """The columns that may name a track, likeliest first."""
    return [name for key in _TRACK_KEYS.split() if (name := find(sheet, key))]


def tracks_of(sheet: Sheet, track_names: Sequence[str]) -> list[str | None]:
    """The study's track that each row names, by the column that names most; None for no track.

    A table that names no tracks is taken to be about the study's only one.
    """
    # A spreadsheet drops the zeros of a name such as 007. A name that matches as it is comes first.
    known = {name.lstrip("0"): name for name in track_names if name.isdecimal() and int(name)}
    known |= {level_key(name): name for name in track_names}
    readings = [
        [known.get(level_key(tidy_text(text or ""))) for text in unguarded(column).to_pylist()]
        for column in (as_text(sheet.columns[name]) for name in track_columns(sheet))
    ]
    if readings:
        return min(readings, key=lambda tracks: tracks.count(None))
    if len(track_names) == 1:
        return [track_names[0]] * sheet.n_rows
    raise InputError(
        f"it has no column 'track', only {listed(sheet.columns)}. Add one that says whose each row "
        f"is: {listed(track_names, 5)}."
    )
