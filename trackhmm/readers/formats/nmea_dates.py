"""Date the sentences of a log that state only the time of day, from those that state both."""

import numpy as np

from trackhmm.arrays import Floats, Integers, Mask

DAY = 86_400
# Instruments may lag each other by so many seconds. A clock that falls back further has gone round.
_LAG = 600


def neighbours(marked: Mask) -> tuple[Integers, Integers]:
    """The nearest marked place at or before each, or -1; and at or after it, or the length."""
    places = np.arange(len(marked))
    before = np.maximum.accumulate(np.where(marked, places, -1))
    after = np.minimum.accumulate(np.where(marked, places, len(marked))[::-1])[::-1]
    return before, after


def days_of(clock: Floats, stated: Floats, is_trusted: Mask) -> tuple[Floats, Mask]:
    """Each sentence's day, and whether a pause of whole days leaves that in doubt.

    A log only runs forward, so midnights are counted from the last stated date. If that falls
    short of the next stated date, the missing days are put at the longest pause between the two.
    """
    rows = np.flatnonzero(is_trusted & ~np.isnan(clock))
    is_dated = ~np.isnan(stated[rows])
    if not is_dated.any():
        return np.full(len(clock), np.nan), np.zeros(len(clock), np.bool_)
    steps = (np.diff(clock[rows], prepend=clock[rows[0]]) + _LAG) % DAY - _LAG
    elapsed = np.cumsum(steps)
    start = stated[rows] * DAY + clock[rows] - elapsed
    before, after = neighbours(is_dated)
    before, after = (
        np.where(before < 0, after, before),
        np.where(after == len(rows), before, after),
    )
    # Each step belongs to the stretch that ends at the next date.
    longest = np.full(len(rows), -np.inf)
    np.maximum.at(longest, after, steps)
    is_past_pause = neighbours(steps == longest[after])[0] > before
    anchor = np.where(is_past_pause, after, before)
    time = start[anchor] + elapsed
    is_unsure = np.zeros(len(clock), np.bool_)
    is_far = np.abs(elapsed - elapsed[anchor]) > _LAG
    is_unsure[rows] = (np.abs(start[after] - start[before]) > DAY / 2) & is_far
    # The rest are no fixes to use, and take the day that puts them nearest to one that is.
    nearest = (np.searchsorted(rows, np.arange(len(clock)), "right") - 1).clip(0)
    return np.rint((time[nearest] - clock) / DAY), is_unsure
