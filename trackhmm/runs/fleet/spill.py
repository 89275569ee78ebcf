"""Read one file, and set aside what the model needs of it in order of track."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from trackhmm.errors import InputError
from trackhmm.ingest.options import TrackOptions
from trackhmm.ingest.reading import NoFixesError, NotATrackError, namesakes_apart, read_records
from trackhmm.ingest.reading.arrays import as_text
from trackhmm.ingest.reading.joining import NamingNote
from trackhmm.runs.fleet.workspace import Workspace

CORE = ("time", "lon", "lat", "flag")
OTHER = "other:"
"""Marks the input's own columns in a spilled table."""


@dataclass(frozen=True)
class Spill:
    """What a file holds. Its table has the rows of each of `tracks` in turn."""

    number: int
    path: Path
    tracks: list[str]
    sizes: list[int]
    columns: list[str]
    notes: list[NamingNote]

    @property
    def task(self) -> str:
        return f"read-{self.number}"


def spill_file(
    numbered: tuple[int, Path], workspace: Workspace, options: TrackOptions, columns: list[str]
) -> Spill | InputError:
    """Spill a file unless that is done already. A fault of the file is returned, not raised."""
    number, path = numbered
    task = f"read-{number}"
    if workspace.note(task) is None:
        try:
            records = read_records(path, options)
        except InputError as error:
            return error
        order = np.argsort(records.track, kind="stable")
        table = {"row": order} | {name: getattr(records, name)[order] for name in CORE}
        for name in columns:
            if name in records.other_columns:
                table[OTHER + name] = as_text(records.other_columns[name]).take(order)
        held = {
            "tracks": records.track_names,
            "sizes": np.bincount(records.track, minlength=len(records.track_names)).tolist(),
            "columns": list(records.other_columns),
            "notes": [asdict(note) for note in records.notes],
        }
        workspace.finish(task, held, pa.table(table))
    held = workspace.note(task)
    return Spill(number, path, **held | {"notes": [_as_note(note) for note in held["notes"]]})


def holds_no_track(error: InputError) -> bool:
    """Whether a file was left out for having nothing to label, which loses nothing."""
    return isinstance(error, NoFixesError | NotATrackError)


def with_study_names(spills: list[Spill]) -> list[Spill]:
    """Name the tracks as they are named when all the files are read together."""
    renamings = iter(namesakes_apart([note for spill in spills for note in spill.notes]))
    named = []
    for spill in spills:
        renamed = {old: new for _ in spill.notes for old, new in next(renamings).items()}
        named.append(replace(spill, tracks=[renamed.get(name, name) for name in spill.tracks]))
    return named


def _as_note(fields: dict[str, Any]) -> NamingNote:
    restored: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()
    }
    return NamingNote(**restored)
