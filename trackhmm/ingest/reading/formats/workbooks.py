"""Read the worksheets of an Excel or OpenDocument workbook."""

import csv
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path

from trackhmm.errors import InputError
from trackhmm.ingest.reading.formats.streams import check_archive


def worksheets(path: Path) -> Iterator[tuple[str, bytes]]:
    """Each worksheet that holds anything, as CSV: it has titles and stray rows just as text has."""
    from python_calamine import CalamineError, CalamineWorkbook

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_archive(archive)
    try:
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        for name in workbook.sheet_names:
            if rows := workbook.get_sheet_by_name(name).to_python():
                text = io.StringIO()
                csv.writer(text).writerows(map(_spell, row) for row in rows)
                yield name, text.getvalue().encode()
    except CalamineError as error:
        raise InputError(f"the workbook can't be read ({error}). Save it as CSV.") from error


def _spell(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)
