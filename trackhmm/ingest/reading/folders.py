"""What paths say: which files of a folder are tracks, and what their names give to the rows."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePath
from urllib.parse import unquote

from trackhmm.errors import InputError
from trackhmm.ingest.reading.sheet import tidy_text

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".log", ".pos", ".plt", ".nmea", ".gpx")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_OTHER_SUFFIXES = (".parquet", ".pq", ".gpkg", ".geojson", ".shp", ".fgb", ".zip")
_COMPRESSION = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)
_DOCUMENT = re.compile(
    r"(read_?me|licen[cs]e|citation|changelog|lisez_?moi)(?![a-z])", re.IGNORECASE
)
_HIDDEN = re.compile(r"\.|~\$|__MACOSX|_SUCCESS|_(common_)?metadata$|_temporary$")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def list_files(
    paths: Iterable[str | os.PathLike[str]], on_skip: Callable[[Path], object] | None = None
) -> list[Path]:
    """The files to read, each once, with folders expanded recursively in sorted order.

    `on_skip` is told of each file in a folder that is left out for its name. Hidden files are
    left out silently. A file that is named directly is always kept.
    """
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        files = _files_at(path, on_skip)
        if not files:
            raise InputError(
                f"{path}: the folder has no track files, such as .csv, .gpx, .xlsx or .parquet. "
                "Files with other endings are read if you name them."
            )
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def _files_at(path: Path, on_skip: Callable[[Path], object] | None) -> list[Path]:
    path = path.expanduser() if path.parts[:1] == ("~",) else path
    try:
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder.")
        return list(_track_files(path, on_skip)) if path.is_dir() else [path]
    except OSError as error:
        raise InputError(f"{error.filename}: it can't be read ({error.strerror}).") from error


def _track_files(folder: Path, on_skip: Callable[[Path], object] | None) -> Iterator[Path]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if is_hidden(entry.name) or entry.suffix.lower() in _SHAPEFILE_PARTS:
            continue
        # A link back to an enclosing folder would never end.
        if entry.is_dir() and not folder.resolve().is_relative_to(entry.resolve()):
            yield from _track_files(entry, on_skip)
        elif entry.is_file() and has_suffix(
            entry, TEXT_SUFFIXES + WORKBOOK_SUFFIXES + _OTHER_SUFFIXES
        ):
            yield entry
        elif on_skip:
            on_skip(entry)


def is_hidden(name: str) -> bool:
    return bool(_HIDDEN.match(name))


def has_suffix(path: PurePath, suffixes: tuple[str, ...]) -> bool:
    """Whether a file is named like a track in one of these formats, compressed or not."""
    return _COMPRESSION.sub("", path.name).lower().endswith(suffixes) and not _DOCUMENT.match(
        path.name
    )


def stem_of(path: PurePath) -> str:
    """
    >>> stem_of(PurePath("tracks/bird.7.csv.gz"))
    'bird.7'
    """
    return printable(PurePath(_COMPRESSION.sub("", path.name)).stem) or "track"


def printable(name: str) -> str:
    """A file's name as valid text, even where the locale could not decode it."""
    return tidy_text(name.encode(errors="surrogateescape").decode(errors="replace"))


def partition_values(path: Path) -> dict[str, str]:
    """The columns that enclosing folders stand for, as in `track=A/year=2020/part-0.parquet`."""
    values = {}
    for folder in path.absolute().parents:
        if not (match := re.fullmatch(r"([\w.% -]+)=(.*)", printable(folder.name))):
            break
        values[unquote(match[1])] = unquote(match[2]).replace("__HIVE_DEFAULT_PARTITION__", "")
    return values
