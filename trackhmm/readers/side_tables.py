"""Small tables that go with the tracks, such as deployments or homes, and whose rows name them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from trackhmm.errors import InputError, warn
from trackhmm.options.runs import TrackOptions
from trackhmm.readers.columns.names import key_of
from trackhmm.readers.files import list_files, printable, sheets_of
from trackhmm.readers.formats.tables import from_memory
from trackhmm.readers.sheet import Sheet


@contextmanager
def side_table(source: Any, keyword: str, options: TrackOptions) -> Iterator[tuple[Sheet, str]]:
    """The first table of a file or a frame, and its name, which is put on errors in the block."""
    is_file = isinstance(source, str | os.PathLike)
    name = printable(str(source)) if is_file else f"`{keyword}`"
    paths = list_files([source]) if is_file else []
    try:
        plain = replace(TrackOptions(), encoding=options.encoding)
        sheet = sheets_of(Path(paths[0]), plain)[0].load() if is_file else from_memory(source)
        try:
            yield sheet, name
        finally:
            warn(*(f"{name}: {warning}" for warning in sheet.warnings))
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{name}: it can't be read ({error.strerror or error}).") from error


def find(sheet: Sheet, keys: str) -> str | None:
    """The column whose name has the earliest of some keys, separated by spaces."""
    by_key = {key_of(name): name for name in reversed(sheet.columns)}
    return next((by_key[key] for key in keys.split() if key in by_key), None)
