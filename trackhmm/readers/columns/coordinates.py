"""Read a pair of columns as WGS 84 degrees, whether written in degrees or in a projection."""

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trackhmm.arrow import as_text, factorize, spread, text_scalar, texts_at
from trackhmm.errors import InputError
from trackhmm.readers.columns import vocabulary
from trackhmm.readers.columns.names import has_role, key_of, words_of
from trackhmm.readers.sheet import Sheet
from trackhmm.readers.values.numbers import read_angles, unpack_minutes
from trackhmm.readers.values.shapes import is_missing

_SCALES = {"e7": 1e-7, "e6": 1e-6, "e5": 1e-5, "semicircles": 180 / 2**31}
_SAMPLE_ROWS = 200

if TYPE_CHECKING:
    from pyproj import CRS

Floats = NDArray[np.float64]

# A UTM zone is often stretched over its neighbours.
_AREA_MARGIN_DEGREES = 10


@dataclass(frozen=True)
class Axis:
    role: frozenset[str]
    letters: str
    """Of the positive hemisphere, then the negative."""
    words: tuple[str, str]


LON = Axis(vocabulary.LONGITUDE, "EW", ("east", "west"))
LAT = Axis(vocabulary.LATITUDE, "NS", ("north", "south"))


@dataclass
class Positions:
    lon: Floats
    lat: Floats
    description: str
    columns: list[str] = field(default_factory=list)
    """The columns that were read."""
    consumed: list[str] = field(default_factory=list)
    """Those of them that say nothing more than `lon` and `lat` do."""
    warnings: list[str] = field(default_factory=list)


def read_degrees(sheet: Sheet, lon_name: str, lat_name: str) -> Positions:
    """Signed degrees as written, not yet checked for range."""
    warnings: list[str] = []
    lon, lon_columns, lon_is_whole = _read_axis(sheet, lon_name, LON, warnings)
    lat, lat_columns, lat_is_whole = _read_axis(sheet, lat_name, LAT, warnings)
    columns = [*lon_columns, *lat_columns]
    consumed = lon_columns * lon_is_whole + lat_columns * lat_is_whole
    sample = spread(np.isfinite(lon) & np.isfinite(lat) & (lat != 0), _SAMPLE_ROWS)
    letters = [_letter_column(sheet, *one, sample) for one in ((lon_name, LON), (lat_name, LAT))]
    if letters[0] and letters[1]:
        _apply_letters(lon, sheet.columns[letters[0]], LON)
        _apply_letters(lat, sheet.columns[letters[1]], LAT)
        consumed += [letters[0], letters[1]]
        sample = sample[np.isfinite(lon[sample] + lat[sample])]
    description = f"position from {lon_name}, {lat_name}"
    if _is_packed(lon[sample], lat[sample], texts_at(sheet.columns[lat_name], sample)):
        lon, lat = unpack_minutes(lon), unpack_minutes(lat)
        description += " (degrees and minutes, ddmm.mm)"
    return Positions(lon, lat, description, columns, consumed, warnings)


def check_readable(
    sheet: Sheet, name: str, values: Floats, unreadable: NDArray[np.bool_], warnings: list[str]
) -> None:
    """Refuse a column with no readable coordinate, and report unreadable rows of any other."""
    if not unreadable.any():
        return
    problem = f"{name!r} is not a coordinate in {sheet.cite(name, unreadable)}."
    if np.isnan(values).all():
        raise InputError(
            f"{problem} Write it like -3.1234 or 3°07'24\"W, or name other columns with "
            "`lon_column` and `lat_column`."
        )
    warnings.append(f"{problem} Such rows are flagged no_position.")


def _read_axis(
    sheet: Sheet, name: str, axis: Axis, warnings: list[str]
) -> tuple[Floats, list[str], bool]:
    """One coordinate, the columns that it came from, and whether all of their text was used."""
    names = [name]
    values, unreadable = read_angles(sheet.columns[name], axis.letters)
    if (parts := _subdivisions(sheet, axis)) and not (values % 1 > 0).any():
        names += parts
        texts = [as_text(sheet.columns[part]) for part in names]
        joined = pc.binary_join_element_wise(*texts, text_scalar(" "))
        values, unreadable = read_angles(joined, axis.letters)
    check_readable(sheet, name, values, unreadable, warnings)
    other_axis = LAT if axis is LON else LON
    for text in texts_at(sheet.columns[name], np.flatnonzero(unreadable)[:_SAMPLE_ROWS]):
        if has_role(text, other_axis.role) and len(words_of(text)) <= len(words_of(name)):
            raise InputError(
                f"a second header puts {text!r} under {name!r}. Save each table as its own file."
            )
    for ending, scale in _SCALES.items():
        if key_of(name).endswith(ending):
            values *= scale
    if _counts_backwards(name, axis) and not (values < 0).any():
        values = -values
    return values, names, not unreadable.any()


def _subdivisions(sheet: Sheet, axis: Axis) -> list[str]:
    """The columns of minutes and seconds, where degrees have a column to themselves."""
    found = []
    for part in ("minute", "second"):
        for name in sheet.columns:
            words = set(words_of(name))
            if words & axis.role and words & vocabulary.TIME_PARTS[part] - {"s"}:
                found.append(name)
                break
    return found


