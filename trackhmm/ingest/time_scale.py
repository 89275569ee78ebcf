"""Choose the time step: the shortest at which the logger's own schedule doesn't break the tracks.

The evidence is all counts, so that of the parts of a study adds up to that of the whole.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from trackhmm.ingest.cleaning import Fixes
from trackhmm.ingest.geometry import GPS_ERROR
from trackhmm.ingest.histograms import log_histogram, quantile, total_of, values_of
from trackhmm.ingest.series import (
    GAP_INTERVALS,
    LATE_INTERVALS,
    LONGEST_REST,
)
from trackhmm.phrases import format_duration

# Gaps are rare if they follow under this share of the steps, or are fewer than so many.
_MANY_GAPS, _FEWEST_GAPS = 0.02, 20
# A run between gaps can show a change of behaviour if it lasts so many seconds, or so many steps.
_SHORTEST_SESSION, _LONG_RUN = 600.0, 10
# The share of the intervals that must be on time. A late fix still gives a step, but leaves a hole
# in a grid, so a grid needs more.
_ON_TIME, _ON_TIME_FOR_GRID = 0.75, 0.9
# Regular fixes stand for the time that the logger was on, if they cover this share of it.
_COVERED = 0.2
# Fixes under this share of a step apart are one burst.
_BURST = 0.25
# An interval so many times those on both sides of it is a pause between bursts.
_PAIRED = 20.0
_HOURS = (1, 2, 3, 4, 6, 8, 12, 24, 48, 72, 120, 168, 336)
_ROUND_SECONDS = np.array(
    [
        1,
        2,
        3,
        5,
        10,
        15,
        20,
        30,
        60,
        120,
        180,
        300,
        600,
        900,
        1200,
        1800,
        *np.multiply(_HOURS, 3600),
    ]
)
_BINS_PER_DECADE = 1000


@dataclass(frozen=True)
class Sampling:
    """How a set of whole tracks was sampled: each field is a `log_histogram` of seconds."""

    on_time: NDArray[np.int64]
    """The intervals that keep to their own track's schedule."""
    late: NDArray[np.int64]
    """Those in which a few fixes were missed."""
    gaps: NDArray[np.int64]
    rests: NDArray[np.int64]
    """Those of the gaps in which the logger stayed put."""

    @classmethod
    def of(cls, fixes: Fixes, due: NDArray[np.float64]) -> "Sampling":
        """Measure some tracks, whose steps were `due` to last so many seconds."""
        seconds = fixes.seconds
        is_late, is_gap = seconds > LATE_INTERVALS * due, seconds > GAP_INTERVALS * due
        # Short and long intervals by turns are bursts of two fixes, not a slower schedule.
        beside = np.fmax(seconds[:-2], seconds[2:])
        is_gap[1:-1] |= seconds[1:-1] > _PAIRED * beside
        is_late |= is_gap
        gaps = seconds[is_gap]
        rests = gaps[(gaps <= LONGEST_REST) & (fixes.speeds[is_gap] * gaps < GPS_ERROR)]
        kinds = seconds[~is_late], seconds[is_late & ~is_gap], gaps, rests
        return cls(*(log_histogram(one, _BINS_PER_DECADE) for one in kinds))

    def __add__(self, other: "Sampling") -> "Sampling":
        return Sampling(*(mine + vars(other)[name] for name, mine in vars(self).items()))

    @property
    def intervals(self) -> NDArray[np.int64]:
        """All of them."""
        return self.on_time + self.late + self.gaps

    def step(self) -> tuple[float | None, str]:
        """The seconds of a grid and the reason for it; None if the fixes will do as they are."""
        steps = _ROUND_SECONDS[quantile(self.intervals, 0.5) <= _ROUND_SECONDS].astype(float)
        step = next(filter(self._will_do, [0.0, *steps.tolist()]), 0)
        if not step:
            return None, ""
        # Most intervals may be inside bursts, and a grid must reach from one burst to the next.
        seconds = values_of(self.intervals)
        within = self.intervals * (seconds < _BURST * step)
        between = (self.intervals - within) * (seconds <= GAP_INTERVALS * step)
        shorter, pause, longer = (quantile(between, share) for share in (0.25, 0.5, 0.75))
        if pause > (1 if longer < LATE_INTERVALS * shorter else LATE_INTERVALS) * step:
            return _roundest(pause + total_of(within) / between.sum()), "the fixes come in bursts"
        low, high = (format_duration(quantile(self.intervals, share)) for share in (0.1, 0.9))
        return step, f"the intervals are uneven, mostly from {low} to {high}"

    def _will_do(self, step: float) -> bool:
        """Whether the tracks run on unbroken on a grid of so many seconds, or with 0 on none.

        A pause of over `LONGEST_REST` is a logger switched off, which no step should have to span.
        """
        seconds = values_of(self.intervals)
        gaps = self.gaps * (seconds > GAP_INTERVALS * step)
        joined, n_gaps, while_on = (
            self.intervals - gaps,
            gaps.sum(),
            gaps * (seconds <= LONGEST_REST),
        )
        n_steps = (joined * np.minimum(seconds / step, 1)).sum() if step else joined.sum()
        on_time = np.where(seconds <= LATE_INTERVALS * step, joined, self.on_time)
        is_even = on_time.sum() >= (_ON_TIME_FOR_GRID if step else _ON_TIME) * joined.sum()
        are_rare = n_gaps < max(_FEWEST_GAPS, _MANY_GAPS * n_steps)
        are_sessions = total_of(joined) >= _SHORTEST_SESSION * n_gaps and n_steps >= 2 * n_gaps
        if step:
            are_nights = are_sessions and while_on.sum() < _MANY_GAPS * n_steps
            return bool(is_even and (are_rare or are_nights))
        # A logger that slows down at rest has gaps too, but with nothing happening in them.
        if are_rare or n_gaps - self.rests.sum() < _FEWEST_GAPS / 2:
            return True
        covered = total_of(on_time) / total_of(joined + (while_on if are_sessions else gaps))
        return bool(
            is_even and covered >= _COVERED and (are_sessions or n_steps >= _LONG_RUN * n_gaps)
        )


def _roundest(seconds: float) -> float:
    near = (round(seconds / unit) * unit for unit in (3600, 300, 60, 10, 1))
    return float(next((one for one in near if abs(one - seconds) < 0.01 * seconds), seconds))
