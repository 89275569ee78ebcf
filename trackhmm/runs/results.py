"""Answers drawn from files that `trackhmm label` wrote."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from trackhmm.atomic import check_destination
from trackhmm.behaviour.budgets import budget
from trackhmm.behaviour.simulation import simulate
from trackhmm.ingest.other_columns import as_labels
from trackhmm.ingest.reading import list_files, parse_numbers, read_records
from trackhmm.ingest.records import ReadOptions
from trackhmm.output.effort import effort
from trackhmm.output.exports import (
    BOUT_FORMATS,
    EFFORT_FORMATS,
    check_format,
    check_table_format,
    write_fixes,
    write_shapes,
    write_table,
)
from trackhmm.output.frames import ATTRS_KEY, to_table
from trackhmm.output.geography import format_length
from trackhmm.output.lines import bouts

# What CSV output puts before text that a spreadsheet would run.
_FORMULA_GUARD = r"^'(\s*[-=+@])"


def read_labelled(files: Sequence[Path], output: Path | None = None) -> pd.DataFrame:
    """Labelled files as one table, after checking that `output` is none of them."""
    if output is not None and str(output) != "-":
        check_destination(output, list_files(list(files)))
    records = read_records(list(files), ReadOptions())
    columns = {
        "track": pa.array(records.track_names).take(records.track),
        "time": pa.array(records.time.view("datetime64[ns]"), pa.timestamp("ns", "UTC")),
        "lon": records.lon,
        "lat": records.lat,
    }
    for name, column in records.other_columns.items():
        if re.fullmatch(r"x|y|segment|speed_ms|state|p_\d+", name):
            columns[name] = parse_numbers(column)
        elif name not in columns:
            text = name in ("flag", "behaviour") or pa.types.is_string(column.type)
            columns[name] = _unguarded(column) if text else column
    return pa.table(columns).to_pandas()


def _unguarded(column: pa.ChunkedArray) -> pa.Array:
    return pc.replace_substring_regex(as_labels(column), _FORMULA_GUARD, r"\1")


def write_budget(files: Sequence[Path], output: Path, by: Sequence[str], tz: str | None) -> None:
    """Write time and distance by behaviour."""
    check_table_format(output)
    write_table(budget(read_labelled(files, output), by, tz=tz), output)


def write_bouts(files: Sequence[Path], output: Path) -> None:
    """Write each unbroken run of one behaviour."""
    check_format(output, BOUT_FORMATS)
    write_shapes(bouts(read_labelled(files, output)), "bouts", output)


def write_effort(
    files: Sequence[Path], output: Path, cell_size: float | None, crs: str | None
) -> str:
    """Write hours by behaviour and cell, and describe the grid."""
    check_format(output, EFFORT_FORMATS)
    cells = effort(read_labelled(files, output), cell_size, crs=crs)
    write_shapes(cells, "effort", output)
    grid = cells.attrs[ATTRS_KEY]
    return (
        f"Shared {cells['hours'].sum():,.1f} hours among cells of "
        f"{format_length(grid['cell_size'])}, in the projection {grid['crs']}"
    )


def write_simulation(output: Path, kind: str, tracks: int, fixes: int, seed: int) -> None:
    """Write simulated tracks."""
    check_format(output)
    write_fixes(to_table(simulate(kind, tracks=tracks, fixes=fixes, seed=seed)), output)
