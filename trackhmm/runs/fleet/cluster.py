"""Run independent tasks on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from trackhmm.errors import InputError
from trackhmm.progress import progress

Result = TypeVar("Result")


@dataclass(frozen=True)
class Cluster:
    """Workers that see the same files, under the same paths, as this process."""

    client: Any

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
                "fewer --workers or split the largest files, and run the same command to resume."
            ) from error
        finally:
            self.client.cancel(futures)


class _Task:
    def __init__(self, work: Callable[[Any], Any], item: Any) -> None:
        self.work, self.item = work, item


def _call(task: _Task) -> Any:
    return task.work(task.item)


@contextmanager
def connect(workers: int | None, scheduler: str | None) -> Iterator[Cluster]:
    """The cluster at `scheduler`, or else one of local processes that listen only on loopback."""
    if workers and scheduler:
        raise InputError("--workers starts a cluster and --scheduler joins one; give only one.")
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError(
            "--workers and --scheduler need Dask. In the trackhmm folder, run: "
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
                f"No Dask scheduler answers at {scheduler}. Check the address, or use --workers."
            ) from error
        yield Cluster(client)
