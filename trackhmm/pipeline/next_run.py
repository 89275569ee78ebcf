"""The command, or the Python, that repeats a run with the labels or names from its report.

A report is passed around, so it names files without the folders that they are in.
"""

import os
from pathlib import Path
from typing import Any

from trackhmm.behaviour.fitted import Fitted
from trackhmm.options import Options
from trackhmm.pipeline.study import Request
from trackhmm.readers.files import printable, stem_of
from trackhmm.report.workbench import NextRun

_FILE_OPTIONS = ("deployments", "home", "overlay", "labels")
# The report fills these in.
_LABELLING = ("n_states", "names", "known", "labels")


def next_run(
    request: Request, fitted: Fitted, parts: list[Options], output: Path | None, report: Path
) -> NextRun:
    """`parts` are the run's options beside those of reading. Only a command has an `output`."""
    request = request.for_model(fitted)
    sources = request.source if isinstance(request.source, list | tuple) else [request.source]
    paths = [Path(one) for one in sources if isinstance(one, str | os.PathLike)]
    files = _Files(paths)
    reading = {
        key: files.value(key, one)
        for part in (request.options, *parts)
        for key, one in part.given().items()
    }
    reading = {key: one for key, one in reading.items() if key not in _LABELLING}
    fitting = {key: one for key, one in fitted.settings.given().items() if key not in _LABELLING}
    names = [files.short(path) for path in paths]
    labels = files.unused(
        f"{stem_of(paths[0].absolute()) if len(paths) == 1 else 'tracks'}-labels.csv"
    )
    if output is None:
        source = (
            repr(names[0] if len(names) == 1 else names) if len(paths) == len(sources) else "fixes"
        )
        of_reading = {key: one for key, one in reading.items() if key not in ("overlay", "viterbi")}
        refit = [f"model = trackhmm.fit({source}", *_keywords(of_reading | fitting)]
        apply = [f"model.report({source}, {printable(report.name)!r}", *_keywords(reading)]
    else:
        outputs = ["-o", files.unused(output.name), "--report", files.unused(report.name)]
        start = ["trackhmm", "label", *names, *outputs, *_flags(reading)]
        refit = apply = [*start, *_flags(fitting)]
        if request.model_file is not None:
            apply = [*start, "--model", files.short(request.model_file)]
    for one in (part.given().get("labels") for part in parts):
        files.shortened |= {str(one): Path(one).name} if isinstance(one, str) else {}
    return NextRun(
        output is not None, refit, apply, labels, names, files.elsewhere, files.shortened
    )


class _Files:
    """Names files as from the folder that holds the tracks."""

    def __init__(self, tracks: list[Path]) -> None:
        folders = [_absolute(path).parent for path in tracks] or [Path.cwd()]
        try:
            self.folder = Path(os.path.commonpath(folders))
        except ValueError:  # They are on different drives.
            self.folder = folders[0]
        self.shortened: dict[str, str] = {}
        self.elsewhere: list[str] = []

    def short(self, path: Path) -> str:
        whole = _absolute(path)
        is_here = whole.is_relative_to(self.folder)
        name = printable(whole.relative_to(self.folder).as_posix() if is_here else whole.name)
        self.elsewhere += [] if is_here else [name]
        self.shortened |= {printable(str(one)): name for one in (path, path.expanduser())}
        return f"./{name}" if name.startswith(("-", "~")) and name != "-" else name

    def unused(self, name: str) -> str:
        """A name for a new file, which is none of the inputs'."""
        name = printable(name)
        return self.unused(f"new-{name}") if name in self.shortened.values() else name

    def value(self, keyword: str, value: Any) -> Any:
        if keyword not in _FILE_OPTIONS or keyword == "labels":
            return value
        if isinstance(value, tuple):
            return tuple(self.value(keyword, one) for one in value)
        if not isinstance(value, str):
            return _Variable(keyword)
        return self.short(Path(value)) if os.path.exists(os.path.expanduser(value)) else value  # noqa: PTH110, PTH111 (never raise)


class _Variable(str):
    """Stands in Python for a table that was given in memory."""

    def __repr__(self) -> str:
        return str(self)


def _absolute(path: Path) -> Path:
    return Path(os.path.normpath(path.expanduser().absolute()))


def _keywords(given: dict[str, Any]) -> list[str]:
    return [f"{key}={list(one) if isinstance(one, tuple) else one!r}" for key, one in given.items()]


def _flags(given: dict[str, Any]) -> list[str]:
    rows = {row.keyword: row for part in Options.__subclasses__() for row in part.table()}
    words = []
    for keyword, value in given.items():
        row = rows[keyword]
        values = (
            value if row.repeatable else [",".join(value) if isinstance(value, tuple) else value]
        )
        for one in values:
            text = f"{one:.15g}" if isinstance(one, float) else str(one)
            words += [row.flag] if one is True else [row.flag, text]
    return words
