"""A fitted model as a labelled xarray Dataset, and as a NetCDF file."""

import json
import os
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from trackhmm.atomic import replacing
from trackhmm.behaviour.covariates import Covariate
from trackhmm.behaviour.encoding import Encoding
from trackhmm.behaviour.fitted import Evidence, Fitted
from trackhmm.behaviour.settings import FitSettings
from trackhmm.errors import InputError
from trackhmm.ingest.scale import Scale
from trackhmm.ingest.steps import StepRules
from trackhmm.model.streams.data import MEMORY
from trackhmm.model.streams.parameters import Emission, StreamModel

FORMAT_VERSION = 1
_CONSTANTS = ("temper", "label_weight", "floor")
DIAGNOSTICS = {
    "spectrum": ("rank",),
    "jump_constant": ("penalty",),
    "jump_dimension": ("penalty", "state"),
    "residual_share": ("residual_bin",),
    "residual_autocorrelation": ("lag",),
    "logit_covariance": ("coefficient", "other_coefficient"),
}


def to_dataset(fitted: Fitted) -> xr.Dataset:
    """Arrays as variables and everything else as attributes in JSON; docs/outputs.md lists them."""
    model, encoding, evidence = fitted.parameters, fitted.encoding, fitted.evidence
    streams = {name: emission for name, emission in model.emissions.items() if name != MEMORY}
    values = np.stack([emission.values for emission in streams.values()])
    variables: dict[str, Any] = {
        "share": (("group", "state"), model.initial),
        "transition": (("group", "state", "next_state"), model.transitions),
        "density": (("stream", "group", "cell", "state"), values),
        "dimension": (("stream", "group", "state"), [one.dimensions for one in streams.values()]),
        "known_label": ("state", model.labels),
    }
    if MEMORY in model.emissions:
        variables["memory"] = (("group", "band_pair", "state"), model.emissions[MEMORY].values)
    if model.logits is not None:
        variables["logit"] = (("state", "next_state", "term"), model.logits)
    for number, scale in enumerate(encoding.scales.values()):
        variables[f"scale_{number}"] = (("axis", f"knot_{number}"), [scale.values, scale.levels])
    variables |= {name: (DIAGNOSTICS[name], array) for name, array in evidence.arrays.items()}
    states = np.arange(1, len(fitted.names) + 1)
    coordinates = {
        "state": states,
        "next_state": states,
        "behaviour": ("state", list(fitted.names)),
        "stream": list(streams),
        "group": ["", *encoding.groups],
    }
    described = {
        "settings": asdict(fitted.settings),
        "method": fitted.method,
        "rules": asdict(fitted.rules),
        "evidence": {k: v for k, v in asdict(evidence).items() if k != "arrays"},
        "weights": {name: emission.weight for name, emission in model.emissions.items()},
        "scales": list(encoding.scales),
        "labels": encoding.labels,
        "covariates": [asdict(covariate) for covariate in encoding.covariates],
    }
    attributes = {
        "format_version": FORMAT_VERSION,
        "trackhmm_version": version("trackhmm"),
        **{name: getattr(model, name) for name in _CONSTANTS},
    } | {name: json.dumps(value, default=lambda n: n.item()) for name, value in described.items()}
    return xr.Dataset(variables, coordinates, attributes)


def from_dataset(dataset: xr.Dataset) -> Fitted:
    """The inverse of `to_dataset`."""

    def described(name: str) -> Any:
        return json.loads(dataset.attrs[name])

    encoding = Encoding(
        {name: Scale(*dataset[f"scale_{i}"].values) for i, name in enumerate(described("scales"))},
        dataset.sizes["cell"] - 1,
        tuple(described("labels")),
        tuple(dataset["group"].values.tolist()[1:]),
        tuple(Covariate(**c | {"levels": tuple(c["levels"])}) for c in described("covariates")),
    )
    parameters = StreamModel(
        dataset["share"].values,
        dataset["transition"].values,
        {name: _emission(dataset, name, weight) for name, weight in described("weights").items()},
        dataset["known_label"].values,
        dataset["logit"].values if "logit" in dataset else None,
        **{name: float(dataset.attrs[name]) for name in _CONSTANTS},
    )
    evidence = Evidence(**described("evidence"))
    arrays = {name: dataset[name].values for name in DIAGNOSTICS if name in dataset}
    return Fitted(
        tuple(dataset["behaviour"].values.tolist()),
        FitSettings(**described("settings")),
        described("method"),
        StepRules(**described("rules")),
        encoding,
        parameters,
        replace(evidence, warnings=tuple(evidence.warnings), arrays=arrays),
    )


def check_name(path: Path) -> None:
    """Refuse a name that would pass a model off as something else."""
    if path.suffix.lower() != ".nc":
        raise InputError(f"A model is saved as NetCDF, so end '{path}' in .nc.")


def save(fitted: Fitted, path: str | os.PathLike[str]) -> None:
    """Write the model as NetCDF-4."""
    encoding = {"density": {"zlib": True, "shuffle": True}}
    with replacing(path) as draft:
        to_dataset(fitted).to_netcdf(draft, engine="h5netcdf", encoding=encoding)


def load(path: str | os.PathLike[str]) -> Fitted:
    """Read a model that `save` wrote, in this release or an earlier one."""
    remedy = "Give a file that `trackhmm fit` wrote."
    try:
        dataset = xr.load_dataset(path, engine="h5netcdf")
        written = int(dataset.attrs["format_version"])
        if written <= FORMAT_VERSION:
            return from_dataset(dataset)
    except FileNotFoundError:
        raise InputError(f"There is no model file {path}. {remedy}") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is not a trackhmm model, or is damaged. {remedy}") from error
    raise InputError(
        f"{path} has format version {written}, and this trackhmm reads up to {FORMAT_VERSION}. "
        "Upgrade trackhmm."
    )


def _emission(dataset: xr.Dataset, name: str, weight: float) -> Emission:
    if name == MEMORY:
        return Emission.of_memory(dataset["memory"].values, weight)
    stream = dataset.sel(stream=name)
    return Emission(stream["density"].values, stream["dimension"].values, weight)
