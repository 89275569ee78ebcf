"""Run independent tasks on a Dask cluster, and keep their results until the whole run is done."""

import hashlib
import json
import logging
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa

from trackhmm.atomic import replacing
from trackhmm.errors import InputError
from trackhmm.options.runs import ClusterOptions
from trackhmm.progress import progress

Result = TypeVar("Result")


@dataclass(frozen=True)
class Cluster:
    """Workers that see the same files, under the same paths, as this process."""

    client: Any

    def __post_init__(self) -> None:
        if not hasattr(self.client, "gather"):
            raise InputError(
                f"`client` is {self.client!r}, but must be a Dask client: distributed.Client()."
            )

    def map(self, work: Callable[[Any], Result], items: Sequence[Any], doing: str) -> list[Result]:
        """The result of `work` on each item, in order."""
        from distributed import KilledWorker, as_completed

        # Boxed, or Dask would search through each item for tasks of its own.
        futures = self.client.map(_call, [_Task(work, item) for item in items], pure=False)
        try:
            finished = as_completed(futures, loop=self.client.loop)
            for future in progress(finished, doing, len(futures)):
                if future.status == "error":
                    future.result()
            return self.client.gather(futures)
        except KilledWorker as error:
            raise InputError(
                f"Workers keep dying while {doing.lower()}, probably for lack of memory. Use "
                "fewer workers or split the largest files, and run it again to resume."
            ) from error
        finally:
            self.client.cancel(futures)


class _Task:
    def __init__(self, work: Callable[[Any], Any], item: Any) -> None:
        self.work, self.item = work, item


def _call(task: _Task) -> Any:
    return task.work(task.item)


@contextmanager
def connect(options: ClusterOptions) -> Iterator[Any]:
    """A client of the cluster asked for, or None. Local workers listen only on loopback."""
    workers, scheduler = options.workers, options.scheduler
    if not (workers or scheduler):
        yield None
        return
    if workers and scheduler:
        raise InputError("`workers` starts a cluster and `scheduler` joins one; give only one.")
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError(
            "`workers` and `scheduler` need Dask. In the trackhmm folder, run: "
            'pip install ".[dask]"'
        ) from None
    with ExitStack() as stack:
        address = scheduler or stack.enter_context(
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = stack.enter_context(Client(address, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler}. Check the address, or use `workers`."
            ) from error
        yield client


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
        shutil.rmtree(self.folder.parent, ignore_errors=True)

    def note(self, task: str) -> Any:
        """What a task noted; None if it has not finished."""
        path = self.folder / f"{task}.json"
        return json.loads(path.read_text(encoding="utf-8")) if path.exists() else None

    def table(self, task: str) -> pa.Table:
        """A task's table, mapped into memory so that only the slices in use are read."""
        with pa.memory_map(os.fsencode(self.folder / f"{task}.arrow")) as source:
            return pa.ipc.open_file(source).read_all()

    def finish(self, task: str, note: Any, table: pa.Table | None = None) -> None:
        """Keep a task's results."""
        if table is not None:
            with (
                replacing(self.folder / f"{task}.arrow") as draft,
                draft.open("wb") as sink,
                pa.ipc.new_file(sink, table.schema) as writer,
            ):
                writer.write_table(table)
        with replacing(self.folder / f"{task}.json") as draft:
            draft.write_text(json.dumps(note), encoding="utf-8")
