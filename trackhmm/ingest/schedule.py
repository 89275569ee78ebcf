"""When the next fix was due, which tells jitter from missed fixes and from a gap."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from trackhmm.ingest.fixes import Fixes

LATE = 1.5
"""A step longer than this many intervals has missed a fix."""
GAP = 5.5
"""A step longer than this many intervals ends the segment."""
FEWEST_STEPS_FOR_OWN_INTERVAL = 5
NEIGHBOURS = 4


def track_intervals(fixes: Fixes, study_interval: float) -> NDArray[np.float64]:
    """The median seconds between fixes of each track; the study's for a very short track."""
    bounds = fixes.track_bounds
    intervals = np.full(len(bounds) - 1, study_interval)
    for index in np.flatnonzero(np.diff(bounds) > FEWEST_STEPS_FOR_OWN_INTERVAL):
        seconds = fixes.seconds[bounds[index] : bounds[index + 1] - 1]
        middle = (len(seconds) - 1) // 2
        intervals[index] = np.partition(seconds, middle)[middle]
    return intervals


def due_intervals(fixes: Fixes, intervals: NDArray[np.float64]) -> NDArray[np.float64]:
    """The seconds that each step was meant to last, given the interval of each track.

    Loggers slow down by schedule or to save their battery. Where most steps nearby are as long,
    a long step is that slower schedule and not a gap.
    """
    due = np.repeat(intervals, np.diff(fixes.track_bounds))[:-1]
    late = np.flatnonzero(fixes.seconds > LATE * due)
    if len(late):
        width = 2 * NEIGHBOURS + 1
        nearby = sliding_window_view(np.pad(fixes.seconds, NEIGHBOURS), width)[late]
        tracks = sliding_window_view(np.pad(fixes.track[1:], NEIGHBOURS), width)[late]
        nearby[(tracks != fixes.track[late, None]) | np.isnan(nearby)] = 0
        due[late] = np.maximum(due[late], np.median(nearby, axis=1))
    return due
