"""Find the fixes to blame for impossible speeds."""

import numpy as np
from numpy.typing import NDArray

from trackhmm.compiled import compiled
from trackhmm.ingest.fixes import NANOSECONDS, Fixes
from trackhmm.ingest.geometry import distance_between

LONGEST_RUN = 6
# In fixes dropped: a run of up to three goes at the end of a track, and up to six inside it.
COST_OF_A_JUMP = 3.5


def sound_fixes(fixes: Fixes, gaps: NDArray[np.bool_], limit: float) -> NDArray[np.bool_]:
    """Which fixes to keep so that as few as possible go and the rest obey the speed limit.

    A jump with no return has no fix at fault. Both sides are kept, and the caller ends the
    segment there.
    """
    kept = np.ones(len(fixes), bool)
    fast = fixes.speeds > limit
    bounds = fixes.track_bounds
    for track in np.unique(np.searchsorted(bounds, np.flatnonzero(fast), side="right")):
        start, end = bounds[track - 1], bounds[track]
        # Entry i is about the step into fix i; the ends of the track count as gaps.
        fast_into = np.pad(fast[start : end - 1], 1)
        cut_into = fast_into | np.pad(gaps[start : end - 1], 1, constant_values=True)
        kept[start:end] = _cheapest_path(
            fixes.points[start:end], fixes.time[start:end], fast_into, cut_into, limit
        )
    return kept


@compiled
def _cheapest_path(
    points: NDArray[np.float64],
    time: NDArray[np.int64],
    fast_into: NDArray[np.bool_],
    cut_into: NDArray[np.bool_],
    limit: float,
) -> NDArray[np.bool_]:
    """Dynamic programming over one track; `cost[j + 1]` is the least with fix j kept."""
    n = len(time)
    cost = np.zeros(n + 2)
    dropped_before = np.zeros(n + 1, np.int8)
    for j in range(n + 1):
        cost[j + 1] = cost[j] + (COST_OF_A_JUMP if fast_into[j] else 0.0)
        for first in range(max(j - LONGEST_RUN, 0), j):
            run = j - first
            if not (fast_into[first] or fast_into[j]) or run == n:
                continue
            # Dropping sound fixes would also dilute a jump: a run must be cut off at both ends.
            if run > 1 and not (cut_into[first] and cut_into[j]):
                continue
            speed = 0.0
            if first > 0 and j < n:
                seconds = (time[j] - time[first - 1]) / NANOSECONDS
                speed = distance_between(points, first - 1, j) / seconds
            # Between equal counts, prefer the calmer bridge.
            total = cost[first] + run + 0.1 * speed / limit
            if speed <= limit and total < cost[j + 1]:
                cost[j + 1], dropped_before[j] = total, run
    kept = np.ones(n, np.bool_)
    j = n
    while j >= 0:
        first = j - dropped_before[j]
        kept[first:j] = False
        j = first - 1
    return kept
