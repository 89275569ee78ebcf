"""Notice an observer's log that was kept on another clock than the logger's.

Behaviours differ in speed, so the log's rows should differ most in speed at the right offset.
"""

from collections.abc import Iterator

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.ingest.cleaning import NANOSECONDS
from trackhmm.ingest.steps import Steps
from trackhmm.phrases import format_duration
from trackhmm.readers.periods import Periods

# In seconds: every time zone, either way.
OFFSETS = np.arange(-14 * 4, 14 * 4 + 1) * 900
_MOST_ROWS = 500
# An offset must explain so much more of the variance, and beyond the chance of trying them all.
_LEAST_GAIN, _CHANCE = 0.2, 0.01
# It must also find fixes for this share of the rows that any offset does.
_FEWEST_ROWS_FOUND = 0.7


def speeds_by_offset(steps: Steps, log: Periods) -> Floats:
    """(2, rows, offsets): the sum of the roots of the speeds in each row, and their number."""
    rows, records = _compared_rows(log), steps.records
    found = np.zeros((2, len(rows), len(OFFSETS)))
    track, owners = records.track[steps.row], np.array(log.tracks, object)[rows]
    for code, name in enumerate(records.track_names):
        if len(own := np.flatnonzero(owners == name)):
            fixes = slice(*track.searchsorted([code, code + 1]))
            time, speed = records.time[steps.row[fixes]], steps.speed[fixes]
            start, end = (
                edge[rows[own], None] - OFFSETS * NANOSECONDS for edge in (log.start, log.end)
            )
            # From the step that is under way at the start.
            first, stop = (
                np.maximum(time.searchsorted(start, "right") - 1, 0),
                time.searchsorted(end),
            )
            for total, values in zip(found, (np.sqrt(speed), np.isfinite(speed)), strict=True):
                running = np.r_[0, np.nancumsum(values)]
                total[own] = running[stop] - running[first]
    return found


def clock_warnings(totals: Floats, log: Periods, tz: str | None) -> Iterator[str]:
    """From the `speeds_by_offset` of the whole study. `tz` is the zone that the user gave."""
    behaviour = np.unique(
        np.array(log.behaviours, object)[_compared_rows(log)], return_inverse=True
    )[1]
    sums, counts = totals
    fits = [
        _analysis_of_variance(total[seen] / count[seen], behaviour[seen])
        for total, count, seen in zip(sums.T, counts.T, counts.T > 0, strict=True)
    ]
    explained, chance = np.array(fits).T
    n_found = (counts > 0).sum(axis=0)
    is_credible = (n_found >= _FEWEST_ROWS_FOUND * n_found.max()) & (
        chance * len(OFFSETS) < _CHANCE
    )
    best, as_given = np.where(is_credible, explained, 0).argmax(), explained[OFFSETS == 0][0]
    if is_credible[best] and explained[best] > as_given + _LEAST_GAIN:
        seconds = int(OFFSETS[best])
        zone = (
            f"{'+' if seconds > 0 else '-'}{abs(seconds) // 3600:02}:{abs(seconds) // 60 % 60:02}"
        )
        option = "`tz`" if tz else f"`tz='{zone}'`"
        yield (
            f"{log.name}: its clock seems to be {format_duration(abs(seconds))} "
            f"{'ahead of' if seconds > 0 else 'behind'} the tracks'. Its behaviours would then "
            f"explain {explained[best]:.0%} of the variance in speed, and now explain "
            f"{as_given:.0%}. Correct its times or, if only they state no zone, give {option}."
        )


def _compared_rows(log: Periods) -> Integers:
    rows = np.flatnonzero([all(pair) for pair in zip(log.tracks, log.behaviours, strict=True)])
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).astype(int)]


def _analysis_of_variance(values: Floats, group: Integers) -> tuple[float, float]:
    """The share η² of the variance that is between groups, and the chance of so much by luck.

    For n values in g groups that don't differ, 1 − η² is Beta((n − g)/2, (g − 1)/2).
    """
    from scipy.special import betainc

    group = np.unique(group, return_inverse=True)[1]
    sizes = np.bincount(group)
    if not 1 < len(sizes) < len(values) or not values.var():
        return 0.0, 1.0
    unexplained = min(
        (values - (np.bincount(group, values) / sizes)[group]).var() / values.var(), 1
    )
    return 1 - unexplained, betainc(
        (len(values) - len(sizes)) / 2, (len(sizes) - 1) / 2, unexplained
    )
