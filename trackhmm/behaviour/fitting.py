"""Fit a study's observations: scales, number of states, estimate, extensions, names, evidence."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from trackhmm.arrays import Floats
from trackhmm.behaviour.checks import diagnose
from trackhmm.behaviour.covariates import Covariate
from trackhmm.behaviour.encoding import (
    Encoding,
    groups_of,
    known_labels,
    measurements,
    speed_scale,
    stream_scale,
)
from trackhmm.behaviour.fitted import Evidence, Fitted, median_speeds
from trackhmm.behaviour.method import (
    choose_method,
    smoother_for,
    speed_only,
    speed_settings,
    with_streams,
)
from trackhmm.errors import FitError, InputError
from trackhmm.ingest.observations import TURN, Observations
from trackhmm.ingest.steps import StepRules
from trackhmm.model.basis import cell_centres, cell_masses, cells_for
from trackhmm.model.fit import Fit
from trackhmm.model.fitting import fit_series
from trackhmm.model.state_count import StateSuggestion, suggest_states
from trackhmm.model.streams.bootstrap import refit_by_em
from trackhmm.model.streams.data import MAIN, MEMORY, PEAK, StreamData
from trackhmm.model.streams.extensions import with_covariates, with_groups, with_labels
from trackhmm.model.streams.fitting import Choice
from trackhmm.model.streams.parameters import StreamModel
from trackhmm.options import DEFAULT_ESTIMATOR, MOST_STATES, FitOptions
from trackhmm.readers.user_columns import Levels

_FEWEST_STEPS_PER_STATE = 15


def fit_observations(
    observations: Observations, rules: StepRules, given: FitOptions, declared: Levels
) -> Fitted:
    """Fit a model, or raise FitError where the data can't support one."""
    if taken := {MAIN, PEAK, MEMORY} & set(given.streams):
        raise InputError(
            f"'{min(taken)}' is the name of something that the model measures from the fixes. "
            f"For a column of that name, give `streams='{min(taken)}_input'`."
        )
    scale = speed_scale(observations, given)
    speeds = scale(measurements(observations, MAIN, given))
    labels = known_labels(observations, given)
    suggestion = suggest_states(speeds, observations.lengths, held_out=False)
    n_states, reason = _number_of_states(given, labels, suggestion, speeds)
    settings = replace(given, n_states=n_states)
    method = choose_method(settings, n_states)
    first = _fit_speeds(speeds, observations, method, n_states)
    if first is not None:
        method["max_dimension"] = first.settings.max_dimension

    streams = [TURN] * (method["estimator"] == DEFAULT_ESTIMATOR) + list(settings.streams)
    encoding = Encoding(
        {MAIN: scale} | {name: stream_scale(observations, name, settings) for name in streams},
        first.estimate.n_cells if first else cells_for(method["max_dimension"]),
        labels,
        groups_of(observations, settings),
        tuple(Covariate.of(name, observations, declared) for name in settings.covariates),
    )
    data = encoding.encode(observations, settings)
    if first is not None and not streams:
        choice = speed_only(first.estimate)
    else:
        choice = with_streams(data, encoding, first.estimate if first else None, settings, method)
    choice = _extended(choice, data, encoding, method)
    order = _slowest_first(choice.fit.model, encoding)
    parameters = choice.fit.model.reordered(order)

    smoother = smoother_for(method, encoding.n_cells)
    arrays, fit_warnings = diagnose(parameters, data, smoother, suggestion, choice.fit.converged)
    if first is not None and not streams and (selection := first.estimate.selection):
        arrays["jump_constant"] = selection.jump_constants
        arrays["jump_dimension"] = selection.jump_dimensions[:, order].astype(float)
    evidence = Evidence(
        n_steps=len(data),
        start=choice.start,
        rounds=choice.fit.rounds,
        converged=choice.fit.converged,
        persistence=choice.persistence,
        suggestion=reason,
        noise_level=suggestion.noise_level,
        warnings=tuple(fit_warnings),
        arrays=arrays,
    )
    names = given.names or _names(parameters, labels)
    return Fitted(names, given, method, rules, encoding, parameters, evidence)


