"""What a user can say about how to prepare their tracks, checked once."""

import math
import re
from dataclasses import dataclass, fields
from datetime import timedelta
from typing import TypedDict, Unpack

from trackhmm.errors import InputError
from trackhmm.ingest.records import ReadOptions

_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_SECONDS |= {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "": 1}


class TrackKeywords(TypedDict, total=False):
    """The keywords of every function that reads tracks; `trackhmm.read` describes them."""

    max_speed: float | None
    step: str | float | timedelta | None
    crs: str | None
    tz: str | None
    date_order: str | None
    encoding: str | None
    track_column: str | None
    time_column: str | None
    lon_column: str | None
    lat_column: str | None


@dataclass(frozen=True)
class TrackOptions(ReadOptions):
    """The options of reading, and the speed limit."""

    max_speed: float | None = None

    @classmethod
    def of(cls, **keywords: Unpack[TrackKeywords]) -> "TrackOptions":
        """Check a caller's keywords."""
        step, limit = keywords.pop("step", None), keywords.get("max_speed")
        if unknown := set(keywords) - {field.name for field in fields(cls)}:
            raise TypeError(f"Unexpected keyword argument '{min(unknown)}'.")
        if limit is not None and not limit > 0:
            raise InputError(f"--max-speed is {limit}, but must be a positive speed in m/s.")
        seconds = None if step is None else parse_duration(step)
        return cls(step_seconds=seconds, **keywords)  # type: ignore[misc]


def parse_duration(duration: str | float | timedelta) -> float:
    """Seconds in a duration; a bare number is seconds.

    >>> parse_duration("30s"), parse_duration("1.5 hours"), parse_duration(10)
    (30.0, 5400.0, 10.0)
    """
    seconds = math.nan
    if isinstance(duration, timedelta):
        seconds = duration.total_seconds()
    elif match := re.fullmatch(r"\s*(\d+\.?\d*)\s*([a-z]*)\s*", str(duration).lower()):
        unit = match[2] if match[2] in _SECONDS else match[2].removesuffix("s")
        seconds = float(match[1]) * _SECONDS.get(unit, math.nan)
    if not 1e-3 <= seconds <= 366 * 86400:
        raise InputError(
            f"--step is '{duration}', but must be a duration from 1ms to 366d, "
            "such as 30s, 5min, 2h or 1d."
        )
    return seconds


def format_duration(seconds: float) -> str:
    """A duration in the unit that suits it.

    >>> format_duration(30), format_duration(900), format_duration(5400)
    ('30 s', '15 min', '90 min')
    """
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size or seconds == size != 60:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"
