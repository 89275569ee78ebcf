"""From x and y in some coordinate system to WGS 84 degrees."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from trackhmm.errors import InputError

if TYPE_CHECKING:
    from pyproj import CRS

Floats = NDArray[np.float64]

# A UTM zone is often stretched over its neighbours.
_AREA_MARGIN_DEGREES = 10


def parse_crs(given: Any) -> "CRS":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS.from_user_input(given)
    except CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f"{str(given)[:80]!r} is not a coordinate system for maps. Give --crs a code such as "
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
        raise InputError(f"{crs.name} can't be converted to WGS 84. Check --crs.") from error
    present = np.isfinite(x) & np.isfinite(y)
    failed = (x == 0) & (y == 0)
    present &= ~failed
    if crs.is_geographic or not present.any():
        return lon, lat
    elsewhere = _outside_area(lon[present], lat[present], crs)
    if could_be_degrees(x, y)[present].all() and (elsewhere or 0 < typical_step(x, y) < 0.01):
        raise InputError(
            f"x and y, such as {x[present][0]:g}, {y[present][0]:g}, look like degrees, but "
            f"{crs.name} is a projection. If they are degrees, give --crs EPSG:4326."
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
            f"the positions lie far outside the area of {crs.name}. Check --crs, the units, and "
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
