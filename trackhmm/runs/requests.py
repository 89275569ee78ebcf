"""The arguments of a command, sorted into options and settings and checked before any work."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from trackhmm.atomic import check_destination
from trackhmm.behaviour.fitted import Fitted
from trackhmm.behaviour.labelling import Labeller
from trackhmm.behaviour.settings import FitSettings, as_names, check_names
from trackhmm.errors import InputError
from trackhmm.ingest.options import TrackOptions
from trackhmm.ingest.reading import list_files

_SETTINGS = {field.name for field in fields(FitSettings)}
_FLAGS = {"n_states": "states", "streams": "stream", "covariates": "covariate"}


@dataclass(frozen=True)
class Request:
    """Which tracks, how to prepare them, and the model to fit or the saved one to apply."""

    files: list[Path]
    options: TrackOptions
    settings: FitSettings
    saved: Fitted | None = None
    model_file: Path | None = None
    viterbi: bool = False

    @classmethod
    def of(
        cls, files: list[Path], model: Path | None = None, viterbi: bool = False, **given: Any
    ) -> "Request":
        """`given` holds keywords of `trackhmm.fit`; None or () is one that was not given."""
        given = {name: value for name, value in given.items() if value not in (None, ())}
        settings = {name: given.pop(name) for name in _SETTINGS & set(given)}
        options = TrackOptions.of(**given)
        if model is None:
            return cls(list(files), options, FitSettings(**settings), viterbi=viterbi)
        known = FitSettings(known=settings.pop("known", None))
        return cls(list(files), options, known, _saved_model(model, settings), model, viterbi)

    def labeller(self, fitted: Fitted) -> Labeller:
        """How the model is to be applied."""
        return Labeller(fitted, self.settings.known, self.viterbi)

    def check_outputs(self, *outputs: Path | None) -> None:
        """Refuse outputs that can't be written, or would replace an input or one another."""
        paths = [path for path in outputs if path is not None and str(path) != "-"]
        inputs = list_files(self.files) + ([self.model_file] if self.model_file else [])
        for path in paths:
            check_destination(path, inputs)
        if len({path.resolve() for path in paths}) < len(paths):
            raise InputError(f"{paths[0]} is named for two outputs. Give each its own name.")


def _saved_model(path: Path, settings: dict[str, Any]) -> Fitted:
    from trackhmm.behaviour import storage

    fitted = storage.load(path)
    names = as_names(settings.pop("names", fitted.names))
    check_names(names, len(fitted.names))
    if settings.get("n_states") == len(names):
        del settings["n_states"]
    if settings:
        flag = _FLAGS.get(min(settings), min(settings)).replace("_", "-")
        raise InputError(
            f"--{flag} is for fitting, but --model applies a model that is already fitted. "
            "Leave out one of them."
        )
    return replace(fitted, names=names)
