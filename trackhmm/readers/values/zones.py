"""From local clock time to UTC, through the hours when clocks change."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from trackhmm.errors import InputError
from trackhmm.readers.records import NO_TIME
from trackhmm.readers.values.dates import DAY, SECOND, Integers

ZONE_HOURS = {
    **dict.fromkeys(("z", "ut", "utc", "gmt", "zulu"), 0),
    **{"wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3},
    **{"est": -5, "edt": -4, "mdt": -6, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10},
    **{"sast": 2, "eat": 3, "jst": 9, "awst": 8, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
"""Abbreviations with one meaning. CST, IST, BST and their like have several."""

_OFFSET = re.compile(r"(?:utc|gmt|z|)(?:\s*([+-])([01]?\d)(?::?([0-5]\d))?)?", re.IGNORECASE)


class Localized(NamedTuple):
    time: Integers
    skipped: NDArray[np.bool_]
    """Times that the zone's clocks never showed; they become `NO_TIME`."""
    guessed: NDArray[np.bool_]
    """Times that the clocks showed twice, where the order of rows does not say which is meant."""


def parse_zone(text: str) -> tzinfo:
    """A zone from a name such as `Europe/Paris` or an offset such as `+02:00` or `UTC-3`."""
    if match := _OFFSET.fullmatch(text.strip()):
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        for name in available_timezones():
            if name.lower() == text.strip().lower():
                return ZoneInfo(name)
    raise InputError(
        f"`tz` {text!r} is not a time zone. Give a name such as Europe/Paris, or an offset such "
        "as +02:00."
    )


def to_utc(local: Integers, zone: tzinfo, track: NDArray[np.int32]) -> Localized:
    """Convert clock times. Each track's row order tells the two passes of a repeated hour apart."""
    known = local != NO_TIME
    guessed = np.zeros(len(local), np.bool_)
    if (offset := zone.utcoffset(None)) is not None:
        time = np.where(known, local - int(offset.total_seconds()) * SECOND, NO_TIME)
        return Localized(time, np.zeros_like(known), guessed)
    time, second_pass = _both_passes(local, zone)
    repeated = time != second_pass
    for one in np.unique(track[repeated]):
        rows = np.flatnonzero(known & (track == one))
        if np.sign(np.diff(local[rows])).sum() < 0 and local[rows[0]] > local[rows[-1]]:
            rows = rows[::-1]
        places = np.flatnonzero(repeated[rows])
        new_night = np.abs(np.diff(local[rows[places]])) > DAY
        for night in np.split(places, np.flatnonzero(new_night) + 1):
            change, certain = _clock_change(local[rows], night)
            time[rows[night[change:]]] = second_pass[rows[night[change:]]]
            guessed[rows[night]] = not certain
    return Localized(time, known & (time == NO_TIME), guessed)


def _both_passes(local: Integers, zone: tzinfo) -> tuple[Integers, Integers]:
    import pandas as pd

    index = pd.DatetimeIndex(local.view("datetime64[ns]"))
    summer, winter = (
        index.tz_localize(zone, ambiguous=np.full(len(local), is_summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy()
        .view(np.int64)
        for is_summer in (True, False)
    )
    return np.minimum(summer, winter), np.maximum(summer, winter)


def _clock_change(local: Integers, night: NDArray[np.intp]) -> tuple[int, bool]:
    """How many of a night's repeated times precede the change, and whether that is certain."""
    steps = np.diff(local[night])
    if len(steps) and steps.min() <= 0:
        certain = np.count_nonzero(steps < 0) == 1 or len(steps) == 1
        return int(steps.argmin()) + 1, bool(certain)
    if night[-1] == len(local) - 1:
        return len(night), False
    if night[0] == 0:
        return 0, False
    # The hour that the clock lost belongs in the step that looks shortest.
    return int(np.diff(local[[night[0] - 1, *night, night[-1] + 1]]).argmin()), False
