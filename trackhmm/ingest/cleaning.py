"""From records to clean fixes: in order of track and time, one for each instant, without spikes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from trackhmm.compiled import compiled
from trackhmm.errors import InputError
from trackhmm.ingest.geometry import bearings, distance_between, earth_centred, step_lengths
from trackhmm.readers.records import Flag, Records
from trackhmm.readers.user_columns import content_ranks

NANOSECONDS = 1_000_000_000

LONGEST_RUN = 6
# In fixes dropped: a run of up to three goes at the end of a track, and up to six inside it.
COST_OF_A_JUMP = 3.5
# A track has come back if it ends up under this share of the way out and back from where it was.
_RETURNED = 0.5


@dataclass(frozen=True)
class Fixes:
    """Positions sorted by track and time. Entry i of a step array leads from fix i to fix i + 1."""

    row: NDArray[np.intp]
    """Where each fix stands among the records."""
    track: NDArray[np.int32]
    time: NDArray[np.int64]
    points: NDArray[np.float64]
    spell: NDArray[np.int32]
    """Changes where no step may cross: between tracks, and over time that is set aside."""

    def __len__(self) -> int:
        return len(self.row)

    def keeping(self, kept: NDArray[np.bool_]) -> "Fixes":
        """The fixes where `kept` is true."""
        if kept.all():
            return self
        points = np.compress(kept, self.points, axis=0)
        return Fixes(self.row[kept], self.track[kept], self.time[kept], points, self.spell[kept])

    def cut_at(self, steps: NDArray[np.bool_]) -> "Fixes":
        """The same fixes, without some of the steps between them."""
        cuts = steps | (self.spell[1:] != self.spell[:-1])
        return replace(self, spell=np.pad(cuts, (1, 0)).cumsum(dtype=np.int32)[: len(self)])

    @cached_property
    def track_bounds(self) -> NDArray[np.intp]:
        """Index of the first fix of each track, then the number of fixes."""
        changes = np.flatnonzero(self.track[1:] != self.track[:-1]) + 1
        return np.unique(np.concatenate([[0], changes, [len(self)]]))

    @cached_property
    def seconds(self) -> NDArray[np.float64]:
        """Duration of each step; NaN from one spell to the next."""
        # Unsigned, because a clock that was never set can be centuries from the next fix.
        seconds = np.diff(self.time).view(np.uint64) / NANOSECONDS
        seconds[self.spell[1:] != self.spell[:-1]] = np.nan
        return seconds

    @cached_property
    def speeds(self) -> NDArray[np.float64]:
        """Speed of each step in m/s; NaN from one spell to the next."""
        return step_lengths(self.points) / self.seconds

    @cached_property
    def bearings(self) -> NDArray[np.float64]:
        """From each fix to the next, in radians clockwise from north."""
        return bearings(self.points)


def sort_fixes(records: Records, needed: Sequence[str] = ()) -> tuple[Fixes, NDArray[np.intp]]:
    """The unflagged records in order, and the rows left out because their instant was taken.

    `needed` are the input's columns that the model looks at.
    """
    row = np.flatnonzero(records.flag == Flag.NONE)
    track, time = records.track[row], records.time[row]
    if (track[1:] < track[:-1]).any():
        order = np.argsort(track, kind="stable")
        row, track, time = row[order], track[order], time[order]
    same_track = track[1:] == track[:-1]
    if (same_track & (time[1:] < time[:-1])).any():
        order = np.lexsort((time, track))
        row, time = row[order], time[order]
    repeats = same_track & (time[1:] == time[:-1])
    if repeats.any():
        row = _most_informative_first(row, repeats, records, needed)
    fixes = Fixes(row, track, time, earth_centred(records.lon[row], records.lat[row]), track)
    _check_clock_runs(fixes, records)
    if not repeats.any():
        return fixes, row[:0]
    kept = _best_of_each_instant(fixes.points, track, time)
    return fixes.keeping(kept), row[~kept]


def _most_informative_first(
    row: NDArray[np.intp], repeats: NDArray[np.bool_], records: Records, needed: Sequence[str]
) -> NDArray[np.intp]:
    """Order the rows of each instant by what they hold, as when one download has the depths."""
    tied = np.flatnonzero(np.pad(repeats, (1, 0)) | np.pad(repeats, (0, 1)))
    instant = np.pad(~repeats, (1, 0)).cumsum()[tied]
    keys = content_ranks(records, row[tied], needed)
    ordered = row.copy()
    ordered[tied] = row[tied][np.lexsort([*reversed(keys), instant])]
    return ordered


def _check_clock_runs(fixes: Fixes, records: Records) -> None:
    """Refuse data in which a track moves through many positions while no time passes anywhere."""
    if (fixes.seconds >= 1e-3).any():
        return
    moves = fixes.track[1:][np.isfinite(fixes.seconds) & (step_lengths(fixes.points) > 0)]
    if len(moves) and (counts := np.bincount(moves)).max() >= 5:
        sources = ", ".join(note.name for note in records.notes[:3])
        raise InputError(
            f"{sources}: the clock does not advance: track "
            f"'{records.track_names[counts.argmax()]}' moves {counts.max()} times with under a "
            "millisecond between fixes. Export it again with its times, or name the right "
            "column with `time_column`."
        )


@compiled
def _best_of_each_instant(
    points: NDArray[np.float64], track: NDArray[np.int32], time: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """Of positions that share an instant, keep the one nearest to the fixes on either side.

    Choosing by position and not by row makes the result independent of the order of the rows. Of
    equal positions, the first is kept.
    """
    kept = np.zeros(len(time), np.bool_)
    previous, start = -1, 0
    while start < len(time):
        end = start + 1
        while end < len(time) and time[end] == time[start] and track[end] == track[start]:
            end += 1
        has_previous = previous >= 0 and track[previous] == track[start]
        has_next = end < len(time) and track[end] == track[start]
        next_is_alone = has_next and (end + 1 == len(time) or time[end + 1] != time[end])
        best, best_rank = start, (np.inf, 0.0, 0.0, 0.0)
        for i in range(start, end):
            detour = distance_between(points, previous, i) ** 2 if has_previous else 0.0
            detour += distance_between(points, i, end) ** 2 if next_is_alone else 0.0
            rank = (detour, points[i, 0], points[i, 1], points[i, 2])
            if rank < best_rank:
                best, best_rank = i, rank
        kept[best] = True
        previous, start = best, end
    return kept


def sound_fixes(
    fixes: Fixes,
    gaps: NDArray[np.bool_],
    limit: float,
    jump_speed: float,
    shortest_jump: float,
    slack: NDArray[np.float64],
) -> NDArray[np.bool_]:
    """Which fixes to keep so that as few as possible go and the rest obey the speed limit.

    A jump with no return has no fix at fault. Both sides are kept, and the caller ends the
    segment there if it is over `jump_speed`. Under that, only an excursion and return is an error,
    or a jump of under `shortest_jump` seconds. Each fix may be out by its `slack`, in metres.
    """
    kept = np.ones(len(fixes), bool)
    fast = fixes.speeds > limit
    over = np.flatnonzero(fast)
    fast[over] = fixes.speeds[over] - (slack[over] + slack[over + 1]) / fixes.seconds[over] > limit
    bounds = fixes.track_bounds
    for track in np.unique(np.searchsorted(bounds, np.flatnonzero(fast), side="right")):
        start, end = bounds[track - 1], bounds[track]
        # Entry i is about the step into fix i; the ends of the track count as gaps.
        fast_into = np.pad(fast[start : end - 1], 1)
        cut_into = fast_into | np.pad(gaps[start : end - 1], 1, constant_values=True)
        own = fixes.points[start:end], fixes.time[start:end], slack[start:end]
        kept[start:end] = _cheapest_path(
            *own, fast_into, cut_into, limit, jump_speed, shortest_jump
        )
    return kept


@compiled
def _cheapest_path(
    points: NDArray[np.float64],
    time: NDArray[np.int64],
    slack: NDArray[np.float64],
    fast_into: NDArray[np.bool_],
    cut_into: NDArray[np.bool_],
    limit: float,
    jump_speed: float,
    shortest_jump: float,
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
                bridge = distance_between(points, first - 1, j)
                speed = max(bridge - slack[first - 1] - slack[j], 0) / seconds
                out, back = (
                    distance_between(points, first - 1, first),
                    distance_between(points, j - 1, j),
                )
                has_gap = (cut_into[first] and not fast_into[first]) or (
                    cut_into[j] and not fast_into[j]
                )
                going, coming = time[first] - time[first - 1], time[j] - time[j - 1]
                fastest = max(out / going, back / coming)
                if (
                    bridge > _RETURNED * (out + back)
                    and fastest * NANOSECONDS <= jump_speed
                    and min(going, coming) >= shortest_jump * NANOSECONDS
                    and not has_gap
                ):
                    continue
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
