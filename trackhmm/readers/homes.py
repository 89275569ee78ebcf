"""Where home is: a point, a table of points by track, or a GIS layer of points or polygons."""

import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from trackhmm.arrays import Floats
from trackhmm.errors import InputError, warn
from trackhmm.options.runs import TrackOptions
from trackhmm.phrases import listed
from trackhmm.readers.columns import vocabulary
from trackhmm.readers.columns.coordinates import Positions
from trackhmm.readers.columns.id_names import rank_of
from trackhmm.readers.columns.names import words_of
from trackhmm.readers.columns.positions import read_positions
from trackhmm.readers.columns.vendors import Vendor
from trackhmm.readers.formats.tables import read_areas
from trackhmm.readers.sheet import NotATrackError, Sheet, count_rows
from trackhmm.readers.side_ids import Roster, ids_in, match_ids, unmatched_warning
from trackhmm.readers.side_tables import side_table

AUTO = "auto"
# Of a table's several positions, home is the one whose name fits the earliest of these.
_PLACES = (r"nest|burrow|roost|\bden\b", r"home", r"colon|port|harbo|landing", r"^$", r"")
_NEVER_HOME = r"off\b|retriev|recover|recapt|death|mortality|\bend\b|error"
_POINT = re.compile(r"\s*([-+]?[\d.]+)\s*,\s*([-+]?[\d.]+)\s*")


@dataclass(frozen=True, eq=False)
class Homes:
    """The places that count as home."""

    radius: float | None = None
    """In metres, if the user gave it."""
    points: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """Longitudes and latitudes."""
    owners: list[list[str]] | None = None
    """The tracks that each point is the home of; None if all are everyone's."""
    areas: Any = None
    """Everyone's polygons in WGS 84, as one shapely geometry."""
    is_automatic: bool = False
    """Whether each track finds its own."""
    reading: str = ""
    """For the summary: what was taken from a table."""

    @property
    def are_none(self) -> bool:
        """Whether only a prepared table says when its tracks were at home."""
        return not self.is_automatic and self.areas is None and not len(self.points)

    def points_of(self, track: str) -> Floats:
        if self.owners is None:
            return self.points
        return self.points[[track in owners for owners in self.owners]]


def read_homes(options: TrackOptions, roster: Roster) -> Homes:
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
    if (shapes := read_areas(given)) is not None:
        return Homes(radius, shapes[1], areas=shapes[0])
    with side_table(given, "home", options) as (sheet, name):
        found = _positions(sheet, options)
        matching = match_ids(sheet, roster, found.columns)
        # Ids that name neither an animal nor a logger, and no track, number the places themselves.
        if matching and not matching.matched:
            rank = rank_of(matching.column or "")
            matching = matching if rank.is_individual or rank.is_device else None
        is_wanted = np.array([bool(one) for one in matching.tracks] if matching else True)
        if (empty := np.isnan(found.lon) & is_wanted).any():
            raise InputError(f"it has no position in {count_rows(empty)}. Fill it in.")
    if len(strangers := np.flatnonzero(~is_wanted)):
        warn(unmatched_warning(name, strangers))
    whose = matching.describe() if matching else "each is every track's"
    reading = f"Homes in {name}: {whose}; {found.description}."
    points = np.column_stack([found.lon, found.lat])
    return Homes(radius, points, matching.tracks if matching else None, reading=reading)


def _positions(sheet: Sheet, options: TrackOptions) -> Positions:
    x, y = _position_columns(sheet)
    named = TrackOptions(lon_column=x, lat_column=y)
    try:
        return read_positions(sheet, named, Vendor())
    except NotATrackError:
        raise InputError(
            f"none of its columns {listed(sheet.columns)} is a longitude and a latitude. Name the "
            "right ones 'lon' and 'lat'."
        ) from None
    except InputError:
        # A table's own coordinates are in the tracks' system only if they are not degrees.
        return read_positions(sheet, replace(named, crs=options.crs), Vendor())


def _position_columns(sheet: Sheet) -> tuple[str | None, str | None]:
    """The pair that is likeliest to be home, such as `NestLong` and `NestLat`."""
    axes = (vocabulary.LONGITUDE, vocabulary.LATITUDE), (vocabulary.EASTING, vocabulary.NORTHING)
    for place in _PLACES if sheet.points is None else ():
        for x_role, y_role in axes:
            xs, ys = (_by_subject(sheet, role) for role in (x_role, y_role))
            for subject in xs:
                if subject in ys and re.search(place, subject):
                    return xs[subject], ys[subject]
    return None, None


def _by_subject(sheet: Sheet, role: frozenset[str]) -> dict[str, str]:
    """The columns of one axis that hold something, by the rest of their names."""
    found: dict[str, str] = {}
    for name in sheet.columns:
        words = words_of(name)
        subject = " ".join(word for word in words if word not in role | vocabulary.NEUTRAL)
        if role & set(words) and not re.search(_NEVER_HOME, subject) and any(ids_in(sheet, name)):
            found.setdefault(subject, name)
    return found


def _checked_point(*texts: str) -> Floats:
    try:
        lon, lat = map(float, texts)
    except ValueError:
        lon = lat = np.nan
    if not (-180 <= lon <= 360 and abs(lat) <= 90):
        raise InputError(f"`home` is {','.join(texts)}, but must be LON,LAT in degrees.")
    return np.array([[lon, lat]])
