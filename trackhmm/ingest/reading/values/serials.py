"""Times written as plain numbers: counts from an origin, and `hhmmss`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from trackhmm.ingest.reading.values.dates import DAY, SECOND, Integers
from trackhmm.ingest.records import NO_TIME

Floats = NDArray[np.float64]

# Units differ a thousandfold, so that the size of a count from 1990 to 2050 gives its unit.
_PLAUSIBLE_SECONDS = (631_152_000, 2_556_144_000)


@dataclass(frozen=True)
class Count:
    """A way to count time."""

    description: str
    unit: float
    """In seconds."""
    at_1970: float = 0
    is_utc: bool = True
    bounds: tuple[float, float] = _PLAUSIBLE_SECONDS

    def covers(self, values: Floats) -> NDArray[np.bool_]:
        low, high = (bound / self.unit + self.at_1970 for bound in self.bounds)
        return (values >= low) & (values <= high)

    def nanoseconds(self, values: Floats) -> Integers:
        covered = self.covers(values)
        seconds = (np.where(covered, values, self.at_1970) - self.at_1970) * self.unit
        # Digits below this are rounding error of the floating-point count.
        tick = 1_000_000 if self.unit > 1 else 1_000
        return np.where(covered, np.round(seconds * (SECOND / tick)).astype(int) * tick, NO_TIME)


UNIX_COUNTS = (
    Count("Unix seconds", 1),
    Count("Unix milliseconds", 1e-3),
    Count("Unix microseconds", 1e-6),
    Count("Unix nanoseconds", 1e-9),
)
SPREADSHEET_DAYS = Count("spreadsheet day numbers", 86_400, at_1970=25_569, is_utc=False)
ELAPSED_SECONDS = Count("seconds from 1970-01-01", 1, bounds=(0, _PLAUSIBLE_SECONDS[1]))


def clock_of(hour: Floats, minute: Floats | float = 0, second: Floats | float = 0) -> Integers:
    """Nanoseconds after midnight, or `NO_TIME` where there is no such time of day."""
    valid = (hour >= 0) & (minute >= 0) & (minute < 60) & (second >= 0) & (second <= 60)
    seconds = np.where(valid & (hour <= 24), hour.clip(0, 25) * 3600 + minute * 60 + second, np.inf)
    valid = seconds <= 86_400
    microseconds = np.round(np.where(valid, seconds, 0) * 1e6).astype(np.int64)
    return np.where(valid, microseconds * 1000, NO_TIME)


def numeric_clock(values: Floats, digits: int) -> Integers:
    """A time of day as one number, whose widest value has `digits` before the decimal mark."""
    if digits > 4:
        return clock_of(values // 10_000, values // 100 % 100, values % 100)
    if digits > 2:
        return clock_of(values // 100, values % 100)
    if (values >= 1).any():
        return clock_of(values)
    milliseconds = np.round(np.where(values >= 0, values, 0) * (DAY / 1e6)).astype(np.int64)
    return np.where(values >= 0, milliseconds * 1_000_000, NO_TIME)
