"""The folder where a run keeps its finished tasks until all of it is done."""

import hashlib
import json
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow as pa

from trackhmm.atomic import replacing


@dataclass(frozen=True)
class Workspace:
    """Tasks leave a table and a note under their name. The note comes last, and marks success."""

    folder: Path

    @classmethod
    def open(cls, home: Path, files: Iterable[Path], choices: str) -> "Workspace":
        """Resume the run with these very files and choices; clear away any other."""
        stamps = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in files]
        name = hashlib.sha256(repr((version("trackhmm"), stamps, choices)).encode()).hexdigest()
        folder = home.resolve() / name[:16]
        if home.exists() and not folder.exists():
            shutil.rmtree(home)
        folder.mkdir(parents=True, exist_ok=True)
        return cls(folder)

    def close(self) -> None:
        """Remove everything, once the run is complete."""
        shutil.rmtree(self.folder.parent)

    def note(self, task: str) -> Any:
        """What a task noted; None if it has not finished."""
        path = self.folder / f"{task}.json"
        return json.loads(path.read_text(encoding="utf-8")) if path.exists() else None

    def table(self, task: str) -> pa.Table:
        """A task's table, mapped into memory so that only the slices in use are read."""
        with pa.memory_map(str(self.folder / f"{task}.arrow")) as source:
            return pa.ipc.open_file(source).read_all()

    def finish(self, task: str, note: Any, table: pa.Table | None = None) -> None:
        """Keep a task's results."""
        if table is not None:
            with (
                replacing(self.folder / f"{task}.arrow") as draft,
                pa.OSFile(str(draft), "wb") as sink,
                pa.ipc.new_file(sink, table.schema) as writer,
            ):
                writer.write_table(table)
        with replacing(self.folder / f"{task}.json") as draft:
            draft.write_text(json.dumps(note), encoding="utf-8")
