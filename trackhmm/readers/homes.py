"""Where home is: a point, a table of points by track, or a GIS layer of points or polygons."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from trackhmm.arrays import Floats
from trackhmm.errors import InputError
from trackhmm.options.runs import TrackOptions
from trackhmm.readers.columns.positions import read_positions
from trackhmm.readers.columns.vendors import Vendor
from trackhmm.readers.formats.tables import read_areas
from trackhmm.readers.sheet import Sheet, count_rows
from trackhmm.readers.side_tables import side_table, track_columns, tracks_of

AUTO = "auto"
_POINT = re.compile(r"\s*([-+]?[\d.]+)\s*,\s*([-+]?[\d.]+)\s*")


@dataclass(frozen=True, eq=False)
class Homes:
    """The places that count as home."""

    radius: float | None = None
    """In metres, if the user gave it."""
    points: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """Longitudes and latitudes."""
    owners: list[str | None] | None = None
    """The track that each point is the home of; None if all are everyone's."""
    areas: Any = None
    """Everyone's polygons in WGS 84, as one shapely geometry."""
    is_automatic: bool = False
    """Whether each track finds its own."""

    @property
    def are_none(self) -> bool:
        """Whether only a prepared table says when its tracks were at home."""
        return not self.is_automatic and self.areas is None and not len(self.points)

    def points_of(self, track: str) -> Floats:
        if self.owners is None:
            return self.points
        return self.points[[owner == track for owner in self.owners]]


def read_homes(options: TrackOptions, track_names: Sequence[str]) -> Homes:
    """The homes that the options give."""
    given, radius = options.home, options.home_radius
    if isinstance(given, str) and given == AUTO:
        return Homes(radius, is_automatic=True)
    if given is None:
        return Homes(radius)
    if isinstance(given, str) and (point := _POINT.fullmatch(given)):
        return Homes(radius, _checked_point(*point.groups()))
    if isinstance(given, str | os.PathLike) and not Path(given).expanduser().exists():
        raise InputError(
            f"`home` is {str(given)!r}, which is no file. Give LON,LAT in degrees, {AUTO}, or a "
            "file of points or polygons."
        )
    if (found := read_areas(given)) is not None:
        return Homes(radius, found[1], areas=found[0])
    with side_table(given, "home", options) as (sheet, _):
        # A table's own coordinates are in the tracks' system only if they are not degrees.
        positions = _positions(sheet, options)
        if (empty := np.isnan(positions[:, 0])).any():
            raise InputError(f"it has no position in {count_rows(empty)}. Fill it in.")
        owners = tracks_of(sheet, track_names) if track_columns(sheet) else None
        if owners is not None and not any(owners) and "track" not in sheet.columns:
            owners = None  # The column numbers the places themselves.
        return Homes(radius, positions, owners)


def _positions(sheet: Sheet, options: TrackOptions) -> Floats:
    try:
        found = read_positions(sheet, TrackOptions(), Vendor())
    except InputError:
        found = read_positions(sheet, TrackOptions(crs=options.crs), Vendor())
    return np.column_stack([found.lon, found.lat])


def _checked_point(*texts: str) -> Floats:
    try:
        lon, lat = map(float, texts)
    except ValueError:
        lon = lat = np.nan
    if not (-180 <= lon <= 360 and abs(lat) <= 90):
        raise InputError(f"`home` is {','.join(texts)}, but must be LON,LAT in degrees.")
    return np.array([[lon, lat]])
