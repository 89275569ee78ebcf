"""Columns of habitat and weather: what a map says at each record's place and time."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from trackhmm.arrays import Floats, Integers
from trackhmm.arrow import as_text, from_numpy, from_strings
from trackhmm.errors import InputError
from trackhmm.ingest.interpolation import values_at
from trackhmm.ingest.outlines import Outlines, polygon_around
from trackhmm.options.layers import GRIDS, RASTERS, LayerFile
from trackhmm.readers.files import printable
from trackhmm.readers.layers.features import feature_frames, field_values
from trackhmm.readers.layers.grid import Grid, Values
from trackhmm.readers.layers.netcdf import open_netcdf
from trackhmm.readers.layers.rasters import open_raster
from trackhmm.readers.records import NO_TIME, Records

_MOST_CLASSES = 64
# Maps hold no more than this many significant figures.
_FIGURES = 7


@dataclass(frozen=True)
class Layer:
    """A file that has been checked. It is opened again for each use, so can go to any worker."""

    file: LayerFile
    kind: Values | None
    """None for distances."""
    reading: str
    extent: str = ""
    """What it covers, for a message."""

    @classmethod
    def open(cls, file: LayerFile) -> "Layer":
        """Find what a file holds, or say what is wrong with it."""
        with _reading(file) as path:
            if file.suffix in RASTERS + GRIDS:
                with _open_grid(file, path) as grid:
                    kind = grid.values(file.name)
                    what = f"{grid.title}; {kind.value}" if grid.title else kind.value
                    return cls(file, kind, what, _period_of(grid))
            if file.field is None:
                _outlines(path, path.stat().st_mtime_ns)
                return cls(file, None, "metres to the nearest feature")
            kind = (
                Values.CLASSES if _are_classes(field_values(path, file.field)) else Values.PATCHES
            )
            return cls(file, kind, f"{file.field} of the polygon around each fix")

    @property
    def is_grid(self) -> bool:
        """Whether it is a raster or a NetCDF grid, and not shapes."""
        return self.file.suffix in RASTERS + GRIDS

    def column(self, records: Records) -> pa.ChunkedArray:
        """Null where a record has no position, or the map no value."""
        rows = np.flatnonzero(np.isfinite(records.lon))
        lon, lat = records.lon[rows], records.lat[rows]
        with _reading(self.file) as path:
            if self.kind is None:
                found = _outlines(path, path.stat().st_mtime_ns)
                values = from_numpy(np.min([one.nearest(lon, lat)[0] for one in found], 0).round(1))
            elif self.is_grid:
                with _open_grid(self.file, path) as grid:
                    time = np.where(records.time[rows] == NO_TIME, np.nan, records.time[rows])
                    values = _typed(values_at(grid, self.kind, lon, lat, time), self.kind, grid)
            else:
                values = _attributes(path, str(self.file.field), lon, lat)
        place = np.full(len(records), -1)
        place[rows] = np.arange(len(rows))
        return pa.chunked_array([values.take(from_numpy(place, place < 0))])


@contextmanager
def _reading(file: LayerFile) -> Iterator[Path]:
    """Put the file's name on the errors of the block."""
    path, name = Path(file.path).expanduser(), printable(file.path)
    try:
        path.open("rb").close()
        yield path
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(
            f"{name}: it can't be read ({error.strerror or error}). Give the file for "
            f"'{file.name}' with `layer`."
        ) from error


def _open_grid(file: LayerFile, path: Path) -> AbstractContextManager[Grid]:
    return (open_raster if file.suffix in RASTERS else open_netcdf)(path, file.field)


def _period_of(grid: Grid) -> str:
    if grid.times is None:
        return ""
    first, last = grid.times[[0, -1]].astype("datetime64[ns]").astype("datetime64[m]")
    return f" Its times run from {first} to {last}.".replace("T", " ")


def _typed(values: Floats, kind: Values, grid: Grid) -> pa.Array:
    is_missing = np.isnan(values)
    values = np.nan_to_num(values)
    if grid.class_names:
        codes, place = np.unique(values, return_inverse=True)
        names = [grid.class_names.get(code, f"{code:g}") for code in codes.tolist()]
        return from_strings(names).take(from_numpy(place, is_missing))
    if kind is Values.CLASSES:
        return from_numpy(values.astype(np.int64), is_missing)
    if kind is not Values.PATCHES:
        scale = 10 ** (_FIGURES - np.ceil(np.log10(np.maximum(np.abs(values), 1e-15))))
        values = np.round(values * scale) / scale
    return from_numpy(values, is_missing)


@lru_cache(maxsize=4)
def _outlines(path: Path, _changed: int) -> list[Outlines]:
    """Kept, since a worker looks up one file of tracks after another."""
    frames = [frame for frame in feature_frames(path, None) if len(frame)]
    if not frames:
        raise InputError("it has no shapes. Export it again.")
    return [Outlines(np.asarray(frame.geometry), frame.crs) for frame in frames]


def _are_classes(columns: list[Any]) -> bool:
    """Whether a field holds codes, though they are numbers."""
    if any(column.dtype.kind not in "fiu" for column in columns):
        return False
    distinct = np.unique(np.concatenate([column.dropna().to_numpy(float) for column in columns]))
    return len(distinct) <= _MOST_CLASSES and not (distinct % 1).any()


def _attributes(path: Path, field: str, lon: Floats, lat: Floats) -> pa.Array:
    """Of several layers with the field, the first that has a polygon at a fix speaks for it."""
    import shapely

    near = (lon.min() - 0.01, lat.min() - 0.01, lon.max() + 0.01, lat.max() + 0.01)
    place: Integers = np.full(len(lon), -1)
    values: list[pa.Array] = []
    for frame in feature_frames(path, field, near):
        shapes = np.asarray(frame.geometry)
        if len(shapes) and (shapely.get_dimensions(shapes) < 2).all():
            raise InputError(
                f"only polygons can give their {field!r}, and it has lines or points. Leave out "
                "the field, for the distance to them."
            )
        around = polygon_around(shapes, frame.crs, lon, lat)
        place = np.where((place < 0) & (around >= 0), around + sum(map(len, values)), place)
        column = pa.array(frame[field], from_pandas=True)
        is_number = frame[field].dtype.kind in "fiu"
        values.append(column.cast(pa.float64()) if is_number else _as_text(column))
    if len({one.type for one in values}) > 1:
        values = list(map(_as_text, values))
    return pa.concat_arrays(values).take(from_numpy(place, place < 0))


def _as_text(values: Any) -> pa.Array:
    whole = values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])
    return as_text(whole).combine_chunks()
