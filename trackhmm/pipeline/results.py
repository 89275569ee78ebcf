"""Read labelled tracks back, and write tables of fixes and the answers drawn from them."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow as pa

from trackhmm.analysis.bouts import bouts
from trackhmm.analysis.budgets import budget
from trackhmm.analysis.effort import effort
from trackhmm.analysis.frames import require_fixes, require_labelled, to_frame, to_table
from trackhmm.analysis.model_tracks import simulated_tracks
from trackhmm.analysis.simulation import simulate
from trackhmm.analysis.table import ATTRS_KEY, GRID_SPEED, HOME_DISTANCE, TRIP, record_columns
from trackhmm.analysis.trips import trips
from trackhmm.arrow import as_text, empty_as_null
from trackhmm.atomic import check_destinations
from trackhmm.behaviour import storage
from trackhmm.errors import InputError, warn
from trackhmm.options import BudgetOptions, EffortOptions, SimulationOptions, TrackOptions
from trackhmm.pipeline.study import files_behind
from trackhmm.readers import parse_numbers, read_records
from trackhmm.readers.user_columns import unguarded
from trackhmm.writers import (
    BOUT_FORMATS,
    EFFORT_FORMATS,
    FIX_FORMATS,
    TABLE_FORMATS,
    check_format,
    write_fixes,
    write_shapes,
    write_table,
)

_LABELLED_COLUMNS = ("segment", "speed_ms", "behaviour")


def read_labelled(source: Any, *, points: bool = True) -> pd.DataFrame:
    """Labelled files as one table, with nothing measured again; without `points`, no geometry."""
    records = read_records(source, TrackOptions())
    warn(*(warning for note in records.notes for warning in note.warnings))
    columns, others = record_columns(records), records.other_columns
    require_labelled(others, _LABELLED_COLUMNS)
    # The probabilities are the first run of p_1, p_2…; a later p_9 is one of the user's columns.
    chances = re.match(r"(p_\d+ )*", " ".join(others).partition("behaviour ")[2] + " ")
    numeric = {
        "x",
        "y",
        "speed_ms",
        GRID_SPEED,
        HOME_DISTANCE,
        *(chances[0].split() if chances else ()),
    }
    for name, column in others.items():
        if name in ("segment", "state") or (name == TRIP and HOME_DISTANCE in others):
            columns[name] = pa.array(parse_numbers(column), from_pandas=True).cast(pa.int64())
        elif name in numeric:
            columns[name] = pa.array(parse_numbers(column), from_pandas=True)
        elif name not in columns:
            text = name in ("flag", "behaviour") or pa.types.is_string(column.type)
            columns[name] = (
                empty_as_null(unguarded(as_text(column)).combine_chunks()) if text else column
            )
    frame = to_frame(pa.table(columns), points=points)
    frame.attrs[ATTRS_KEY]["files"] = [str(path) for path in files_behind(source)]
    return frame


def export(fixes: pd.DataFrame, output: Path) -> None:
    """Write a table of fixes, though never over a file that it was read from."""
    require_fixes(fixes)
    _check_output(output, FIX_FORMATS, fixes)
    times = pd.to_datetime(fixes["time"], utc=True, format="ISO8601")
    write_fixes(to_table(fixes.assign(time=times)), output)


def write_budget(files: Sequence[Path], output: Path, options: BudgetOptions) -> None:
    """Write time and distance by behaviour."""
    _check_output(output, TABLE_FORMATS, files)
    write_table(
        budget(
            read_labelled(files, points=False), options.by, tz=options.tz, across=options.across
        ),
        output,
    )


def write_bouts(files: Sequence[Path], output: Path) -> None:
    """Write each unbroken run of one behaviour."""
    _check_output(output, BOUT_FORMATS, files)
    write_shapes(bouts(read_labelled(files, points=False)), "bouts", output)


def write_trips(files: Sequence[Path], output: Path) -> None:
    """Write each trip away from home."""
    _check_output(output, BOUT_FORMATS, files)
    write_shapes(trips(read_labelled(files, points=False)), "trips", output)


def write_effort(files: Sequence[Path], output: Path, options: EffortOptions) -> gpd.GeoDataFrame:
    """Write hours by behaviour and cell, and return the cells."""
    _check_output(output, EFFORT_FORMATS, files)
    cells = effort(read_labelled(files, points=False), options.cell_size, crs=options.crs)
    write_shapes(cells, "effort", output)
    return cells


def write_simulation(
    kind: str | None, model: Path | None, output: Path, options: SimulationOptions
) -> None:
    """Write tracks of a `kind` that is built in, or else those of a saved model."""
    if kind is not None and model is not None:
        raise InputError(f"Give either the kind '{kind}' or `trackhmm.load`, not both.")
    check_format(output)
    check_destinations([output], [model] if model else [])
    if model is None:
        tracks = simulate(kind or "seabird", **options.given())
    else:
        tracks = simulated_tracks(storage.load(model), options)
    write_fixes(to_table(tracks), output)


def _check_output(output: Path, formats: tuple[str, ...], source: Any) -> None:
    check_format(output, formats)
    check_destinations([output], files_behind(source))
