"""From sorted fixes to clean steps in segments."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from trackhmm.errors import InputError
from trackhmm.ingest.cleaning import Fixes, sort_fixes, sound_fixes
from trackhmm.ingest.geometry import choose_crs
from trackhmm.ingest.series import (
    GAP,
    StepSeries,
    due_intervals,
    series_of_steps,
    series_on_grid,
    track_intervals,
)
from trackhmm.ingest.survey import Survey
from trackhmm.options import TrackOptions
from trackhmm.phrases import format_duration
from trackhmm.readers.records import Flag, Records

_FINEST_GRID = 100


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
    series: StepSeries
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


class Part:
    """The records of some tracks: first surveyed, then cut into steps by the study's rules."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self._steps: Steps | None = None
        self._sorted = [sort_fixes(records)]

    def survey(self) -> Survey:
        """The part's share of the survey that sets the rules."""
        return Survey.of(self._sorted[0][0], self.records)

    def steps(self, rules: StepRules) -> Steps:
        """The clean steps. A part is cut only once, and then lets go of its working arrays."""
        if self._steps is None:
            self._steps = build_steps(self.records, *self._sorted.pop(), rules)
        return self._steps


def choose_rules(
    survey: Survey, options: TrackOptions, fitted: StepRules | None = None
) -> StepRules:
    """The user's choices, else those that a model was `fitted` with, else what the data suggest."""
    rules = StepRules(
        interval=survey.interval(),
        max_speed=options.max_speed or survey.speed_limit(),
        max_speed_given=options.max_speed is not None,
        crs=choose_crs(survey.centre(), options.crs, fitted.crs if fitted else None),
        step=options.step or (fitted.step if fitted else None),
    )
    if rules.step and rules.step * _FINEST_GRID < rules.interval:
        raise InputError(
            f"A `step` of {format_duration(rules.step)} would be all interpolation, as the fixes "
            f"are {format_duration(rules.interval)} apart. Give one near that, or longer."
        )
    if fitted is None or rules.max_speed_given:
        return rules
    if fitted.max_speed_given or math.isinf(rules.max_speed):
        return replace(rules, max_speed=fitted.max_speed, max_speed_given=fitted.max_speed_given)
    # New tracks may be faster than any that the model has seen.
    return replace(rules, max_speed=max(rules.max_speed, fitted.max_speed))
