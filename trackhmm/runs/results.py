"""Answers drawn from files that `trackhmm label` wrote."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa

from trackhmm.atomic import check_destination
from trackhmm.behaviour.budgets import budget
from trackhmm.behaviour.simulation import simulate
from trackhmm.ingest.observations import as_text
from trackhmm.ingest.reading import list_files, parse_numbers, read_records
from trackhmm.ingest.records import ReadOptions
from trackhmm.output.exports import check_format, check_table_format, write_fixes, write_table
from trackhmm.output.frames import to_table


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
            columns[name] = as_text(column) if name in ("flag", "behaviour") else column
    return pa.table(columns).to_pandas()


def write_budget(files: Sequence[Path], output: Path, by: Sequence[str], tz: str | None) -> None:
    """Write time and distance by behaviour."""
    check_table_format(output)
    write_table(budget(read_labelled(files, output), by, tz=tz), output)


def write_simulation(output: Path, kind: str, tracks: int, fixes: int, seed: int) -> None:
    """Write simulated tracks."""
    check_format(output)
    write_fixes(to_table(simulate(kind, tracks=tracks, fixes=fixes, seed=seed)), output)
