"""Apply tables of periods to records: flag what was not the animal, and copy an observer's log."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trackhmm.arrays import Integers, Mask
from trackhmm.arrow import from_numpy
from trackhmm.ingest.cleaning import Fixes
from trackhmm.readers.periods import Periods
from trackhmm.readers.prepared import DEPLOYMENT
from trackhmm.readers.records import NO_TIME, Flag, Records
from trackhmm.readers.user_columns import INPUT_SUFFIX, labels_of

LOGGED = "known_behaviour"
"""The column that an observer's log is copied to."""


def with_deployments(records: Records, deployments: Periods) -> Records:
    """Number each track's deployments, if it has any, and flag the fixes that fall in none."""
    flag, number = records.flag.copy(), np.full(len(records), np.nan)
    for rows, periods in _by_track(records, deployments):
        inside = _covered(records.time[rows], deployments, periods)
        flag[rows[~inside & (flag[rows] == Flag.NONE)]] = Flag.NOT_DEPLOYED
        # Rows that overlap are one deployment.
        start, end = np.sort(deployments.start[periods]), np.sort(deployments.end[periods])
        later_starts = start[1:][start[1:] > end[:-1]]
        number[rows[inside]] = 1 + later_starts.searchsorted(records.time[rows[inside]], "right")
    column = pa.chunked_array([from_numpy(number, np.isnan(number))])
    return replace(records, flag=flag, decided=records.decided | {DEPLOYMENT: column})


def between_deployments(fixes: Fixes, records: Records) -> Mask:
    """Whether each step would cross time in which the logger was not deployed."""
    crosses = np.zeros(max(len(fixes) - 1, 0), bool)
    if DEPLOYMENT in records.decided:
        number = records.decided_on(DEPLOYMENT, fixes.row)
        crosses |= np.abs(np.diff(number)) > 0
    if len(aside := np.flatnonzero(records.flag == Flag.NOT_DEPLOYED)):
        rows = np.concatenate([fixes.row, aside])
        order = np.lexsort((records.time[rows], records.track[rows]))
        crosses |= np.diff(np.flatnonzero(order < len(fixes))) > 1
    return crosses


def with_log(records: Records, log: Periods, known: str | None) -> Records:
    """Add the column `LOGGED`, over the labels of the column `known` if there is one.

    A fix that the log gives two behaviours gets neither.
    """
    names = sorted(set(filter(None, log.behaviours)))
    behaviours = np.array(log.behaviours, object)
    code, times_labelled = np.zeros((2, len(records)), np.int32)
    for rows, periods in _by_track(records, log):
        for place, name in enumerate(names):
            inside = rows[_covered(records.time[rows], log, periods[behaviours[periods] == name])]
            code[inside] = place
            times_labelled[inside] += 1
    labels = pa.array(names, pa.string()).take(pa.array(code, mask=times_labelled != 1))
    if known is not None:
        labels = pc.coalesce(labels, labels_of(records, known))
    others = dict(records.other_columns)
    if LOGGED in others and known != LOGGED:
        name = LOGGED
        while name in others:
            name += INPUT_SUFFIX
        others[name] = others.pop(LOGGED)
    return replace(records, other_columns=others | {LOGGED: pa.chunked_array([labels])})


def fixes_within(records: Records, table: Periods) -> Integers:
    """How many of the records fall in each row of the table."""
    counts = np.zeros(len(table.tracks), np.int64)
    for rows, periods in _by_track(records, table):
        times = np.sort(records.time[rows])
        counts[periods] = times.searchsorted(table.end[periods]) - times.searchsorted(
            table.start[periods]
        )
    return counts


def clashing_rows(log: Periods) -> list[int]:
    """The rows, from 0, that share some time with a row of their track and another behaviour."""
    found, behaviours = [], np.array(log.behaviours, object)
    for periods in _rows_by_track(log).values():
        for name in set(behaviours[periods]):
            own, others = (periods[(behaviours[periods] == name) == side] for side in (True, False))
            started = np.sort(log.start[others]).searchsorted(log.end[own])
            ended = np.sort(log.end[others]).searchsorted(log.start[own], "right")
            found += own[started > ended].tolist()
    return sorted(found)


def _rows_by_track(table: Periods) -> dict[str, Integers]:
    rows = defaultdict(list)
    for row, track in enumerate(table.tracks):
        if track is not None and (not table.behaviours or table.behaviours[row]):
            rows[track].append(row)
    return {track: np.array(found) for track, found in rows.items()}


def _by_track(records: Records, table: Periods) -> Iterator[tuple[Integers, Integers]]:
    """For each track in both, its records that have a time, and its rows of the table."""
    order = np.argsort(records.track, kind="stable")
    bounds = records.track[order].searchsorted(np.arange(len(records.track_names) + 1))
    periods = _rows_by_track(table)
    for code, name in enumerate(records.track_names):
        if name in periods:
            rows = order[bounds[code] : bounds[code + 1]]
            yield rows[records.time[rows] != NO_TIME], periods[name]


def _covered(times: Integers, table: Periods, periods: Integers) -> Mask:
    """Whether, at each time, more of the periods have started than have ended."""
    started, ended = (
        np.sort(edges[periods]).searchsorted(times, side="right")
        for edges in (table.start, table.end)
    )
    return started > ended
