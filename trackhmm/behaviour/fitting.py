"""Fit a study's observations: scales, number of states, estimate, extensions, names, evidence."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.behaviour.covariates import Covariate, column_of
from trackhmm.behaviour.encoding import (
    Encoding,
    groups_of,
    known_labels,
    require_varied_speeds,
    scale_of,
)
from trackhmm.behaviour.known import with_known_labels
from trackhmm.behaviour.recipe import (
    COMPARED_STEPS,
    RECIPE,
    FitProblem,
    fit_behaviours,
    with_selected_dimensions,
)
from trackhmm.behaviour.state_count import suggest_behaviours
from trackhmm.behaviour.study_model import Evidence, StudyModel, median_speeds
from trackhmm.errors import FitError, InputError
from trackhmm.ingest.observations import SPEED, SPEED_CHANGE, TURN, Observations
from trackhmm.ingest.steps import StepRules
from trackhmm.model.basis import Basis
from trackhmm.model.bootstrap import unsmoothed
from trackhmm.model.checks import diagnose, persistence, require_computable
from trackhmm.model.covariate_effects import (
    logit_covariance,
    logit_shares,
    with_covariates,
)
from trackhmm.model.em import Counts, run_em
from trackhmm.model.fitting import Estimate, cells_needed, fit_series
from trackhmm.model.groups import with_groups
from trackhmm.model.jackknife import jackknife_clusters
from trackhmm.model.method import PRESETS, Method, sizes
from trackhmm.model.parameters import Parameters
from trackhmm.model.series import Series
from trackhmm.model.smoothing import SeriesSmoother
from trackhmm.model.spectrum import Spectrum, measure_spectrum
from trackhmm.model.state_count import StateSuggestion, held_out_gains, require_enough
from trackhmm.options import DEFAULT_ESTIMATOR, MOST_STATES, FitOptions
from trackhmm.readers.user_columns import Levels

_CHOICES = ("estimator", "selection", "calibration", "basis", "max_dimension")
# A sub-state that holds a tenth of the steps needs about 20 terms; this leaves room for noise.
_MAX_DIMENSION = 50
_FEWEST_CELLS, _CELLS_PER_DIMENSION = 256, 4
_RESIDUAL_BINS = 20
_STATES_WEIGHED = 6
# From the fitted model, a resample's own estimate is a few rounds of EM away.
_REFIT_ROUNDS = 5


def fit_observations(
    observations: Observations, rules: StepRules, settings: FitOptions, declared: Levels
) -> StudyModel:
    """Fit a model, or raise FitError where it can't be computed."""
    method = _method(settings)
    encoding = _encoding(observations, settings, method, declared)
    series = encoding.encode(observations, settings)
    pooled = replace(series, group=None, design=None, design_index=None)
    problem = FitProblem(pooled, encoding.scales[SPEED], _smoother(method, series.n_cells), RECIPE)
    spectrum = measure_spectrum(series.only(SPEED))
    n_states, reason = _number_of_states(settings, encoding.labels, problem, spectrum)
    method["moment_dimension"] = method["moment_dimension"] or n_states

    fit, held_out = _estimate(problem, n_states, settings, method), None
    if encoding.labels:
        fit, held_out = with_known_labels(fit, problem, _is_default(method))
    encoding = replace(encoding, scales={one: encoding.scales[one] for one in fit.model.densities})
    if encoding.covariates:
        driven, converged = with_covariates(fit.model, replace(series, group=None))
        fit = replace(fit, model=driven, converged=fit.converged if converged else False)
    if encoding.groups:
        fit = replace(
            fit, model=with_groups(fit.model, series, problem.smoother, len(encoding.groups))
        )
    fit = fit.reordered(_slowest_first(fit.model, encoding))

    diagnosis = diagnose(fit.model, series, spectrum, fit.converged)
    sample = series.thinned(COMPARED_STEPS)
    evidence = Evidence(
        n_steps=len(series),
        start=fit.start,
        rounds=fit.rounds,
        converged=fit.converged,
        persistence=persistence(sample, fit.model.probabilities(sample)),
        suggestion=reason,
        noise_level=spectrum.noise_level,
        warnings=diagnosis.warnings,
        arrays=_diagnostic_arrays(fit, series, problem.smoother, diagnosis.residuals)
        | _uncertainty_of_effects(fit.model, series, observations)
        | {"spectrum": spectrum.values, "residual_autocorrelation": diagnosis.autocorrelation},
        held_out=held_out,
    )
    names = settings.names or _names(fit.model, encoding.labels)
    return StudyModel(names, settings, method, rules, encoding, fit.model, evidence)


