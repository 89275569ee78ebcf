"""Choose a time step at which the sampling is even enough and movement shows above the noise.

The evidence is all counts, so that of the parts of a study adds up to that of the whole.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from trackhmm.arrays import Floats
from trackhmm.compiled import compiled
from trackhmm.ingest.cleaning import NANOSECONDS, Fixes
from trackhmm.ingest.geometry import GPS_ERROR, distance_between
from trackhmm.ingest.histograms import BINS_PER_DECADE, log_histogram, quantile, total_of
from trackhmm.ingest.series import (
    GAP_INTERVALS,
    LATE_INTERVALS,
    LONGEST_REST,
    by_step,
    due_intervals,
    track_intervals,
)
from trackhmm.phrases import format_duration

# With gaps after over this share of the steps, and so many of them, segments are too short to use.
_MANY_GAPS, _FEWEST_GAPS = 0.02, 20
# Bursts last under this many seconds on average, and under this share of the time between them.
_LONGEST_BURST, _BURST_SHARE = 600.0, 0.2
# An uneven track gets a step that this share of its intervals are within.
_COVERED = 0.9
# Displacements are compared over 1, 2, 4… 64 steps, at a quantile that a rare behaviour reaches.
_N_LAGS, _BRISK = 7, 0.97
# In twice the time, directed movement goes twice as far, a random walk 1.4 times, noise no further.
_NOISY_GROWTH, _FASTER_GROWTH = 1.5, 0.1
# Movement shows when it is this many times the noise.
_CLEAR = 2.5
# Of a long track, every few fixes tell as much as all.
_FIXES_MEASURED = 2500
_ROUND_SECONDS = (1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600)


@dataclass(frozen=True)
class Sampling:
    """How a set of whole tracks was sampled."""

    joined: NDArray[np.int64]
    """A `log_histogram` of the seconds of the intervals that are on schedule."""
    gaps: NDArray[np.int64]
    """Likewise of the others."""
    moving_gaps: NDArray[np.int64]
    """Likewise of the gaps that are no rest."""
    pairs: NDArray[np.int64]
    """How many consecutive intervals are alike, and how many are not."""
    displacements: NDArray[np.int64]
    """For each lag, a `log_histogram` of the metres between fixes so many steps apart."""

    @classmethod
    def of(cls, fixes: Fixes) -> "Sampling":
        """Measure some tracks."""
        seconds = fixes.seconds
        due = due_intervals(fixes, by_step(fixes, track_intervals(fixes, np.inf)))
        gap = seconds > GAP_INTERVALS * due
        rest = (seconds <= LONGEST_REST) & (fixes.speeds * seconds < GPS_ERROR)
        ratios = seconds[1:] / seconds[:-1]
        alike = np.count_nonzero((ratios < LATE_INTERVALS) & (ratios > 1 / LATE_INTERVALS))
        moves = _displacements(fixes.points, fixes.time, fixes.track_bounds, fixes.spell, due)
        return cls(
            log_histogram(seconds[~gap]),
            log_histogram(seconds[gap], 10 * BINS_PER_DECADE),
            log_histogram(seconds[gap & ~rest]),
            np.array([alike, np.isfinite(ratios).sum() - alike]),
            np.array([log_histogram(metres) for metres in moves]),
        )

    def __add__(self, other: "Sampling") -> "Sampling":
        return Sampling(*(mine + vars(other)[name] for name, mine in vars(self).items()))

    def step(self, intervals: NDArray[np.int64], interval: float) -> tuple[float | None, str]:
        """The seconds of a grid and the reason for it; None if the fixes can be used as they are.

        `intervals` is the histogram of all the study's, and `interval` their median.
        """
        n_steps, n_gaps = intervals.sum(), self.gaps.sum()
        if n_gaps >= max(_FEWEST_GAPS, _MANY_GAPS * n_steps):
            # Uneven intervals make false gaps, and the fixes of a burst are all alike.
            if self.pairs[1] > self.pairs[0]:
                if self.moving_gaps.sum() >= _MANY_GAPS * n_steps:
                    low, high = (format_duration(quantile(intervals, q)) for q in (0.1, _COVERED))
                    step = _rounded(quantile(intervals, _COVERED))
                    return step, f"the intervals are uneven, mostly from {low} to {high}"
            elif period := self._burst_period():
                return period, "the fixes come in bursts"
        if lag := self._lag_above_noise():
            reason = f"steps of {format_duration(interval)} are lost in the error of the positions"
            return lag * interval, reason
        return None, ""

    def _burst_period(self) -> float | None:
        length, pause = total_of(self.joined) / self.gaps.sum(), quantile(self.gaps, 0.5)
        # A logger that slows down at rest has gaps too, but mostly with nothing happening in them.
        moves = self.moving_gaps.sum() >= _FEWEST_GAPS / 2
        regular = quantile(self.gaps, 0.75) < LATE_INTERVALS * quantile(self.gaps, 0.25)
        if not (moves and regular and length < min(_LONGEST_BURST, _BURST_SHARE * pause)):
            return None
        period = length + pause
        near = (round(period / unit) * unit for unit in (3600, 300, 60, 10, 1))
        return float(next((one for one in near if abs(one - period) < 0.01 * period), period))

    def _lag_above_noise(self) -> int | None:
        """Noise adds the same to a displacement over any time, so it hides its growth at first."""
        if self.displacements[-1].sum() < 2 ** (_N_LAGS + 2):
            return None
        brisk = np.array([quantile(metres, _BRISK) for metres in self.displacements])
        growth = brisk[1:] / brisk[:-1]
        shows = (brisk[1:] > _CLEAR * brisk[0]) & (growth > growth[0] + _FASTER_GROWTH)
        if brisk[0] < GPS_ERROR and growth[0] < _NOISY_GROWTH and shows.any():
            return int(2 ** (1 + shows.argmax()))
        return None


def _rounded(seconds: float) -> float:
    """The nearest interval that someone would set on a logger."""
    choices = np.array([*_ROUND_SECONDS, 3600 * max(round(seconds / 3600), 1)])
    return float(choices[np.abs(np.log(choices / seconds)).argmin()])


@compiled
def _displacements(
    points: Floats,
    time: NDArray[np.int64],
    bounds: NDArray[np.int64],
    spell: NDArray[np.int32],
    due: Floats,
) -> Floats:
    """(lags, n): metres from some fixes to those 1, 2, 4… later; zero where a fix was late."""
    size = 0
    for track in range(len(bounds) - 1):
        size += min(bounds[track + 1] - bounds[track], _FIXES_MEASURED + 1)
    metres, filled = np.zeros((_N_LAGS, size)), 0
    for track in range(len(bounds) - 1):
        start, end = bounds[track], bounds[track + 1]
        # An odd stride doesn't keep in step with a schedule of two or four.
        for fix in range(start, end, 1 + 2 * ((end - start) // _FIXES_MEASURED)):
            for power in range(_N_LAGS):
                later = fix + 2**power
                if (
                    later < end
                    and spell[later] == spell[fix]
                    and (time[later] - time[fix]) / NANOSECONDS
                    < LATE_INTERVALS * 2**power * due[fix]
                ):
                    # A step of exactly zero must count too.
                    metres[power, filled] = distance_between(points, fix, later) + 1e-6
            filled += 1
    return metres[:, :filled]
