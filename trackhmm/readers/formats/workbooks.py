"""Worksheets as CSV, since they have titles and stray rows just as text has."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from trackhmm.errors import InputError
from trackhmm.readers.formats.decoding import ZIP_DAMAGE, Allowance

_CELL_BYTES = 4
_FEW_EMPTY_ROWS = 10_000
_ROW_NUMBER = re.compile(rb'(<(?:row|c) [^<>]*?\br="[A-Z]*)(\d{1,9})')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,4})(\d{1,9})"[^<>]*(?<!/)>')
_SHARED_TEXT = re.compile(rb't="s"[^<>]*><(?:\w+:)?v>(\d{1,9})<')
_ODS_PART = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^<>]*)>")
_ODS_REPEATS = re.compile(rb'-repeated="(\d{1,12})"')


def worksheets(path: Path, allowance: Allowance) -> Iterator[tuple[str, bytes]]:
    """Each worksheet that holds anything, with its name."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(_within_allowance(file, allowance))
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            allowance.spend(sheet.height * sheet.width)
            if rows := sheet.to_python():
                text = io.StringIO()
                csv.writer(text).writerows(map(_spell, row) for row in rows)
                yield name, text.getvalue().encode()
    except (CalamineError, *ZIP_DAMAGE) as error:
        raise InputError(f"the workbook can't be read ({error}). Save it as CSV.") from error


def _spell(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def _within_allowance(file: IO[bytes], allowance: Allowance) -> IO[bytes]:
    """The library fills in the whole rectangle around the cells, so that is measured first.

    Long runs of empty rows are taken out.
    """
    if not zipfile.is_zipfile(file):
        file.seek(0)
        return file
    with zipfile.ZipFile(file) as archive:
        allowance.spend(sum(member.file_size for member in archive.infolist()))
        names, compacted = archive.namelist(), {}
        if "content.xml" in names:
            allowance.spend(_ods_bytes(archive.read("content.xml")))
        texts = archive.read("xl/sharedStrings.xml") if "xl/sharedStrings.xml" in names else b""
        sizes = [len(text) for text in re.split(rb"<(?:\w+:)?si[ >]", texts)[1:]]
        for name in (one for one in names if re.fullmatch(r"xl/worksheets/[^/]+\.xml", one)):
            if _is_sparse(sheet := archive.read(name)):
                sheet = compacted[name] = _renumbered(sheet)
            allowance.spend(_xlsx_bytes(sheet, sizes))
        if compacted:
            with zipfile.ZipFile(file := io.BytesIO(), "w") as compact:
                for name in names:
                    compact.writestr(name, compacted.get(name) or archive.read(name))
    file.seek(0)
    return file


def _xlsx_bytes(sheet: bytes, text_sizes: list[int]) -> int:
    cells = _FILLED_CELL.findall(sheet)
    columns = [
        sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
        for letters in {letters for letters, _ in cells}
    ]
    rows = list(map(int, {row for _, row in cells}))
    places = (place for place in map(int, _SHARED_TEXT.findall(sheet)) if place < len(text_sizes))
    n_cells = max(columns, default=0) * max(rows, default=0)
    return _CELL_BYTES * n_cells + sum(text_sizes[place] for place in places)


def _ods_bytes(content: bytes) -> int:
    """Rows and cells say how often they repeat; the empty ones at the edges are not kept."""
    total = n_rows = n_columns = row_repeats = height = width = 0
    for match in _ODS_PART.finditer(content):
        repeats = int(found[1]) if (found := _ODS_REPEATS.search(match[2])) else 1
        if match[1] == b"table":
            total += _CELL_BYTES * height * width
            n_rows = height = width = 0
        elif match[1] == b"table-row":
            n_rows, row_repeats, n_columns = n_rows + repeats, repeats, 0
        else:
            n_columns += repeats
            if b"value" in match[2]:
                height, width = n_rows, max(width, n_columns)
                if repeats * row_repeats > 1 and not match[2].endswith(b"/"):
                    size = content.find(b"</table:", match.end()) - match.start()
                    total += max(size, 0) * repeats * row_repeats // 8
    return total + _CELL_BYTES * height * width


def _is_sparse(sheet: bytes) -> bool:
    last = _ROW_NUMBER.match(sheet, max(sheet.rfind(b"<row "), 0))
    return bool(last and int(last[2]) > 2 * sheet.count(b"<row ") + _FEW_EMPTY_ROWS)


def _renumbered(sheet: bytes) -> bytes:
    numbers: dict[bytes, int] = {}
    return _ROW_NUMBER.sub(
        lambda match: b"%s%d" % (match[1], numbers.setdefault(match[2], len(numbers) + 1)), sheet
    )