def weigh_observations(observations: Observations) -> StateSuggestion:
    """The number of behaviours that a fit would take, and the evidence for each number."""
    settings = FitOptions()
    method = _method(settings)
    encoding = _encoding(observations, settings, method, {})
    series = encoding.encode(observations, settings).only(SPEED)
    require_enough(series)
    problem = FitProblem(series, encoding.scales[SPEED], _smoother(method, series.n_cells))
    spectrum = measure_spectrum(series)
    gains = held_out_gains(series, spectrum, _STATES_WEIGHED)
    n_states, reason = suggest_behaviours(problem, spectrum)
    return StateSuggestion(n_states, reason, spectrum.values, spectrum.noise_level, gains)


def refitter(
    fitted: StudyModel, series: Series
) -> tuple[Parameters, Callable[[Series], Parameters]]:
    """What a bootstrap of `series` is centred on, and what fits a resample as the model was.

    The results have their states in the model's order, and are for reading off, not for decoding.
    """
    encoding, model = fitted.encoding, replace(fitted.parameters, logits=None)
    if len(model.densities) == 1 and not (encoding.covariates or encoding.groups):

        def by_own_estimator(sample: Series) -> Parameters:
            settings = Method(model.n_states, **fitted.method)
            found = fit_series(sample.only(SPEED), settings).model
            return found.reordered(_slowest_first(found, encoding))

        return model, by_own_estimator
    # Nothing fits the weighted streams of format 1 any more, so their densities are held.
    smoother = None if model.weights else _smoother(fitted.method, encoding.n_cells)

    def by_em(sample: Series) -> Parameters:
        return unsmoothed(run_em(model, sample, smoother, _REFIT_ROUNDS).model, sample)

    return unsmoothed(model, series), by_em


def _method(settings: FitOptions) -> dict[str, Any]:
    """The user's choices over those of their preset, or over the defaults for tracks."""
    method: dict[str, Any] = {
        "estimator": "spectral" if settings.selection == "cross-validation" else DEFAULT_ESTIMATOR,
        "basis": "cosine",
        # It becomes the number of states: with more, the spectral method finds bands of speed.
        "moment_dimension": None,
        "max_dimension": None if settings.estimator == "histogram" else _MAX_DIMENSION,
        "selection": "max",
        "calibration": "eachjump",
    }
    given = {name: getattr(settings, name) for name in _CHOICES}
    preset = PRESETS[settings.preset] if settings.preset else {}
    return method | preset | {name: value for name, value in given.items() if value is not None}


def _is_default(method: dict[str, Any]) -> bool:
    return method["estimator"] == DEFAULT_ESTIMATOR


def _smoother(method: dict[str, Any], n_cells: int) -> SeriesSmoother:
    """The M-step of the densities. It has no folds, so MAX stands in for cross-validation."""
    selection = "max" if method["selection"] == "cross-validation" else method["selection"]
    basis, largest = Basis(method["basis"], n_cells), method["max_dimension"]
    return SeriesSmoother(basis, largest, selection, method["calibration"], _is_default(method))


def _encoding(
    observations: Observations, settings: FitOptions, method: dict[str, Any], declared: Levels
) -> Encoding:
    """The scales and categories. Also settles the `method`'s largest dimension, if that is open."""
    if SPEED in settings.streams:
        raise InputError(
            f"'{SPEED}' is the name of something that the model measures from the fixes. For a "
            f"column of that name, give `streams='{SPEED}_input'`."
        )
    columns = list(map(column_of, settings.covariates))
    if twice := next((one for one in columns if columns.count(one) > 1), None):
        raise InputError(f"'{twice}' is among the `covariates` in two forms. Keep one of them.")
    require_varied_speeds(observations, settings)
    streams = [SPEED, *settings.streams]
    if _is_default(method):
        streams[1:1] = [TURN, SPEED_CHANGE] if settings.known else [TURN]
        n_cells = max(_FEWEST_CELLS, _CELLS_PER_DIMENSION * method["max_dimension"])
    else:
        n_observed = int(np.isfinite(observations.numbers[SPEED]).sum())
        of_series = Method(1, **method)
        method["max_dimension"] = sizes(of_series, n_observed)[1]
        n_cells = cells_needed(of_series, n_observed)
    return Encoding(
        {name: scale_of(observations, name, settings) for name in streams},
        n_cells,
        known_labels(observations, settings),
        groups_of(observations, settings),
        tuple(Covariate.of(name, observations, declared) for name in settings.covariates),
    )


