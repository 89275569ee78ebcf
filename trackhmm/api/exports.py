"""Write a table of fixes from Python."""

import os
from pathlib import Path

import pandas as pd

from trackhmm.api.sources import input_files
from trackhmm.atomic import check_destination
from trackhmm.output.exports import write_fixes
from trackhmm.output.frames import require_fixes, to_table


def export(labelled: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write fixes as `trackhmm label -o` does: .csv, .parquet, .gpkg, .geojson, .gpx or .kml.

    `labelled` is the result of `BehaviourModel.label`, `read` or `simulate`, or some of its rows,
    with any columns added. Positions are taken from `lon` and `lat`. The file appears whole or
    not at all, and never replaces one that the table was read from.
    """
    require_fixes(labelled)
    check_destination(Path(path), input_files(labelled))
    times = pd.to_datetime(labelled["time"], utc=True, format="ISO8601")
    write_fixes(to_table(labelled.assign(time=times)), Path(path))
