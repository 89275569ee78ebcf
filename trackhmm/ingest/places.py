"""Places where a track stays: its home and the trips from it, and where a collar fell off."""

from dataclasses import dataclass

import numpy as np

from trackhmm.arrays import Floats, Integers, Mask
from trackhmm.compiled import compiled
from trackhmm.ingest.cleaning import NANOSECONDS, Fixes
from trackhmm.ingest.geometry import (
    GPS_ERROR,
    MEAN_RADIUS,
    distance_between,
    earth_centred,
    lon_lat_of,
    step_lengths,
)
from trackhmm.readers.homes import Homes
from trackhmm.readers.prepared import (
    HOME_DISTANCE,
    OF_TRIPS,
    TRIP,
    TRIP_ELAPSED,
    TRIP_REMAINING,
    are_different_trips,
)
from trackhmm.readers.records import NO_TIME, Records

_DAY = 86400.0
# A track's own home is the cube of this side, in metres, in which it spends the most time.
_HOME_CELL = 200.0
# A radius from the data is this many times the median distance at which the track sits near home,
# within limits in metres: a few GPS errors, and a large colony or harbour.
_RADIUS_FACTOR, _LEAST_RADIUS, _LARGEST_RADIUS = 3.0, 200.0, 2000.0
# A trip counts only if it goes twice the radius from home, and this many metres beyond the radius.
_LEAST_MARGIN = 100.0
# The edge of a polygon is measured to points about 20 m apart, or as near as so many points allow.
_EDGE_DEGREES, _MOST_EDGE_POINTS = 2e-4, 1_000_000
# A track looks central-place with this share of its time at home, and so many long trips from it.
_HOME_SHARE, _FEWEST_TRIPS, _LONG_TRIP_RADII = 0.2, 2, 10
_TRACKS_EXAMINED, _FIXES_EXAMINED = 10, 20_000
# A last stay is suspect if it has so many fixes, lasts a day, and is this many times any before it.
_FEWEST_STILL_FIXES, _UNLIKE_FACTOR = 20, 3.0
# So many fixes in a row must be away from a place to have left it: fewer may be errors.
_FIXES_TO_LEAVE = 3


@dataclass(frozen=True)
class Whereabouts:
    """How far each fix is from home, and what counts as being there."""

    distance: Floats
    """Metres from the nearest home; NaN where none is known, and infinite for an earlier spike."""
    radii: dict[str, float]
    """By track; NaN where a prepared table says which fixes are at home."""

    def keeping(self, kept: Mask) -> "Whereabouts":
        """Those of the fixes where `kept` is true."""
        return Whereabouts(self.distance[kept], self.radii)


@dataclass(frozen=True)
class Trips:
    """For each fix, where it is with respect to home."""

    distance: Floats
    number: Integers
    """Of its trip, from 1 through all the tracks; 0 at home."""
    start: Integers
    """By that number, the time of the first fix away; `NO_TIME` if it wasn't seen to leave."""
    end: Integers
    """Likewise, that of the first fix back at home."""
    radii: dict[str, float]
    """Those of the tracks that were ever at home, or that a prepared table speaks for."""


def locate(fixes: Fixes, names: list[str], homes: Homes, records: Records) -> Whereabouts:
    """Measure the tracks with the given names against home, unless their table has done so."""
    distance, radii = records.decided_on(HOME_DISTANCE, fixes.row), {}
    has_answers = TRIP in records.decided or homes.radius is not None
    to_areas = None if homes.areas is None else _distance_to_areas(fixes.points, homes.areas)
    for name, track in zip(names, _tracks(fixes), strict=True):
        is_known = ~np.isnan(distance[track])
        # Rows that were flagged then, or added since, have not been measured.
        if (is_known.all() and has_answers) or (is_known.any() and homes.are_none):
            radii[name] = np.nan if TRIP in records.decided else homes.radius or 0.0
            continue
        distance[track] = np.nan
        points, seconds = fixes.points[track], fixes.seconds[track.start : track.stop - 1]
        centres = earth_centred(*np.ascontiguousarray(homes.points_of(name).T))
        centres = _busiest_place(points, seconds)[None] if homes.is_automatic else centres
        if len(centres):
            distance[track] = _distance_to_nearest(points, centres)
        if to_areas is not None:
            distance[track] = np.fmin(distance[track], to_areas[track])
        if homes.radius is not None:
            radii[name] = homes.radius
        else:
            radii[name] = _radius(distance[track], points, seconds) if len(centres) else 0.0
    return Whereabouts(distance, radii)


