"""The shapes of a GIS file in their own coordinates, with one of their fields."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from trackhmm.errors import InputError
from trackhmm.phrases import listed
from trackhmm.plain_paths import readable_by_gdal
from trackhmm.readers.formats.tables import gdal

Bounds = tuple[float, float, float, float]


def feature_frames(path: Path, field: str | None, near: Bounds | None = None) -> Iterator[Any]:
    """A GeoDataFrame for each of the file's layers that has the `field`.

    With the degrees that fixes are `near`, shapes that lie elsewhere may be left out.
    """
    import pyproj

    with gdal() as pyogrio, readable_by_gdal(path) as plain:
        for source, layer, info in _layers(pyogrio, plain, field):
            box = None
            # The bounds of a wide area may not hold all of it once they are projected.
            if near and near[2] - near[0] < 90:
                to_own = pyproj.Transformer.from_crs(4326, info["crs"], always_xy=True)
                box = to_own.transform_bounds(*near)
                is_usable = np.isfinite(box).all() and box[0] < box[2] and box[1] < box[3]
                box = box if is_usable and not _goes_to_360(info) else None
            columns = [field] if field else []
            frame = pyogrio.read_dataframe(source, layer=layer, columns=columns, bbox=box)
            yield frame[frame.geometry.notna() & ~frame.geometry.is_empty]


def field_values(path: Path, field: str) -> list[Any]:
    """Each layer's column of a field, for all the shapes."""
    with gdal() as pyogrio, readable_by_gdal(path) as plain:
        return [
            pyogrio.read_dataframe(source, layer=layer, columns=[field], read_geometry=False)[field]
            for source, layer, _ in _layers(pyogrio, plain, field)
        ]


def _layers(pyogrio: Any, path: Path, field: str | None) -> list[tuple[str, str, dict[str, Any]]]:
    with path.open("rb") as file:
        start = file.read(16)
    is_json = path.suffix.lower().endswith("json")
    # GDAL opens much else, including files that point at other files.
    if not is_json and not start.startswith((b"SQLite format 3", b"\0\0\x27\x0a", b"fgb\x03")):
        raise InputError("it is not the GIS file that its name says. Export it again.")
    source = f"GeoJSON:{path}" if is_json else str(path)
    names = [name for name, kind in pyogrio.list_layers(source) if kind]
    every = [(source, name, pyogrio.read_info(source, layer=name)) for name in names]
    layers = [one for one in every if field is None or field in one[2]["fields"]]
    if not layers:
        fields = dict.fromkeys(name for *_, info in every for name in info["fields"])
        problem = (
            f"it has no field {field!r}, only {listed(fields)}" if every else "it has no shapes"
        )
        raise InputError(f"{problem}. Check the name.")
    if any(info["crs"] is None for *_, info in layers):
        raise InputError(
            "it doesn't say which coordinate system it is in. A shapefile needs its .prj beside it."
        )
    return layers


def _goes_to_360(info: dict[str, Any]) -> bool:
    import pyproj

    bounds = info.get("total_bounds")
    return pyproj.CRS(info["crs"]).is_geographic and (bounds is None or bounds[2] > 180)
