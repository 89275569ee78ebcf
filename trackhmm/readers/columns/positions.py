"""Choose the columns that hold the position, and decide which rows have one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from trackhmm.arrow import as_text, spread, text_at
from trackhmm.errors import InputError
from trackhmm.options.runs import TrackOptions
from trackhmm.phrases import listed
from trackhmm.readers.columns import coordinates, vocabulary
from trackhmm.readers.columns.coordinates import (
    Floats,
    Positions,
    check_readable,
    could_be_degrees,
    read_degrees,
)
from trackhmm.readers.columns.names import (
    Pair,
    degree_pairs,
    geometry_column,
    has_role,
    key_of,
    planar_pairs,
    words_of,
)
from trackhmm.readers.columns.vendors import Vendor
from trackhmm.readers.sheet import (
    NoFixesError,
    NotATrackError,
    Points,
    Sheet,
    count_rows,
    those_that_read,
)
from trackhmm.readers.values.numbers import read_numbers

_NAME_THEM = "`lon_column` and `lat_column`"
_SAME_PLACE_DEGREES = 1e-4


def read_positions(sheet: Sheet, options: TrackOptions, vendor: Vendor) -> Positions:
    """WGS 84 degrees, with NaN in both where a row has no position."""
    positions = _choose(sheet, options, vendor)
    _blank_failed_fixes(positions)
    if np.isnan(positions.lon).all():
        source = " and ".join(positions.columns) or "the points"
        raise NoFixesError(
            f"no row has a position: {source} are empty or mark a failed fix in all "
            f"{sheet.n_rows:,} rows. Check that the export includes the GPS fixes."
        )
    return positions


def _choose(sheet: Sheet, options: TrackOptions, vendor: Vendor) -> Positions:
    if options.lon_column or options.lat_column:
        return _from_options(sheet, options)
    pairs = degree_pairs(sheet.columns)
    if vendor.has_standard_names:
        pairs = [pair for pair in pairs if (key_of(pair.x), key_of(pair.y)) == ("lon", "lat")]
        options = replace(options, crs=None)
    if sheet.points is not None and (sheet.points.crs or not pairs):
        return _from_geometry(sheet, sheet.points, pairs, options)
    if pairs:
        return _best_of(sheet, pairs, lambda pair: _from_degrees(sheet, pair.x, pair.y, options))
    if pairs := planar_pairs(sheet.columns):
        return _best_of(sheet, pairs, lambda pair: _from_planar(sheet, pair.x, pair.y, options))
    if points := _well_known_text(sheet):
        return _from_geometry(sheet, points, [], options)
    first_row = [text_at(column, 0) for column in sheet.columns.values()]
    raise NotATrackError(
        f"no columns are named as longitude and latitude, or x and y. The columns are "
        f"{listed(sheet.columns)}, and the first row is {listed(first_row, 12)}. Give their names "
        f"or numbers with {_NAME_THEM}."
    )


def _from_options(sheet: Sheet, options: TrackOptions) -> Positions:
    x = _named(sheet, options.lon_column, "`lon_column`", vocabulary.LONGITUDE | vocabulary.EASTING)
    y = _named(sheet, options.lat_column, "`lat_column`", vocabulary.LATITUDE | vocabulary.NORTHING)
    if x == y:
        raise InputError(f"{_NAME_THEM} both name {x!r}. Give two different columns.")
    in_degrees = (vocabulary.LONGITUDE | vocabulary.LATITUDE) & {*words_of(x), *words_of(y)}
    if options.crs and not in_degrees:
        return _from_planar(sheet, x, y, options)
    return _from_degrees(sheet, x, y, options)


def _named(sheet: Sheet, given: str | None, option: str, role: frozenset[str]) -> str:
    if given:
        return sheet.find(given, option)
    found = [name for name in sheet.columns if has_role(name, role)]
    if len(found) != 1:
        raise InputError(f"give {option} as well. The columns are {listed(sheet.columns)}.")
    return found[0]


def _tied(sheet: Sheet, pairs: list[Pair]) -> list[Pair]:
    """The best-named pairs among those that hold anything."""
    if len(pairs) > 1:
        has_digits = {
            name: pc.any(pc.match_substring_regex(as_text(sheet.columns[name]), "[1-9]")).as_py()
            for name in {pair.y for pair in pairs}
        }
        pairs = [pair for pair in pairs if has_digits[pair.y]] or pairs[:1]
    return [pair for pair in pairs if pair.penalty == pairs[0].penalty]


def _best_of(sheet: Sheet, pairs: list[Pair], read: Callable[[Pair], Positions]) -> Positions:
    readings = those_that_read(_tied(sheet, pairs), read)
    best = max(readings, key=lambda one: np.count_nonzero(~np.isnan(one.lat)))
    for other in readings:
        if other is not best and not _agree(best, other):
            raise InputError(
                f"both {listed(best.columns)} and {listed(other.columns)} could be the position, "
                f"and they differ. Choose with {_NAME_THEM}."
            )
    return best


def _agree(one: Positions, other: Positions, tolerance: float = _SAME_PLACE_DEGREES) -> bool:
    rows = could_be_degrees(one.lon, one.lat) & could_be_degrees(other.lon, other.lat)
    east = (one.lon[rows] - other.lon[rows] + 180) % 360 - 180
    apart = np.hypot(east, one.lat[rows] - other.lat[rows])
    return bool(rows.any() and (apart <= tolerance).all())


def _from_degrees(sheet: Sheet, x: str, y: str, options: TrackOptions) -> Positions:
    positions = read_degrees(sheet, x, y)
    lon, lat = positions.lon, positions.lat
    present = ~np.isnan(lon) & ~np.isnan(lat) & ((lon != 0) | (lat != 0))
    outside = present & ~could_be_degrees(lon, lat)
    if not outside.any():
        return _in_wgs_84(positions, options)
    # A logger marks its failed fixes with one impossible value; a wrong unit gives many.
    sample = spread(outside, 1000)
    varied = len(np.unique(lon[sample] + 1j * lat[sample])) > 2
    share = outside.sum() / present.sum()
    example = f"{x}, {y} = {lon[sample[0]]:.10g}, {lat[sample[0]]:.10g} in row {sample[0] + 1}"
    if (share == 1 or (varied and share > 0.1)) and could_be_degrees(lat, lon)[present].all():
        if lon[sample].any():
            raise InputError(
                f"{example}, but a latitude is at most 90. If the columns are swapped, give "
                f"`lon_column={y!r}` `lat_column={x!r}`."
            )
    elif (varied and share > 0.5) or (share == 1 and np.hypot(lon, lat)[sample].max() > 20_000):
        if options.crs:
            return _from_planar(sheet, x, y, options)
        if any(letter in text_at(sheet.columns[y], sample[0]).upper() for letter in "NS"):
            raise InputError(
                f"{example}, with no mark of where the degrees end. If these are degrees and "
                "minutes, put in the decimal point, as in 5142.000N; if metres, give `crs`."
            )
        raise _needs_crs(example)
    if varied or share < 1:
        positions.warnings.append(
            f"the position is impossible in {count_rows(outside)}: {lon[sample[0]]:.10g}, "
            f"{lat[sample[0]]:.10g}. Such rows are flagged no_position."
        )
    return _in_wgs_84(positions, options)


def _in_wgs_84(positions: Positions, options: TrackOptions) -> Positions:
    """Degrees are on the datum of `crs`, if that is a system of degrees."""
    if not options.crs or not (crs := coordinates.parse_crs(options.crs)).is_geographic:
        return positions
    _blank_failed_fixes(positions)
    lon, lat = coordinates.to_degrees(positions.lon, positions.lat, crs, positions.warnings)
    return replace(positions, lon=lon, lat=lat, description=f"{positions.description} ({crs.name})")


def _from_planar(sheet: Sheet, x_name: str, y_name: str, options: TrackOptions) -> Positions:
    warnings: list[str] = []
    x, y = (read_numbers(sheet.columns[name]) for name in (x_name, y_name))
    check_readable(sheet, x_name, *x, warnings)
    check_readable(sheet, y_name, *y, warnings)
    if (
        "z" in map(key_of, sheet.columns)
        and _is_acceleration(x.values, y.values)
        and not options.crs
    ):
        raise NotATrackError(
            f"{x_name} and {y_name} look like acceleration, and no other columns hold a position. "
            "If they are coordinates, give their system with `crs`."
        )
    positions = _project(x.values, y.values, options.crs, f"{x_name}, {y_name}")
    return replace(positions, columns=[x_name, y_name], warnings=warnings + positions.warnings)


def _is_acceleration(x: Floats, y: Floats) -> bool:
    return not ((np.abs(x) > 20).any() or (np.abs(y) > 20).any())


def _project(x: Floats, y: Floats, given_crs: Any, source: str) -> Positions:
    warnings: list[str] = []
    if given_crs:
        crs = coordinates.parse_crs(given_crs)
        lon, lat = coordinates.to_degrees(x, y, crs, warnings)
        if not could_be_degrees(lon, lat).any() and not np.isnan(x + y).all():
            raise InputError(f"no value of {source} is a place in {crs.name}. Check `crs`.")
        return Positions(lon, lat, f"position from {source} ({crs.name})", warnings=warnings)
    present = ~np.isnan(x) & ~np.isnan(y)
    if present.any():
        is_metric = {"easting", "northing", "utm", "m", "km"} & set(words_of(source))
        in_range = could_be_degrees(x, y)[present].mean() > 0.99
        if is_metric or not in_range or coordinates.typical_step(x, y) >= 0.5:
            row = int(present.argmax())
            raise _needs_crs(f"{source} = {x[row]:.10g}, {y[row]:.10g} in row {row + 1}")
    warnings.append(f"{source} were taken as longitude and latitude. If they are not, give `crs`.")
    return Positions(x.copy(), y.copy(), f"position from {source} (degrees)", warnings=warnings)


def _needs_crs(example: str) -> InputError:
    return InputError(
        f"{example}, which does not look like degrees. Give the coordinate system with `crs`, "
        "such as `crs='EPSG:32630'` for UTM zone 30 north, or EPSG:4326 for degrees."
    )


def _from_geometry(
    sheet: Sheet, points: Points, pairs: list[Pair], options: TrackOptions
) -> Positions:
    positions = _project(points.x, points.y, points.crs or options.crs, "the geometry")
    if not pairs:
        return positions
    x, y = pairs[0].x, pairs[0].y
    try:
        written = read_degrees(sheet, x, y)
    except InputError:
        return positions
    if not _agree(positions, written, 1e-6):
        positions.warnings.append(
            f"{x} and {y} differ from the geometry, which was used. To use them, give {_NAME_THEM}."
        )
        return positions
    if (only_written := np.isnan(points.y) & ~np.isnan(written.lat)).any():
        positions.warnings.append(
            f"the geometry is empty in {count_rows(only_written)}, where {x} and {y} are not, as "
            f"after adding plain rows to a GeoDataFrame. To use those, give {_NAME_THEM}."
        )
    # The columns have not been through a projection and back, so they are the exact ones.
    return written if np.array_equal(np.isnan(written.lat), np.isnan(points.y)) else positions


def _well_known_text(sheet: Sheet) -> Points | None:
    """Points from a column of `POINT (x y)`."""
    if not (name := geometry_column(sheet.columns)):
        return None
    pattern = r"(?i)POINT\s*Z?M?\s*\(\s*(?P<x>[^\s)]+)\s+(?P<y>[^\s)]+)"
    fields = pc.extract_regex(as_text(sheet.columns[name]), pattern)
    if fields.null_count == len(fields):
        return None
    x, y = (read_numbers(field).values for field in fields.flatten())
    return Points(x, y, None)


def _blank_failed_fixes(positions: Positions) -> None:
    lon, lat = positions.lon, positions.lat
    failed = ~could_be_degrees(lon, lat)
    origin = (lon == 0) & (lat == 0)
    if origin.any():
        others = spread(~failed & ~origin, 1000)
        # 0, 0 is how loggers write a failed fix, unless the track really lies around it.
        if not len(others) or np.median(np.hypot(lon[others], lat[others])) > 0.5:
            failed |= origin
    lon[failed] = lat[failed] = np.nan
    lon[lon > 180] -= 360