def find_trips(fixes: Fixes, whereabouts: Whereabouts, records: Records) -> Trips:
    """Tell the time at home from the trips. A trip ends with its deployment."""
    distance, radii = whereabouts.distance, {}
    away = np.isfinite(records.decided_on(TRIP, fixes.row)) | ~np.isfinite(distance)
    for track in _tracks(fixes):
        name = records.track_names[fixes.track[track.start]]
        radius = whereabouts.radii[name]
        if not np.isnan(radius):
            away[track] = _away(distance[track], radius)
        if np.isnan(radius) or not away[track].all():
            radii[name] = radius
    # Entry i is about the step into fix i, and entry i + 1 about the step out of it.
    is_step = np.pad(np.isfinite(fixes.seconds), 1)[: len(fixes) + 1]
    stays_away = is_step & np.r_[False, away] & np.r_[away, False]
    is_first = away & ~stays_away[:-1]
    first, last = np.flatnonzero(is_first), np.flatnonzero(away & ~stays_away[1:])

    def times(fix: Integers, is_seen: Mask, own_fix: Integers, seconds_later: Floats) -> Integers:
        """The time of a `fix` that was seen; else as a prepared table says, if it does."""
        found = np.where(is_seen, fixes.time.take(fix, mode="clip"), NO_TIME)
        is_stated = ~is_seen & np.isfinite(seconds_later)
        later = np.rint(1e6 * seconds_later[is_stated]).astype(np.int64) * (NANOSECONDS // 10**6)
        found[is_stated] = fixes.time[own_fix[is_stated]] + later
        return np.r_[NO_TIME, found]

    elapsed, remaining = (
        records.decided_on(one, fixes.row) for one in (TRIP_ELAPSED, TRIP_REMAINING)
    )
    # Where rows were deleted, the fix beside a trip may not be the one that it left or came to.
    is_seen = (
        is_step[first] & np.isnan(elapsed[first]),
        is_step[last + 1] & np.isnan(remaining[last]),
    )
    start = times(first, is_seen[0], first, -elapsed[first])
    end = times(last + 1, is_seen[1], last, remaining[last])
    distance = np.where(np.isinf(distance), np.nan, distance)
    return Trips(distance, np.where(away, is_first.cumsum(), 0).astype(np.int32), start, end, radii)


def between_trips(fixes: Fixes, records: Records) -> Mask:
    """Whether each step would cross time at home whose rows were deleted from a prepared table."""
    return are_different_trips(
        fixes.seconds, *(records.decided_on(name, fixes.row) for name in OF_TRIPS)
    )


def on_trips(fixes: Fixes, trips: Trips) -> Fixes:
    """The fixes away from home, with the first one back, and no step from one trip to the next."""
    away = trips.number > 0
    arrives = np.pad(away[:-1] & np.isfinite(fixes.seconds), (1, 0))[: len(fixes)]
    return fixes.cut_at(~away[:-1]).keeping(away | arrives)


def central_place_votes(fixes: Fixes) -> tuple[int, int]:
    """Of the first few tracks, how many keep returning to one place, and how many were seen."""
    tracks, central = _tracks(fixes)[:_TRACKS_EXAMINED], 0
    for track in tracks:
        every = slice(track.start, track.stop, 1 + (track.stop - track.start) // _FIXES_EXAMINED)
        points = np.ascontiguousarray(fixes.points[every])
        seconds = np.diff(fixes.time[every]).view(np.uint64) / NANOSECONDS
        distance = _distance_to_nearest(points, _busiest_place(points, seconds)[None])
        radius = _radius(distance, points, seconds)
        home = np.flatnonzero(distance <= radius)
        farthest = np.maximum.reduceat(distance, np.r_[0, home])[:-1]
        stays = _time_spent(points, seconds)
        returns = np.count_nonzero(farthest > _LONG_TRIP_RADII * radius)
        central += bool(returns >= _FEWEST_TRIPS and stays[home].sum() > _HOME_SHARE * stays.sum())
    return central, len(tracks)


def final_stays(fixes: Fixes, names: list[str]) -> dict[str, tuple[int, float]]:
    """The tracks that end in a stillness unlike any before: when it began, and its seconds.

    That is a dropped collar or a death. A bird that incubates has sat as long before, or leaves.
    """
    bounds, found = fixes.track_bounds, {}
    spans = (fixes.time[bounds[1:] - 1] - fixes.time[bounds[:-1]]).view(np.uint64) / NANOSECONDS
    for index in np.flatnonzero((np.diff(bounds) > 2 * _FEWEST_STILL_FIXES) & (spans > _DAY)):
        track = slice(bounds[index], bounds[index + 1])
        points, time = fixes.points[track], fixes.time[track]
        last = points[-_FEWEST_STILL_FIXES:]
        place = np.median(last, axis=0)
        scatter = np.median(np.linalg.norm(last - place, axis=1))
        radius = float(np.clip(_RADIUS_FACTOR * scatter, GPS_ERROR, 3 * GPS_ERROR))
        first = _start_of_last_stay(points, place, radius)
        if min(first, len(time) - first) < _FEWEST_STILL_FIXES:
            continue
        seconds = (int(time[-1]) - int(time[first])) / NANOSECONDS
        if seconds > max(_DAY, _UNLIKE_FACTOR * _longest_stay(points[:first], time, radius)):
            found[names[index]] = int(time[first]), seconds
    return found


def _tracks(fixes: Fixes) -> list[slice]:
    return [slice(*ends) for ends in zip(fixes.track_bounds, fixes.track_bounds[1:], strict=False)]


def _time_spent(points: Floats, seconds: Floats) -> Floats:
    """Seconds at each fix. A gap counts, up to a day, only if the next fix is in the same place."""
    usual = np.nanmedian(seconds) if np.isfinite(seconds).any() else 1.0
    longest = np.where(step_lengths(points) < _HOME_CELL, max(_DAY, usual), usual)
    return np.append(np.minimum(np.nan_to_num(seconds, nan=usual), longest), usual)


def _busiest_place(points: Floats, seconds: Floats) -> Floats:
    """Where the most time is spent. Of two staggered grids, at least one seldom cuts the place."""
    weights, best, most = _time_spent(points, seconds), points[0], 0.0
    for shift in (0, 0.5):
        x, y, z = (np.floor(points / _HOME_CELL + shift).astype(np.int64) + 2**19).T
        cell = np.unique(x << 40 | y << 20 | z, return_inverse=True)[1]
        totals = np.bincount(cell, weights)
        if totals.max() > most:
            best, most = np.median(points[cell == totals.argmax()], axis=0), totals.max()
    return best


def _distance_to_nearest(points: Floats, places: Floats) -> Floats:
    if len(places) == 1:
        chords = np.linalg.norm(points - places, axis=1)
    else:
        from scipy.spatial import KDTree

        chords = KDTree(places).query(points)[0]
    return 2 * MEAN_RADIUS * np.arcsin(np.minimum(chords / (2 * MEAN_RADIUS), 1))


def _distance_to_areas(points: Floats, areas: object) -> Floats:
    """Metres to the nearest polygon; zero inside one."""
    import shapely

    edges = shapely.boundary(areas)
    spacing = max(_EDGE_DEGREES, shapely.length(edges) / _MOST_EDGE_POINTS)
    outline = shapely.get_coordinates(shapely.segmentize(edges, spacing))
    distance = _distance_to_nearest(points, earth_centred(*np.ascontiguousarray(outline.T)))
    shapely.prepare(areas)
    return np.where(shapely.intersects_xy(areas, *lon_lat_of(points)), 0, distance)


def _radius(distance: Floats, points: Floats, seconds: Floats) -> float:
    """From how far off home the track sits when it is still nearby."""
    still = np.flatnonzero((distance[:-1] < _LARGEST_RADIUS) & (step_lengths(points) < GPS_ERROR))
    if not len(still):
        return _LEAST_RADIUS
    order = still[np.argsort(distance[still], kind="stable")]
    time = _time_spent(points, seconds)[order].cumsum()
    median = distance[order[time.searchsorted(time[-1] / 2)]]
    return float(np.clip(round(_RADIUS_FACTOR * median, -1), _LEAST_RADIUS, _LARGEST_RADIUS))


def _away(distance: Floats, radius: float) -> Mask:
    """Whether each fix is outside the radius, in a run of such fixes that gets well clear of it."""
    outside = ~(distance <= radius)
    run = np.cumsum(~outside)
    is_clear = ~(distance <= radius + max(radius, _LEAST_MARGIN))
    return outside & (np.bincount(run, is_clear) > 0)[run]


@compiled
def _start_of_last_stay(points: Floats, place: Floats, radius: float) -> int:
    first, away = len(points), 0
    for fix in range(len(points) - 1, -1, -1):
        squared = 0.0
        for axis in range(3):
            squared += (points[fix, axis] - place[axis]) ** 2
        away = away + 1 if squared > radius**2 else 0
        if away == _FIXES_TO_LEAVE:
            break
        first = first if away else fix
    return first


@compiled
def _longest_stay(points: Floats, time: Integers, radius: float) -> float:
    """Seconds. A stay is measured from its first fix, which may be off centre, so has more room."""
    anchor, away, longest = 0, 0, 0.0
    for fix in range(len(points)):
        away = away + 1 if distance_between(points, anchor, fix) > 2 * radius else 0
        if away == _FIXES_TO_LEAVE:
            anchor, away = fix, 0
        if not away:
            longest = max(longest, (time[fix] - time[anchor]) / NANOSECONDS)
    return longest
