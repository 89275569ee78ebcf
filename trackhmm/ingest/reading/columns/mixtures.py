"""Notice several individuals in what was taken for one track."""

import numpy as np
from numpy.typing import NDArray

from trackhmm.errors import InputError
from trackhmm.ingest.reading.arrays import spread, texts_at
from trackhmm.ingest.reading.columns.degrees import Positions
from trackhmm.ingest.reading.columns.tracks import BY_FILE, Tracks, group_by
from trackhmm.ingest.reading.sheet import Sheet
from trackhmm.ingest.reading.values.dates import Integers

_SAMPLE_ROWS = 2000
_FEWEST_ROWS = 12


def overlapping_sections(
    sheet: Sheet, column: str, time: Integers, usable: NDArray[np.bool_]
) -> Tracks | None:
    """One track per section, if sections were recorded at once and so not by one logger."""
    sections = group_by(sheet, column)
    start = np.full(len(sections.names), np.iinfo(np.int64).max)
    end = np.full(len(sections.names), np.iinfo(np.int64).min)
    np.minimum.at(start, sections.codes[usable], time[usable])
    np.maximum.at(end, sections.codes[usable], time[usable])
    order = np.argsort(start, kind="stable")
    if not (start[order][1:] < np.maximum.accumulate(end[order])[:-1]).any():
        return None
    sheet.warnings.append("its tracks overlap in time, so each was read as its own individual.")
    sections.within_file = True
    return sections


def refuse_hidden_individuals(
    sheet: Sheet, names: list[str], time: Integers, positions: Positions, usable: NDArray[np.bool_]
) -> None:
    """Stop if the path jumps to and fro, and one of the columns `names` sorts it into calm ones."""
    rows = spread(usable, _SAMPLE_ROWS)
    if len(rows) < _FEWEST_ROWS:
        return
    by_time = np.argsort(time[rows], kind="stable")
    places = (positions.lon[rows] + 1j * positions.lat[rows])[by_time]
    together = np.abs(np.diff(places))
    for name in names:
        _, groups = np.unique(texts_at(sheet.columns[name], rows), return_inverse=True)
        if not 2 <= groups.max() + 1 <= len(rows) / 5:
            continue
        groups = groups[by_time]
        order = np.argsort(groups, kind="stable")
        apart = np.abs(np.diff(places[order]))[np.diff(groups[order]) == 0]
        crossings = together[np.diff(groups) != 0]
        n_jumps = np.count_nonzero(crossings > 3 * np.quantile(apart, 0.9))
        if n_jumps >= max(_FEWEST_ROWS, len(rows) / 20) and together.sum() > 3 * apart.sum() > 0:
            raise InputError(
                f"the fixes jump between the groups of {name!r}, as if each were an individual. "
                f"Give --track-column {name!r} or another column, or --track-column {BY_FILE} "
                "if all is one track."
            )
