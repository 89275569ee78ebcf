"""The user's own layers for a map: a GIS file or frame, or a table of points."""

import os
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from trackhmm.arrays import Mask
from trackhmm.arrow import as_text
from trackhmm.errors import InputError
from trackhmm.options.maps import file_and_field
from trackhmm.options.runs import TrackOptions
from trackhmm.phrases import listed
from trackhmm.readers.columns.names import key_of
from trackhmm.readers.columns.positions import read_positions
from trackhmm.readers.columns.vendors import Vendor
from trackhmm.readers.files import list_files, printable
from trackhmm.readers.formats.tables import gis_frames
from trackhmm.readers.side_tables import find, side_table

MOST_CLASSES = 20
_NAME_KEYS = "name label site"
_CLASS_KEYS = "class|type|habitat|cover|categ|zone"


@dataclass(frozen=True, eq=False)
class Overlay:
    name: str
    shapes: Any
    """An array of shapely geometries in WGS 84."""
    names: list[str]
    """One for each shape; empty where it has none."""
    field: str
    """The column that its polygons are filled by, if any."""
    classes: Any
    """A pandas Categorical: each shape's value of that column."""


def read_overlay(source: Any) -> Overlay:
    import shapely

    source, field = file_and_field(source)
    is_file = isinstance(source, str | os.PathLike)
    name = printable(list_files([source])[0].name) if is_file else "the table"
    if frames := gis_frames(source):
        shapes = np.concatenate([np.asarray(frame.geometry) for frame in frames])
        names = [text for frame in frames for text in _names(frame)]
    else:
        with side_table(source, "overlay", TrackOptions()) as (sheet, _):
            found, column = read_positions(sheet, TrackOptions(), Vendor()), find(sheet, _NAME_KEYS)
        shapes = shapely.points(found.lon, found.lat)
        shapes[np.isnan(found.lon)] = None
        names = as_text(sheet.columns[column]).to_pylist() if column else [""] * len(shapes)
    if (np.abs(shapely.bounds(shapes)) > [360, 90, 360, 90]).any():
        raise InputError(f"The shapes of {name} are not in degrees. Give it a coordinate system.")
    classes = _classes(frames, shapely.get_dimensions(shapes) == 2, field, name)
    return Overlay(name, shapes, [text or "" for text in names], *classes)


def _classes(frames: list[Any], is_area: Mask, field: str | None, name: str) -> tuple[str, Any]:
    """The `field`, or else a column of text that sorts the polygons into a few classes."""
    import pandas as pd

    plain = [pd.DataFrame(frame).select_dtypes(exclude=frame.geometry.dtype) for frame in frames]
    table = pd.concat(plain or [pd.DataFrame()], ignore_index=True)
    table = table.reindex(range(len(is_area)))[is_area]
    table = table.rename(columns=str).replace("", None)
    counts = {key: column.dropna().astype(str).nunique() for key, column in table.items()}
    usable = [str(key) for key, count in counts.items() if 1 <= count <= MOST_CLASSES]
    if field is None:
        texts = [key for key in usable if counts[key] > 1 and table[key].dtype.kind == "O"]
        named = [key for key in texts if re.search(_CLASS_KEYS, key, re.I)]
        # A column that differs for every polygon holds their names or ids.
        repeating = [key for key in texts if counts[key] < table[key].count()]
        field = [*named, *repeating, ""][0]
    elif field not in usable:
        others = f"Give one of {listed(usable)}, or none." if usable else "Give the file alone."
        raise InputError(
            f"{name} has no field '{field}' that sorts polygons into {MOST_CLASSES} classes or "
            f"fewer, for `overlay` to fill. {others}"
        )
    values = table[field].convert_dtypes() if field else pd.Series()
    return field, pd.Categorical(values.reindex(range(len(is_area))))


def _names(frame: Any) -> list[str]:
    named = [one for one in getattr(frame, "columns", ()) if key_of(str(one)) in _NAME_KEYS.split()]
    return frame[named[0]].astype("string").fillna("").tolist() if named else [""] * len(frame)
