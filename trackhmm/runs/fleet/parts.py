"""Gather whole tracks from the spilled files into parts of bounded size."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trackhmm.ingest.part import Part
from trackhmm.ingest.records import Records
from trackhmm.runs.fleet.cluster import Cluster
from trackhmm.runs.fleet.spill import CORE, OTHER, Spill
from trackhmm.runs.fleet.workspace import Workspace

Result = TypeVar("Result")

RECORDS_PER_PART = 1_000_000


@dataclass(frozen=True)
class Piece:
    """Consecutive rows of a spilled file that go to one part."""

    spill: str
    spill_start: int
    part: int
    part_start: int
    tracks: NDArray[np.int32]
    """Indices into the part's track names."""
    sizes: NDArray[np.int64]

    def __len__(self) -> int:
        return int(self.sizes.sum())


@dataclass
class Layout:
    """Where to find the records of one part."""

    number: int
    track_names: list[str]
    pieces: list[Piece] = field(default_factory=list)
    n_records: int = 0

    def load(self, workspace: Workspace, columns: list[str]) -> Part:
        """The records, in the order of the files and then of their rows within each track."""
        slices = [workspace.table(p.spill).slice(p.spill_start, len(p)) for p in self.pieces]
        table = pa.concat_tables(slices, promote_options="default")
        absent = pa.chunked_array([pa.nulls(len(table), pa.string())])
        records = Records(
            np.concatenate([piece.tracks.repeat(piece.sizes) for piece in self.pieces]),
            self.track_names,
            **{name: table[name].to_numpy() for name in CORE},
            other_columns={
                name: table[OTHER + name] if OTHER + name in table.column_names else absent
                for name in columns
            },
            notes=[],
        )
        return Part(records)


def lay_out(spills: list[Spill]) -> list[Layout]:
    """Share the tracks out in order of name, so that segments are numbered as in one process."""
    totals: Counter[str] = Counter()
    for spill in spills:
        for name, size in zip(spill.tracks, spill.sizes, strict=True):
            totals[name] += size
    layouts: list[Layout] = []
    place, filled = {}, RECORDS_PER_PART
    for name in sorted(+totals):
        if filled + totals[name] > RECORDS_PER_PART:
            layouts.append(Layout(len(layouts), []))
            filled = 0
        place[name] = (len(layouts) - 1, len(layouts[-1].track_names))
        layouts[-1].track_names.append(name)
        filled += totals[name]
    for spill in spills:
        _add_pieces(spill, place, layouts)
    return layouts


def _add_pieces(spill: Spill, place: dict[str, tuple[int, int]], layouts: list[Layout]) -> None:
    held = zip(spill.tracks, spill.sizes, strict=True)
    parts, tracks, sizes = np.array([(*place[name], size) for name, size in held if size]).T
    start = 0
    for run in np.split(np.arange(len(parts)), np.flatnonzero(np.diff(parts)) + 1):
        layout = layouts[parts[run[0]]]
        piece = Piece(
            spill.task,
            start,
            layout.number,
            layout.n_records,
            tracks[run].astype(np.int32),
            sizes[run],
        )
        layout.pieces.append(piece)
        layout.n_records += len(piece)
        start += len(piece)


@dataclass(frozen=True)
class OnCluster:
    """A study whose parts are loaded by the workers as they are needed."""

    cluster: Cluster
    workspace: Workspace
    layouts: list[Layout]
    columns: list[str]

    @property
    def n_records(self) -> int:
        return sum(layout.n_records for layout in self.layouts)

    def each(self, work: Callable[[Part], Result]) -> list[Result]:
        task = partial(_on_part, work=work, workspace=self.workspace, columns=self.columns)
        return self.cluster.map(task, self.layouts, "Measuring the tracks")


def _on_part(
    layout: Layout, work: Callable[[Part], Result], workspace: Workspace, columns: list[str]
) -> Result:
    return work(layout.load(workspace, columns))
