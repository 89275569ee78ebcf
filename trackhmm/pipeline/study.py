"""A study: the tracks that a user names, in parts that the pipeline can work on one at a time."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol, TypeVar

import pyarrow as pa

from trackhmm.analysis.summary import Tally
from trackhmm.analysis.table import ATTRS_KEY, derived_columns, result_table
from trackhmm.behaviour.fitted import Decoded, Fitted
from trackhmm.ingest.steps import Part, StepRules, Steps
from trackhmm.options import LabelOptions, TrackOptions
from trackhmm.readers import list_files, read_records
from trackhmm.readers.records import SourceNote
from trackhmm.readers.user_columns import declared_levels

Result = TypeVar("Result")


@dataclass(frozen=True)
class Request:
    """Which tracks, how to read them, and where the work is done."""

    source: Any
    """A path or a table in memory, or a list of those."""
    options: TrackOptions
    client: Any = None
    """A Dask client, for a study that is not to be held in this process."""
    model_file: Path | None = None
    """Where the model came from: one more input that no output may replace."""

    def __post_init__(self) -> None:
        # A table that trackhmm made recalls how its steps were built.
        recalled = _recalled(self.source).get("options", {})
        object.__setattr__(self, "options", TrackOptions(**recalled | self.options.given()))

    def for_model(self, fitted: Fitted) -> "Request":
        """The request with the time zone of the model's own tracks, unless it has one."""
        zone = self.options.tz or fitted.reading.get("tz")
        return replace(self, options=replace(self.options, tz=zone))

    def input_files(self) -> list[Path]:
        """The files that no output may replace."""
        return files_behind(self.source) + ([self.model_file] if self.model_file else [])


def files_behind(source: Any) -> list[Path]:
    """The files that a source names, or that a table was read from."""
    if isinstance(source, str | os.PathLike):
        return [path.resolve() for path in list_files([Path(source)])]
    if isinstance(source, list | tuple):
        return [path for one in source for path in files_behind(one)]
    return [Path(name) for name in _recalled(source).get("files", ())]


def _recalled(source: Any) -> dict[str, Any]:
    return getattr(source, "attrs", {}).get(ATTRS_KEY, {})


@dataclass(frozen=True)
class Labeller:
    """A model and how to apply it, to one part at a time. With no model, tracks are prepared."""

    fitted: Fitted | None = None
    options: LabelOptions = field(default_factory=LabelOptions)

    @property
    def names(self) -> tuple[str, ...]:
        return self.fitted.names if self.fitted else ()

    def label(self, steps: Steps) -> tuple[pa.Table, Tally]:
        """The `derived_columns` of the records, and their tally."""
        decoded = self._decode(steps)
        return derived_columns(steps, decoded), Tally.of(steps, decoded)

    def tally(self, part: Part, rules: StepRules) -> Tally:
        """The tally alone."""
        steps = part.steps(rules)
        return Tally.of(steps, self._decode(steps))

    def _decode(self, steps: Steps) -> Decoded | None:
        return self.fitted.decode(steps, self.options) if self.fitted else None


class Study(Protocol):
    """Tracks in parts, each of whole tracks, in order of name."""

    notes: list[SourceNote]
    columns: dict[str, tuple[str, ...] | None]
    """The input's own columns, with the levels of those that are declared categorical."""
    n_records: int
    failures: Sequence[str]
    """Why each file that could not be read was left out."""

    def each(self, work: Callable[[Part], Result]) -> list[Result]:
        """The result of `work` on each part, in order."""

    def fitted_once(self, fit: Callable[[], Fitted]) -> Fitted:
        """The result of `fit`, or that of an interrupted run which is being resumed."""

    def label(self, labeller: Labeller, rules: StepRules) -> tuple[pa.Table | None, Tally]:
        """The result and its tally. A study too large to hold writes its result and gives None."""

    def close(self) -> None:
        """Let go of what was kept for the run, once it has succeeded."""


class InMemory:
    """A `Study` of a single part."""

    failures: Sequence[str] = ()

    def __init__(self, request: Request) -> None:
        records = read_records(request.source, request.options)
        self.notes, self.n_records = records.notes, len(records)
        self.columns = declared_levels(records)
        self._parts = [Part(records)]

    def each(self, work: Callable[[Part], Result]) -> list[Result]:
        return [work(part) for part in self._parts]

    def fitted_once(self, fit: Callable[[], Fitted]) -> Fitted:
        return fit()

    def label(self, labeller: Labeller, rules: StepRules) -> tuple[pa.Table, Tally]:
        [part] = self._parts
        derived, tally = labeller.label(part.steps(rules))
        return result_table(part.records, derived, rules.crs, labeller.names), tally

    def close(self) -> None:
        self._parts.clear()
