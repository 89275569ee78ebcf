"""A study: the tracks that a user names, in parts that the pipeline can work on one at a time."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol, TypeVar

import pyarrow as pa

from trackhmm.analysis.summary import Tally
from trackhmm.analysis.table import ATTRS_KEY, derived_columns, result_table
from trackhmm.behaviour.study_model import Decoded, StudyModel
from trackhmm.errors import InputError
from trackhmm.ingest.steps import Part, StepRules, Steps
from trackhmm.options import LabelOptions, TrackOptions
from trackhmm.pipeline.side_inputs import SideInputs
from trackhmm.readers import list_files, read_records
from trackhmm.readers.records import SourceNote
from trackhmm.readers.user_columns import declared_levels

Result = TypeVar("Result")

IN_MEMORY = "(a table)"
"""What is remembered of an option that was given as a table."""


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
        recalled = dict(_recalled(self.source).get("options", {}))
        for keyword in ("home", "deployments"):
            if recalled.get(keyword) == IN_MEMORY and keyword not in self.options.given():
                raise InputError(
                    f"This table was made with `{keyword}` given as a table, which it can't "
                    f"remember. Give `{keyword}` again."
                )
        object.__setattr__(self, "options", self.options.or_else(recalled))

    def for_model(self, fitted: StudyModel) -> "Request":
        """The request, with the model's own time zone and home where it gives none."""
        remembered = {key: fitted.reading.get(key) for key in ("tz", "home", "home_radius")}
        if self.options.home is not None or not is_usable_again(remembered["home"]):
            del remembered["home"], remembered["home_radius"]
        return replace(self, options=self.options.or_else(remembered))

    def input_files(self, *others: Any) -> list[Path]:
        """The files that no output may replace, with any `others`, such as known labels."""
        return files_behind(self.source) + self.side_files(*others)

    def side_files(self, *others: Any) -> list[Path]:
        """Those of them that are not tracks."""
        named = (self.model_file, self.options.deployments, self.options.home, *others)
        paths = [Path(one).expanduser() for one in named if isinstance(one, str | Path)]
        return [path.resolve() for path in paths if os.path.isfile(path)]  # noqa: PTH113 (never raises)

    def to_remember(self, *keywords: str) -> dict[str, Any]:
        """Those of some options that were given, in a form that a model or a table can keep."""
        kept = {key: value for key, value in self.options.given().items() if key in keywords}
        for key in kept.keys() & {"home", "deployments"}:
            if not isinstance(kept[key], str):
                kept[key] = IN_MEMORY
            elif os.path.isfile(kept[key]):  # noqa: PTH113
                kept[key] = str(Path(kept[key]).resolve())
        return kept


def is_usable_again(home: str | None) -> bool:
    """Whether a remembered home is a point, "auto", or a file that is still there."""
    return home not in (None, IN_MEMORY) and (
        not Path(home or "").is_absolute() or Path(home or "").exists()
    )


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

    fitted: StudyModel | None = None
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
    side_inputs: SideInputs
    failures: Sequence[str]
    """Why each file that could not be read was left out."""

    def each(self, work: Callable[[Part], Result]) -> list[Result]:
        """The result of `work` on each part, in order."""

    def fitted_once(self, fit: Callable[[], StudyModel]) -> StudyModel:
        """The result of `fit`, or that of an interrupted run which is being resumed."""

    def label(self, labeller: Labeller, rules: StepRules) -> tuple[pa.Table | None, Tally]:
        """The result and its tally. A study too large to hold writes its result and gives None."""

    def close(self) -> None:
        """Let go of what was kept for the run, once it has succeeded."""


class InMemory:
    """A `Study` of a single part."""

    failures: Sequence[str] = ()

    def __init__(self, request: Request, how: LabelOptions) -> None:
        records = read_records(request.source, request.options)
        self.notes, self.n_records = records.notes, len(records)
        self.columns = declared_levels(records)
        self.side_inputs = SideInputs.read(request.options, how, records.track_names)
        self._parts = [self.side_inputs.part(records)]

    def each(self, work: Callable[[Part], Result]) -> list[Result]:
        return [work(part) for part in self._parts]

    def fitted_once(self, fit: Callable[[], StudyModel]) -> StudyModel:
        return fit()

    def label(self, labeller: Labeller, rules: StepRules) -> tuple[pa.Table, Tally]:
        [part] = self._parts
        derived, tally = labeller.label(part.steps(rules))
        return result_table(part.records, derived, rules.crs, labeller.names), tally

    def close(self) -> None:
        self._parts.clear()