def _counts_backwards(name: str, axis: Axis) -> bool:
    """Whether a name such as `Longitude (W)` says that its values count west or south."""
    words = set(words_of(name))
    positive, negative = ({word, word[0]} for word in axis.words)
    return bool(words & negative and not words & positive)


def _letter_column(sheet: Sheet, name: str, axis: Axis, sample: NDArray[np.intp]) -> str | None:
    """The column that holds a coordinate's hemisphere: one so named, or the next one."""
    names = list(sheet.columns)
    keys = (axis.letters.lower(), axis.letters.lower()[::-1], "".join(axis.words))
    named = [n for n in names if key_of(n).startswith(keys) or axis.role & set(words_of(n))]
    for candidate in [*named, *names[names.index(name) + 1 :][:1]]:
        texts = texts_at(sheet.columns[candidate], sample) if candidate != name else []
        known = [_hemisphere(text, axis) != 0 for text in texts if not is_missing(text)]
        if known and np.mean(known) > 0.9:
            return candidate
    return None


def _hemisphere(text: str, axis: Axis) -> int:
    for sign, word in zip((1, -1), axis.words, strict=True):
        if text.strip().lower() in (word, word[0]):
            return sign
    return 0


def _apply_letters(values: Floats, column: pa.ChunkedArray, axis: Axis) -> None:
    codes, texts = factorize(column)
    signs = np.array([_hemisphere(text, axis) for text in texts], np.int8)[codes]
    values[(signs < 0) & (values > 0)] *= -1
    values[signs == 0] = np.nan


def _is_packed(lon: Floats, lat: Floats, lat_texts: list[str]) -> bool:
    """Whether a sample is NMEA's `ddmm.mmmm`, which has up to four digits before the point."""
    if not len(lat) or could_be_degrees(unpack_minutes(lon), unpack_minutes(lat)).mean() < 0.95:
        return False
    has_four_digits = [bool(re.match(r"[-+NS ]*\d{4}[.,]\d", text)) for text in lat_texts]
    too_large = (np.abs(lat) > 180) | (np.abs(lon) > 360)
    return bool(np.mean(has_four_digits) > 0.9 or (too_large & (lat % 1 > 0)).mean() > 0.9)


def parse_crs(given: Any) -> "CRS":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS.from_user_input(given)
    except CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f"{str(given)[:80]!r} is not a coordinate system for maps. Give `crs` a code such as "
            "EPSG:32630."
        )
    return crs


def could_be_degrees(x: Floats, y: Floats) -> NDArray[np.bool_]:
    return (x >= -180) & (x <= 360) & (y >= -90) & (y <= 90)


def typical_step(x: Floats, y: Floats) -> float:
    """The median distance between consecutive rows that differ, in the units of x and y."""
    steps = np.hypot(np.diff(x[:100_000]), np.diff(y[:100_000]))
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def to_degrees(x: Floats, y: Floats, crs: "CRS", warnings: list[str]) -> tuple[Floats, Floats]:
    """Longitude and latitude. Refuses degrees that were declared to be metres."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    except ProjError as error:
        raise InputError(f"{crs.name} can't be converted to WGS 84. Check `crs`.") from error
    present = np.isfinite(x) & np.isfinite(y)
    failed = (x == 0) & (y == 0)
    present &= ~failed
    if crs.is_geographic or not present.any():
        return lon, lat
    elsewhere = _outside_area(lon[present], lat[present], crs)
    if could_be_degrees(x, y)[present].all() and (elsewhere or 0 < typical_step(x, y) < 0.01):
        raise InputError(
            f"x and y, such as {x[present][0]:g}, {y[present][0]:g}, look like degrees, but "
            f"{crs.name} is a projection. If they are degrees, give `crs='EPSG:4326'`."
        )
    if crs.utm_zone and (np.abs(x[present]) < 1000).all():
        raise InputError(
            f"x, such as {x[present][0]:g}, is too small for {crs.name}, which is in metres. "
            "If it is in kilometres, multiply x and y by 1000."
        )
    # 0, 0 is a failed fix, unless the track really passes near the origin.
    if failed.any() and np.median(np.hypot(x, y)[present]) > 50_000:
        lon[failed] = lat[failed] = np.nan
    if elsewhere:
        warnings.append(
            f"the positions lie far outside the area of {crs.name}. Check `crs`, the units, and "
            "that x and y are not swapped."
        )
    return lon, lat


def _outside_area(lon: Floats, lat: Floats, crs: "CRS") -> bool:
    if (area := crs.area_of_use) is None:
        return False
    margin = _AREA_MARGIN_DEGREES
    width = (area.east - area.west) % 360 or 360
    with np.errstate(invalid="ignore"):
        inside = (lon - area.west + margin) % 360 <= width + 2 * margin
    inside &= (lat >= area.south - margin) & (lat <= area.north + margin)
    return bool(inside.mean() < 0.5)
