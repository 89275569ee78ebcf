"""Check who is who against physics: one body is in one place at a time, and moves continuously.

These checks know no names of columns, so they hold for loggers that nobody has told them about.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trackhmm.arrays import Floats, Integers, Mask
from trackhmm.arrow import factorize, from_numpy, spread, texts_at
from trackhmm.errors import InputError
from trackhmm.options.runs import TrackOptions
from trackhmm.readers.columns.coordinates import Positions
from trackhmm.readers.columns.times import read_times
from trackhmm.readers.columns.vendors import Vendor
from trackhmm.readers.records import NO_TIME
from trackhmm.readers.sheet import Sheet
from trackhmm.readers.values.dates import SECOND

BY_FILE = "file"
"""The value of `track_column` that makes each file one track."""

_METRES_PER_DEGREE = 111_200
_ROWS_SEARCHED = 2000
_FEWEST_ROWS, _FEWEST_JUMPS = 12, 4
# Intervals within this factor of the usual one are on schedule, as most of a logger's are.
_ON_TIME, _MOSTLY = 1.5, 0.7
# A jump is this many times a track's own step, and longer in metres than an error of position.
_JUMP_FACTOR, _LEAST_JUMP = 3, 100.0
# A zigzag comes back within so many rows to this share of the way that it went.
_ZIGZAG_ROWS, _ZIGZAG_SHARE = 8, 0.1
# In seconds. Between fixes further apart, to and fro is just a roost and a feeding ground.
_LONGEST_ZIGZAG = 3 * 3600
_MOST_WARNINGS = 3


@dataclass(frozen=True)
class Trace:
    """The time and place of each row."""

    time: Integers
    lon: Floats
    lat: Floats

    def metres(self, first: Integers, second: Integers) -> Floats:
        """Between pairs of rows, as on a flat map: enough to tell a step from a jump."""
        east = (self.lon[second] - self.lon[first] + 180) % 360 - 180
        east *= np.cos(np.radians(self.lat[first]))
        return _METRES_PER_DEGREE * np.hypot(east, self.lat[second] - self.lat[first])

    def seconds(self, first: Integers, second: Integers) -> Floats:
        return self.time[second] / SECOND - self.time[first] / SECOND

    def repeats(self, usable: Mask) -> Mask:
        """The rows that only repeat an earlier one, as when a file holds a track in two forms."""
        rows = np.flatnonzero(usable)
        rows = rows[np.argsort(self.time[rows], kind="stable")]
        same = (np.diff(self.time[rows]) == 0) & (self.metres(rows[:-1], rows[1:]) < 1)
        return np.bincount(rows[1:][same], minlength=len(usable)) > 0


@dataclass
class OnePath:
    """Asks of a sheet's first fixes whether they are one logger's, whatever a column says."""

    sheet: Sheet
    options: TrackOptions
    vendor: Vendor
    positions: Positions

    def is_cut_up_by(self, name: str) -> bool:
        """Whether the column's values take turns along a path that keeps its pace and schedule."""
        codes = factorize(self._first_fixes(self.sheet.columns[name]))[0]
        order = np.argsort(codes, kind="stable")
        same = np.diff(codes[order]) == 0
        row, own_next = order[:-1][same], order[1:][same]
        away = own_next > row + 1
        if not away.any() or len(codes) < _FEWEST_ROWS / 2 or not (trace := self._trace):
            return False
        every = np.arange(len(codes) - 1)
        interval = np.median(trace.seconds(every, every + 1))
        if not _on_schedule(trace.seconds(every, every + 1), interval):
            return False
        own = trace.seconds(row, own_next)
        # Loggers that report by turns each keep a slower schedule of their own.
        if abs(np.median(own)) > _ON_TIME * abs(interval) and _on_schedule(own, np.median(own)):
            return False
        switches = np.flatnonzero(np.diff(codes))
        to_next = np.median(trace.metres(row[away], row[away] + 1))
        is_continuous = to_next <= _ON_TIME * np.median(trace.metres(row[away], own_next[away]))
        return bool(is_continuous) and _on_schedule(trace.seconds(switches, switches + 1), interval)

    def _first_fixes(self, column: pa.ChunkedArray) -> pa.ChunkedArray:
        # Taking from a whole column would first copy it into one piece.
        return column[: self._rows.max(initial=0) + 1].take(from_numpy(self._rows))

    @cached_property
    def _rows(self) -> NDArray[np.intp]:
        return np.flatnonzero(~np.isnan(self.positions.lon))[:_ROWS_SEARCHED]

    @cached_property
    def _trace(self) -> Trace | None:
        rows = self._rows
        columns = {name: self._first_fixes(one) for name, one in self.sheet.columns.items()}
        # A wrong order of dates spoils only the intervals over midnight.
        options = replace(self.options, date_order=self.options.date_order or "dmy")
        try:
            times = read_times(
                Sheet(columns, len(rows)),
                options,
                self.vendor,
                rows >= 0,
                np.zeros(len(rows), np.int32),
            )
        except InputError:
            return None
        is_timed = times.columns and np.mean(times.time != NO_TIME) > _MOSTLY
        lon, lat = self.positions.lon[rows], self.positions.lat[rows]
        return Trace(times.time, lon, lat) if is_timed else None


