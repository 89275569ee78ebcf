"""Open a file by what it is, and list the sheets in it."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath

import pyarrow as pa

from trackhmm.errors import InputError
from trackhmm.ingest.reading import folders
from trackhmm.ingest.reading.arrays import text_scalar
from trackhmm.ingest.reading.formats import tables
from trackhmm.ingest.reading.formats.streams import check_archive
from trackhmm.ingest.reading.formats.text import read_text
from trackhmm.ingest.reading.formats.workbooks import worksheets
from trackhmm.ingest.reading.interpreting import Origin
from trackhmm.ingest.reading.sheet import NoFixesError, NotATrackError, Sheet
from trackhmm.ingest.records import ReadOptions

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
# GDAL opens much else, including files that point at other files, so it is given only these.
_GIS = (b"SQLite format 3", b"\0\0\x27\x0a", b"fgb\x03")
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}


@dataclass(frozen=True)
class Part:
    """A sheet that has not been read yet."""

    origin: Origin
    load: Callable[[], Sheet]


def origin_of(path: Path) -> Origin:
    folder = tuple(map(folders.printable, path.parent.resolve().parts))
    return Origin(folders.printable(str(path)), folders.stem_of(path), folder)


def parts_of(path: Path, options: ReadOptions) -> list[Part]:
    """One part for most files; one per worksheet, layer or member for the rest."""
    origin = origin_of(path)
    if not path.is_file():
        # A pipe can be read only once.
        return [Part(origin, partial(read_text, io.BytesIO(path.read_bytes()), options))]
    with path.open("rb") as file:
        head = file.read(1024)
    if head.startswith(_PARQUET):
        return [Part(origin, lambda: _with_partitions(tables.read_parquet(path), path))]
    is_json = head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
    if head.startswith(_GIS) or is_json:
        source = f"GeoJSON:{path.absolute()}" if is_json else str(path.absolute())
        layers = tables.layer_names(source)
        return _named_parts(origin, {n: partial(tables.read_layer, source, n) for n in layers})
    if head.startswith(_ZIP):
        with _open_archive(path) as archive:
            members = archive.namelist()
        if _WORKBOOK_PARTS.isdisjoint(members):
            return list(_members(path, members, options))
    if head.startswith((_ZIP, _OLD_EXCEL)):
        as_utf8 = replace(options, encoding="utf-8")
        loaders = {n: partial(read_text, io.BytesIO(csv), as_utf8) for n, csv in worksheets(path)}
        return _named_parts(origin, dict(loaders))
    return [Part(origin, partial(_read_text_file, path, options))]


def _read_text_file(path: Path, options: ReadOptions) -> Sheet:
    with path.open("rb") as file:
        return _with_partitions(read_text(file, options), path)


def _with_partitions(sheet: Sheet, path: Path) -> Sheet:
    for name, value in folders.partition_values(path).items():
        if name not in sheet.columns:
            sheet.columns[name] = pa.chunked_array([pa.repeat(text_scalar(value), sheet.n_rows)])
    return sheet


def _named_parts(origin: Origin, loaders: dict[str, Callable[[], Sheet]]) -> list[Part]:
    if not loaders:
        raise NoFixesError("the workbook is empty. Export it again.")
    if len(loaders) == 1:
        return [Part(origin, *loaders.values())]
    return [
        Part(replace(origin, name=f"{origin.name} [{name}]", stem=f"{origin.stem}/{name}"), load)
        for name, load in loaders.items()
    ]


def _open_archive(path: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError("the file is damaged or cut short. Copy or export it again.") from error


def _members(path: Path, names: list[str], options: ReadOptions) -> Iterator[Part]:
    """A zip archive is read like a folder of text files."""
    outer = origin_of(path)
    members = [PurePosixPath(name) for name in sorted(names)]
    wanted = [
        member
        for member in members
        if folders.has_suffix(member, folders.TEXT_SUFFIXES)
        and not any(map(folders.is_hidden, member.parts))
    ]
    if not wanted:
        raise NotATrackError("the archive has no CSV or GPX file. Unpack it and name the files.")
    for member in wanted:
        folder = (*(outer.folder or ()), outer.stem, *member.parent.parts)
        origin = Origin(f"{outer.name} [{member}]", folders.stem_of(member), folder)
        yield Part(origin, partial(_read_member, path, str(member), options))


def _read_member(path: Path, name: str, options: ReadOptions) -> Sheet:
    with _open_archive(path) as archive:
        check_archive(archive)
        try:
            with archive.open(name) as member:
                return read_text(member, options)
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError) as error:
            raise InputError(f"it can't be unpacked ({error}). Unpack it yourself.") from error
