"""Read plain CSV, GPX and tables with standard column names."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from trackhmm.errors import InputError
from trackhmm.ingest.reading.joining import join_records
from trackhmm.ingest.records import NO_TIME, Flag, ReadOptions, Records, SourceNote

NAMES = {
    "track": ("track", "individual-local-identifier", "id"),
    "time": ("time", "timestamp"),
    "lon": ("lon", "longitude", "location-long"),
    "lat": ("lat", "latitude", "location-lat"),
}


def list_files(paths: Iterable[str | Path]) -> list[Path]:
    """Expand folders into their files."""
    found = [sorted(p.rglob("*.*")) if p.is_dir() else [p] for p in map(Path, paths)]
    return [path for group in found for path in group]


def parse_numbers(column: pa.ChunkedArray) -> NDArray[np.float64]:
    """A column as floats."""
    import pandas as pd

    return np.array(pd.to_numeric(column.to_pandas(), errors="coerce"), np.float64)


def read_records(source: Any, options: ReadOptions) -> Records:
    """Read a path, a table or a list of those."""
    if isinstance(source, list | tuple):
        return join_records([read_records(item, options) for item in source])
    if isinstance(source, str | Path):
        return join_records([_records(_load(p), p.name) for p in list_files([source])])
    if not isinstance(source, pa.Table):
        source = pa.table({name: source[name] for name in source if name != "geometry"})
    return _records(source, "table")


def _load(path: Path) -> pa.Table:
    if path.suffix.lower() == ".gpx":
        points = ElementTree.parse(path).iterfind(".//{*}trkpt")
        return pa.Table.from_pylist([{**p.attrib, "time": p.findtext("{*}time")} for p in points])
    text = dict.fromkeys(pyarrow.csv.open_csv(path).schema.names, pa.string())
    return pyarrow.csv.read_csv(path, convert_options=pyarrow.csv.ConvertOptions(column_types=text))


def _records(table: pa.Table, name: str) -> Records:
    import pandas as pd

    other = dict(zip(table.column_names, table.columns, strict=True))
    keys = {key.strip().lower(): key for key in other}
    used = {role: other.pop(keys[k]) for role, ks in NAMES.items() for k in ks if k in keys}
    if missing := {"time", "lon", "lat"} - set(used):
        raise InputError(f"{name}: no column for {', '.join(sorted(missing))}.")
    text = used["time"].to_pandas()
    if "date" in keys:
        text = other.pop(keys["date"]).to_pandas() + " " + text
    times = pd.to_datetime(text, utc=True, format="mixed", errors="coerce")
    time = times.dt.tz_localize(None).to_numpy("datetime64[ns]").view(np.int64).copy()
    lon, lat = parse_numbers(used["lon"]), parse_numbers(used["lat"])
    ids = used["track"].to_pandas().astype(str) if "track" in used else [name.split(".")[0]]
    codes, names = pd.factorize(pd.Series(ids), sort=True)
    flag = np.where(np.isnan(lon + lat), Flag.NO_POSITION, Flag.NONE).astype(np.uint8)
    flag[time == NO_TIME] = Flag.NO_TIME
    track = np.broadcast_to(codes, len(time)).astype(np.int32)
    note = SourceNote(name, len(time), "time, lon and lat by name")
    return Records(track, list(names), time, lon, lat, flag, other, [note])