def _on_schedule(seconds: Floats, usual: float) -> bool:
    ratios = seconds / (usual or np.inf)
    return bool(np.mean((ratios > 1 / _ON_TIME) & (ratios < _ON_TIME)) > _MOSTLY)


def refuse_hidden_individuals(sheet: Sheet, names: list[str], trace: Trace, usable: Mask) -> None:
    """Stop if the path jumps to and fro, and one of the columns `names` sorts it into calm ones."""
    rows = spread(usable, _ROWS_SEARCHED)
    if len(rows) < _FEWEST_ROWS:
        return
    by_time = np.argsort(trace.time[rows], kind="stable")
    path = rows[by_time]
    together = trace.metres(path[:-1], path[1:])
    for name in names:
        _, groups = np.unique(texts_at(sheet.columns[name], rows), return_inverse=True)
        if not 2 <= groups.max() + 1 <= len(rows) / 5:
            continue
        groups = groups[by_time]
        order = np.argsort(groups, kind="stable")
        apart = trace.metres(path[order[:-1]], path[order[1:]])[np.diff(groups[order]) == 0]
        crossings = together[np.diff(groups) != 0]
        n_jumps = np.count_nonzero(crossings > _JUMP_FACTOR * np.quantile(apart, 0.9))
        is_calmer = together.sum() > _JUMP_FACTOR * apart.sum() > 0
        if n_jumps >= max(_FEWEST_ROWS, len(rows) / 20) and is_calmer:
            raise InputError(
                f"the fixes jump between the groups of {name!r}, as if each were an individual. "
                f"Give `track_column={name!r}` or another column, or `track_column={BY_FILE!r}` "
                "if all is one track."
            )


def several_in_one_warnings(
    trace: Trace, track: NDArray[np.int32], names: list[str], usable: Mask
) -> list[str]:
    """Point out the tracks that seem to be in two places at once."""
    rows = np.flatnonzero(usable)
    rows = rows[np.argsort(track[rows], kind="stable")]
    remedy = (
        "It looks like several individuals: name their column with `track_column`, or save each "
        "as its own file."
    )
    restarts = [
        f"the time of track {names[track[row]]!r} starts again in row {row + 1}, in another place. "
        f"{remedy} If the clock was put back, give `tz`."
        for row in _restarts(trace, track, rows)
    ]
    zigzags = [
        f"track {names[track[row]]!r} jumps back and forth between places from row {row + 1} on. "
        f"{remedy}"
        for row in _zigzags(trace, track, rows)
    ]
    return (restarts + zigzags)[:_MOST_WARNINGS]


def _restarts(trace: Trace, track: NDArray[np.int32], rows: Integers) -> Iterator[int]:
    """For each track that goes over the same time twice in different places, the first row."""
    codes, time = track[rows], trace.time[rows]
    has_step_back = (time[1:] < time[:-1]) & (codes[1:] == codes[:-1])
    for code in np.unique(codes[1:][has_step_back]):
        own = rows[codes.searchsorted(code) : codes.searchsorted(code, "right")]
        seconds = trace.seconds(own[:-1], own[1:])
        # Some exports put the latest fix first.
        turns_back = seconds < 0 if np.median(seconds) >= 0 else seconds > 0
        if turns_back.mean() > 1 / _FEWEST_JUMPS:
            continue  # The rows are in no order of time.
        run = np.r_[0, turns_back.cumsum()]
        order = np.argsort(trace.time[own], kind="stable")
        crosses = np.flatnonzero(np.diff(run[order]))
        # Pieces that are merely out of order join end to end, once each.
        if len(crosses) < max(_FEWEST_JUMPS, 2 * run[-1] + 1):
            continue
        start, end = order[crosses], order[crosses + 1]
        following = np.minimum(start, len(own) - 2)
        step = np.median(trace.metres(own[following], own[following + 1]))
        if np.median(trace.metres(own[start], own[end])) > max(_JUMP_FACTOR * step, _LEAST_JUMP):
            yield int(own[run.searchsorted(np.maximum(run[start], run[end]).min())])


def _zigzags(trace: Trace, track: NDArray[np.int32], rows: Integers) -> Iterator[int]:
    """For each track that mostly leaps away and comes straight back, the first row that does."""
    tried = np.arange(0, len(rows) - 2, 1 + 2 * (len(rows) // (20 * _ROWS_SEARCHED)))
    later = rows[np.minimum(tried + np.arange(1, _ZIGZAG_ROWS + 1)[:, None], len(rows) - 1)]
    here, codes = rows[tried], track[rows[tried]]
    metres = np.where(track[later] == codes, trace.metres(here[None], later), np.nan)
    # Rows in no order of time leap about too.
    waits = np.diff(trace.seconds(here[None], later), axis=0, prepend=0)
    is_ordered = ((waits >= 0) | np.isnan(metres)).all(axis=0) & (waits[0] < _LONGEST_ZIGZAG)
    returns = np.fmin.reduce(metres[1:], axis=0) < _ZIGZAG_SHARE * metres[0]
    leaps = is_ordered & returns & (metres[0] > 2 * _LEAST_JUMP)
    counts = np.bincount(codes, leaps)
    for code in np.flatnonzero(counts >= np.maximum(_FEWEST_JUMPS, np.bincount(codes) / 3)):
        yield int(later[0][leaps & (codes == code)][0])