def _number_of_states(
    settings: FitOptions, labels: tuple[str, ...], problem: FitProblem, spectrum: Spectrum
) -> tuple[int, str]:
    """The number to fit, and the reason if it was not the user's choice."""
    if len(labels) > (settings.n_states or MOST_STATES):
        raise InputError(
            f"Column '{settings.known}' has {len(labels)} behaviours ({', '.join(labels[:10])}), "
            f"more than {settings.n_states or MOST_STATES} states can stand for. Merge some, or "
            "ask for more states."
        )
    if settings.n_states:
        return settings.n_states, ""
    if len(labels) > 1:
        return len(labels), "It is one for each known behaviour."
    require_enough(problem.series)
    n_states, reason = suggest_behaviours(problem, spectrum)
    if n_states == 1:
        raise FitError(
            f"{reason} Give longer tracks or more of them, or fixes close enough in time that a "
            "behaviour lasts several steps. To fit all the same, give `n_states`, with `streams` "
            "if behaviours differ by something other than speed."
        )
    return n_states, reason


def _estimate(
    problem: FitProblem, n_states: int, settings: FitOptions, method: dict[str, Any]
) -> Estimate:
    """The pooled fit without known labels."""
    # Without labels, the change of speed would sort steps by how noisy they are.
    streams = [
        name for name in problem.series.streams if name != SPEED_CHANGE or name in settings.streams
    ]
    series = problem.series.only(*streams)
    require_computable(series.only(SPEED, *settings.streams), n_states)
    if _is_default(method):
        return fit_behaviours(replace(problem, series=series), n_states, settings.streams)
    speeds = series.only(SPEED)
    fit = fit_series(speeds, Method(n_states, **method))
    if not settings.streams:
        return fit
    counts = Counts.of_guess(fit.model.probabilities(speeds), series)
    model = problem.coarse_model(counts)
    joint = with_selected_dimensions(model, series, problem.smoother, problem.recipe.rounds, None)
    return replace(joint, start=fit.start)


def _diagnostic_arrays(
    fit: Estimate, series: Series, smoother: SeriesSmoother, residuals: Floats
) -> dict[str, Floats]:
    model = fit.model
    selection = fit.selection or smoother.select(run_em(model, series, None, 1).counts.main)
    # A state's dimension is that of its most detailed sub-state, and so is its curve.
    deepest = (model.dimensions[SPEED][0][:, None] * model.parts).argmax(axis=0)
    shares = np.histogram(residuals, _RESIDUAL_BINS, (0, 1))[0] / np.isfinite(residuals).sum()
    return {
        "jump_constant": selection.jump_constants,
        "jump_dimension": selection.jump_dimensions[:, deepest].astype(float),
        "residual_share": shares,
    }


def _uncertainty_of_effects(
    model: Parameters, series: Series, observations: Observations
) -> dict[str, Floats]:
    if model.logits is None:
        return {}
    scores, information = logit_shares(
        model, series, jackknife_clusters(observations.individuals())
    )
    return {
        "logit_covariance": logit_covariance(model, series),
        "individual_score": scores,
        "individual_information": information,
    }


def _slowest_first(model: Parameters, encoding: Encoding) -> Integers:
    return np.lexsort((model.state_means(), median_speeds(model, encoding)))


def _names(model: Parameters, labels: tuple[str, ...]) -> tuple[str, ...]:
    """Known labels where states have them, else names by speed that are not among the labels."""
    spare = [f"other_{name}" if name in labels else name for name in default_names(model.n_states)]
    if model.labels is None:
        return tuple(spare)
    return tuple(
        labels[label - 1] if label else name
        for label, name in zip(model.labels, spare, strict=True)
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
