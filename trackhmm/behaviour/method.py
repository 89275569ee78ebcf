"""Which estimator a study gets, and the pooled fit that it gives."""

from dataclasses import replace
from typing import Any

import numpy as np

from trackhmm.arrays import Floats
from trackhmm.behaviour.encoding import Encoding
from trackhmm.ingest.observations import TURN
from trackhmm.model.basis import Basis, cell_centres
from trackhmm.model.fit import Estimate
from trackhmm.model.settings import PRESETS, Settings
from trackhmm.model.smoothing import SeriesSmoother
from trackhmm.model.streams.data import MAIN, StreamData
from trackhmm.model.streams.em import StreamFit
from trackhmm.model.streams.fitting import (
    Choice,
    StreamStart,
    clusters_start,
    estimate_start,
    fit_streams,
    joint_start,
)
from trackhmm.model.streams.parameters import Emission, StreamModel
from trackhmm.options import DEFAULT_ESTIMATOR, FitOptions

_CHOICES = ("estimator", "selection", "calibration", "basis", "max_dimension")
_LARGEST_DIMENSION = 50


def choose_method(settings: FitOptions, n_states: int) -> dict[str, Any]:
    """The user's choices over those of their preset, or over the defaults for tracks."""
    method: dict[str, Any] = {
        "estimator": "spectral" if settings.selection == "cross-validation" else DEFAULT_ESTIMATOR,
        "basis": "cosine",
        # With more, the spectral method finds narrow bands of speed instead of behaviours.
        "moment_dimension": n_states,
        "max_dimension": None if settings.estimator == "histogram" else _LARGEST_DIMENSION,
        "selection": "max",
        "calibration": "eachjump",
    }
    given = {name: getattr(settings, name) for name in _CHOICES}
    preset = PRESETS[settings.preset] if settings.preset else {}
    return method | preset | {name: value for name, value in given.items() if value is not None}


def speed_settings(method: dict[str, Any], n_states: int) -> Settings:
    """Settings for the estimate from speed alone, which the default method takes as one start."""
    if method["estimator"] == DEFAULT_ESTIMATOR:
        method = method | {"estimator": "spectral"}
    return Settings(n_states, **method)


def smoother_for(method: dict[str, Any], n_cells: int) -> SeriesSmoother:
    """The M-step of the densities. It has no folds, so MAX stands in for cross-validation."""
    selection = "max" if method["selection"] == "cross-validation" else method["selection"]
    basis = Basis(method["basis"], n_cells)
    return SeriesSmoother(basis, method["max_dimension"], selection, method["calibration"])


def speed_only(estimate: Estimate) -> Choice:
    """An estimate from speed alone, as it stands."""
    model = StreamModel(
        estimate.initial[None],
        estimate.transitions[None],
        {MAIN: Emission(estimate.densities[None], estimate.dimensions[None], 1.0)},
        np.zeros(len(estimate.initial), np.int64),
    )
    fit = StreamFit(model, np.nan, len(estimate.log_likelihoods), estimate.converged)
    return Choice(fit, estimate.start or "spectral", 0.0)


def with_streams(
    data: StreamData,
    encoding: Encoding,
    estimate: Estimate | None,
    settings: FitOptions,
    method: dict[str, Any],
) -> Choice:
    """Fit all the streams from the `estimate`, and by default from clusters of speed too."""
    speeds: Floats = encoding.scales[MAIN].invert(cell_centres(encoding.n_cells))
    speeds[0] = 0
    # The root evens out the spread of slow and fast behaviours, and keeps zero in its place.
    sizes = np.sqrt(speeds)
    smoother = smoother_for(method, encoding.n_cells)
    starts: dict[str, StreamStart] = {}
    if estimate is not None:
        starts["spectral"] = estimate_start(speed_only(estimate).fit.model, smoother)
    if method["estimator"] == DEFAULT_ESTIMATOR:
        starts["speed clusters"] = clusters_start(sizes, settings.n_states or 0)
    if settings.streams:
        starts["stream clusters"] = joint_start([MAIN, *settings.streams], settings.n_states or 0)
    discounted = {TURN} & set(encoding.scales) - set(settings.streams)
    pooled = replace(data, group=None, known=None)
    return fit_streams(pooled, starts, sizes, discounted, smoother)
