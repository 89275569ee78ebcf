"""Write a result in the format that the file's extension names."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from trackhmm.atomic import replacing
from trackhmm.errors import InputError
from trackhmm.output.csv import write_csv

if TYPE_CHECKING:
    import pandas as pd

STANDARD_OUTPUT = Path("-")
FORMATS = (".csv", ".parquet")


def check_format(path: Path) -> None:
    """Refuse an extension that names no format, before any work is done."""
    if path != STANDARD_OUTPUT and path.suffix.lower() not in FORMATS:
        raise InputError(f"Can't tell the format of {path}. End it in {', '.join(FORMATS)}.")


def write_fixes(table: pa.Table, path: Path) -> None:
    """Write a table of fixes: labelled, prepared or simulated."""
    check_format(path)
    if path == STANDARD_OUTPUT:
        write_csv(table, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            with draft.open("wb") as stream:
                write_csv(table, stream)
        else:
            import pyarrow.parquet as pq

            pq.write_table(table, draft)


def check_table_format(path: Path) -> None:
    """Refuse an extension that names no format for a table without positions."""
    check_format(path)


def write_table(table: "pd.DataFrame", path: Path) -> None:
    """Write a table without positions, such as a budget."""
    write_fixes(pa.Table.from_pandas(table, preserve_index=False), path)
