"""The shapes of a GIS file in their own coordinates, with one of their fields."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from trackhmm.errors import InputError
from trackhmm.phrases import listed
from trackhmm.plain_paths import readable_by_gdal
from trackhmm.readers.formats.tables import gdal

Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class Selection:
    """Which of a file's layers, and which of their fields."""

    layers: tuple[str, ...]
    field: str | None

    @classmethod
    def of(cls, path: Path, given: str | None) -> "Selection":
        """From what follows the file's name: nothing, FIELD, LAYER or LAYER:FIELD."""
        with gdal() as pyogrio, readable_by_gdal(path) as plain:
            source = _source(plain)
            names = [name for name, kind in pyogrio.list_layers(source) if kind]
            infos = {name: pyogrio.read_info(source, layer=name) for name in names}
        if not names:
            raise InputError("it has no shapes. Export it again.")
        fields = dict.fromkeys(name for info in infos.values() for name in info["fields"])
        layer, _, field = (given or "").partition(":")
        # The one layer of a shapefile has the file's name, which is no way to ask for a distance.
        if given in fields or layer not in names or (len(names) == 1 and not field):
            layer, field = "", given or ""
        chosen = [
            name
            for name in ([layer] if layer else names)
            if not field or field in infos[name]["fields"]
        ]
        if not chosen:
            own = listed(infos[layer]["fields"] if layer else fields) or "shapes"
            more = f", in the layers {listed(names, 20)}" if len(names) > 1 and not layer else ""
            raise InputError(f"it has no field {field!r}, only {own}{more}. Check the name.")
        if any(infos[name]["crs"] is None for name in chosen):
            raise InputError(
                "it doesn't say which coordinate system it is in. A shapefile needs its .prj "
                "beside it."
            )
        return cls(tuple(chosen), field or None)


def feature_frames(path: Path, selection: Selection, near: Bounds | None = None) -> Iterator[Any]:
    """A GeoDataFrame for each layer.

    With the degrees that fixes are `near`, shapes that lie elsewhere may be left out.
    """
    import pyproj

    with gdal() as pyogrio, readable_by_gdal(path) as plain:
        source = _source(plain)
        for layer in selection.layers:
            box = None
            # The bounds of a wide area may not hold all of it once they are projected.
            if near and near[2] - near[0] < 90:
                info = pyogrio.read_info(source, layer=layer)
                to_own = pyproj.Transformer.from_crs(4326, info["crs"], always_xy=True)
                box = to_own.transform_bounds(*near)
                is_usable = np.isfinite(box).all() and box[0] < box[2] and box[1] < box[3]
                box = box if is_usable and not _passes_180(info) else None
            columns = [selection.field] if selection.field else []
            frame = pyogrio.read_dataframe(source, layer=layer, columns=columns, bbox=box)
            yield frame[frame.geometry.notna() & ~frame.geometry.is_empty]


def field_values(path: Path, selection: Selection) -> list[Any]:
    """Each layer's column of the field, for all the shapes."""
    with gdal() as pyogrio, readable_by_gdal(path) as plain:
        wanted = {"columns": [selection.field], "read_geometry": False}
        return [
            pyogrio.read_dataframe(_source(plain), layer=layer, **wanted)[selection.field]
            for layer in selection.layers
        ]


def _source(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(16)
    is_json = path.suffix.lower().endswith("json")
    # GDAL opens much else, including files that point at other files.
    if not is_json and not start.startswith((b"SQLite format 3", b"\0\0\x27\x0a", b"fgb\x03")):
        raise InputError("it is not the GIS file that its name says. Export it again.")
    return f"GeoJSON:{path}" if is_json else str(path)


def _passes_180(info: dict[str, Any]) -> bool:
    import pyproj

    bounds = info.get("total_bounds")
    return pyproj.CRS(info["crs"]).is_geographic and (bounds is None or np.abs(bounds).max() > 180)
