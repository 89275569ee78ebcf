"""The study's map projection. It gives `x` and `y`; no distance is measured in it."""

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from trackhmm.errors import InputError

# Within this distance of its centre the local projection is true to scale within 0.3%.
REACH = 1e6


def choose_crs(centre: tuple[int, int], requested: str | None, earlier: str | None = None) -> str:
    """The `requested` CRS if in metres, else the `earlier` one if near, else a local one.

    The local one is Lambert's azimuthal equal-area projection, which works at the poles and across
    180°, and keeps the cells of an effort map equal.
    """
    if requested is not None and _is_metric(requested):
        return requested
    if earlier is not None:
        x, y = project(np.array(centre[:1], float), np.array(centre[1:], float), earlier)
        if np.hypot(x, y)[0] < REACH:
            return earlier
    return f"+proj=laea +lon_0={centre[0]} +lat_0={centre[1]} +datum=WGS84 +units=m"


def project(
    lon: NDArray[np.float64], lat: NDArray[np.float64], crs: str
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Metres east and north, to the millimetre; NaN where the projection has no value."""
    x, y = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(lon, lat)
    for values in (x, y):
        values[np.isinf(values)] = np.nan
        values.round(3, out=values)
    return x, y


def _is_metric(crs: str) -> bool:
    try:
        parsed = CRS.from_user_input(crs)
    except CRSError:
        raise InputError(
            f"--crs '{crs}' is not a known coordinate system. Give a code such as EPSG:32630."
        ) from None
    return parsed.is_projected and parsed.axis_info[0].unit_conversion_factor == 1
