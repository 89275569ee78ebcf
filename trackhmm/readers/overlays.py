"""The user's own layers for a map: a GIS file or frame, or a table of points."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from trackhmm.arrow import as_text
from trackhmm.errors import InputError
from trackhmm.options.runs import TrackOptions
from trackhmm.readers.columns.names import key_of
from trackhmm.readers.columns.positions import read_positions
from trackhmm.readers.columns.vendors import Vendor
from trackhmm.readers.files import list_files, printable
from trackhmm.readers.formats.tables import gis_frames
from trackhmm.readers.side_tables import find, side_table

_NAME_KEYS = "name label site"


@dataclass(frozen=True, eq=False)
class Overlay:
    name: str
    shapes: Any
    """An array of shapely geometries in WGS 84."""
    names: list[str]
    """One for each shape; empty where it has none."""


def read_overlay(source: Any) -> Overlay:
    import shapely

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
    return Overlay(name, shapes, [text or "" for text in names])


def _names(frame: Any) -> list[str]:
    named = [one for one in getattr(frame, "columns", ()) if key_of(str(one)) in _NAME_KEYS.split()]
    return frame[named[0]].astype("string").fillna("").tolist() if named else [""] * len(frame)
