"""Where a map is centred, and the round lengths that it is measured in."""

import math

import numpy as np
from numpy.typing import NDArray


def centre_of(lon: NDArray[np.float64], lat: NDArray[np.float64]) -> tuple[float, float]:
    """The mean position, which is right across 180° too.

    >>> np.round(centre_of(np.array([170, -160]), np.array([0, 0]))).tolist()
    [-175.0, 0.0]
    """
    across = (np.cos(np.radians(lat)) * np.exp(1j * np.radians(lon))).sum()
    up = np.sin(np.radians(lat)).sum()
    return math.degrees(np.angle(across)), math.degrees(math.atan2(up, abs(across)))


def around(lon: NDArray[np.float64], middle: float) -> NDArray[np.float64]:
    """Longitudes within 180° of `middle`, so that a map there has no seam."""
    return lon - 360 * np.round((lon - middle) / 360)


def round_up(length: float) -> float:
    """The least of 1, 2, 5, 10, 20... that is no less than `length`.

    >>> round_up(130), round_up(500), round_up(501)
    (200.0, 500.0, 1000.0)
    """
    power = 10.0 ** math.floor(math.log10(length))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= length)
