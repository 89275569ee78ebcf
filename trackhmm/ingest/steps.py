"""From sorted fixes to clean steps in segments."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from trackhmm.ingest.fixes import Fixes
from trackhmm.ingest.records import Flag, Records
from trackhmm.ingest.schedule import GAP, due_intervals, track_intervals
from trackhmm.ingest.series import Series, series_of_steps, series_on_grid
from trackhmm.ingest.spikes import sound_fixes


@dataclass(frozen=True)
class StepRules:
    """The choices that hold for every track of a study, whether given or taken from the data."""

    interval: float
    """Median seconds between fixes."""
    max_speed: float
    max_speed_given: bool
    crs: str
    step: float | None = None
    """Seconds between grid points, if tracks are to be put on a grid."""

    @property
    def time_step(self) -> float:
        """Seconds from one observation of the model to the next."""
        return self.step or self.interval


@dataclass(frozen=True)
class Steps:
    """Records, cleaned. Arrays have one entry for each kept fix, in order of track and time."""

    records: Records
    rules: StepRules
    flag: NDArray[np.uint8]
    """One for each record."""
    row: NDArray[np.intp]
    segment: NDArray[np.int32]
    """Counted from 0 through all the tracks."""
    speed: NDArray[np.float64]
    """Of the step that leaves the fix; NaN at the end of a segment."""
    series: Series
    track_intervals: dict[str, float]
    n_jumps: int
    """Steps over the speed limit with no fix to blame; each ends a segment."""

    @property
    def n_segments(self) -> int:
        """Segments of one fix count too."""
        return int(self.segment[-1]) + 1 if len(self.segment) else 0


def build_steps(
    records: Records, fixes: Fixes, duplicates: NDArray[np.intp], rules: StepRules
) -> Steps:
    """Flag spikes, measure what is left, and cut it into segments at gaps."""
    flag = records.flag.copy()
    flag[duplicates] = Flag.DUPLICATE
    intervals = track_intervals(fixes, rules.interval)
    names = [records.track_names[code] for code in fixes.track[fixes.track_bounds[:-1]]]

    due = due_intervals(fixes, intervals)
    kept = sound_fixes(fixes, fixes.seconds > GAP * due, rules.max_speed)
    flag[fixes.row[~kept]] = Flag.TOO_FAST
    if not kept.all():
        fixes = fixes.keeping(kept)
        due = due_intervals(fixes, intervals)
    if rules.step:
        due = np.maximum(due, rules.step)

    timely = fixes.seconds <= GAP * due
    joined = timely & (fixes.speeds <= rules.max_speed)
    if rules.step and joined.any():
        series = series_on_grid(fixes, joined, due, rules.step)
    else:
        series = series_of_steps(fixes, joined, due)
    return Steps(
        records,
        rules,
        flag,
        fixes.row,
        segment=np.pad(~joined, (1, 0)).cumsum(dtype=np.int32)[: len(fixes)],
        speed=np.append(np.where(joined, fixes.speeds, np.nan), np.nan)[: len(fixes)],
        series=series,
        track_intervals=dict(zip(names, intervals.tolist(), strict=True)),
        n_jumps=int(timely.sum() - joined.sum()),
    )