def refitter(fitted: Fitted) -> Callable[[StreamData], StreamModel]:
    """What fits a resample by the model's own estimator, with the states in the model's order."""
    encoding, parameters = fitted.encoding, fitted.parameters
    if len(encoding.scales) > 1 or encoding.labels or encoding.covariates or encoding.groups:
        return partial(refit_by_em, parameters, smoother_for(fitted.method, encoding.n_cells))

    def refit(data: StreamData) -> StreamModel:
        speeds = np.append(cell_centres(data.n_cells), np.nan)[data.rows[MAIN]]
        settings = speed_settings(fitted.method, len(fitted.names))
        model = speed_only(fit_series(speeds, data.lengths, settings).estimate).fit.model
        return model.reordered(_slowest_first(model, encoding))

    return refit


def weigh_observations(observations: Observations) -> StateSuggestion:
    """The evidence for each number of states."""
    settings = FitOptions()
    speeds = speed_scale(observations, settings)(measurements(observations, MAIN, settings))
    return suggest_states(speeds, observations.lengths)


def _number_of_states(
    settings: FitOptions, labels: tuple[str, ...], suggestion: StateSuggestion, speeds: Floats
) -> tuple[int, str]:
    """The number to fit, and the reason if it was not the user's choice."""
    if len(labels) > (settings.n_states or MOST_STATES):
        raise InputError(
            f"Column '{settings.known}' has {len(labels)} behaviours ({', '.join(labels[:10])}), "
            f"more than {settings.n_states or MOST_STATES} states can stand for. Merge some, or "
            "ask for more states."
        )
    n_states, reason = settings.n_states or 0, ""
    if not n_states and len(labels) > 1:
        n_states, reason = len(labels), "It is one for each known behaviour."
    elif not n_states:
        n_states, reason = suggestion.n_states, suggestion.reason
    # Another stream, or known labels, can tell apart what speed alone can't.
    if n_states == 1 or (suggestion.n_states == 1 and not (settings.streams or labels)):
        raise FitError(
            f"{suggestion.reason} Give longer tracks or more of them, or fixes close enough in "
            "time that a behaviour lasts several steps. If behaviours differ by something other "
            "than speed, give `n_states` with `streams`."
        )
    seen = speeds[np.isfinite(speeds)]
    if len(seen) < _FEWEST_STEPS_PER_STATE * n_states or len(np.unique(seen)) < n_states:
        raise FitError(
            f"Too little data for {n_states} states: {len(seen)} steps with "
            f"{len(np.unique(seen))} distinct speeds. Give more tracks, or a lower `n_states`."
        )
    return n_states, reason


def _fit_speeds(
    speeds: Floats, observations: Observations, method: dict[str, Any], n_states: int
) -> Fit | None:
    """The estimate from speed alone. The default method can do without, where it is unsound."""
    try:
        return fit_series(speeds, observations.lengths, speed_settings(method, n_states))
    except FitError:
        if method["estimator"] != DEFAULT_ESTIMATOR:
            raise
        return None


def _extended(
    choice: Choice, data: StreamData, encoding: Encoding, method: dict[str, Any]
) -> Choice:
    """Bring in known labels, then covariates, then groups."""
    fit, pooled = choice.fit, replace(data, group=None)
    smoother = smoother_for(method, encoding.n_cells)
    if encoding.labels:
        fit = with_labels(fit.model, pooled, smoother, len(encoding.labels))
    if encoding.covariates:
        fit = with_covariates(fit.model, pooled, smoother)
    if encoding.groups:
        fit = replace(fit, model=with_groups(fit.model, data, smoother, len(encoding.groups)))
    return replace(choice, fit=fit)


def _slowest_first(parameters: StreamModel, encoding: Encoding) -> np.ndarray:
    masses = cell_masses(parameters.emissions[MAIN].values[0])
    mean_rank = cell_centres(encoding.n_cells) @ masses
    return np.lexsort((mean_rank, median_speeds(parameters, encoding)))


def _names(parameters: StreamModel, labels: tuple[str, ...]) -> tuple[str, ...]:
    """Known labels where states have them, else names by speed that are not among the labels."""
    by_speed = default_names(parameters.n_states)
    spare = [f"other_{name}" if name in labels else name for name in by_speed]
    return tuple(
        labels[label - 1] if label else name
        for label, name in zip(parameters.labels, spare, strict=True)
    )


def default_names(n_states: int) -> tuple[str, ...]:
    """Names that say only how the states rank by speed.

    >>> default_names(3)
    ('slow', 'medium', 'fast')
    """
    if n_states > 5:
        return tuple(f"speed_{rank}" for rank in range(1, n_states + 1))
    middle = ("slow", "medium", "fast") if n_states % 2 else ("slow", "fast")
    return ("slowest", *middle, "fastest") if n_states > 3 else middle
