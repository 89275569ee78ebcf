"""From observations and settings to a fit: each estimator, assembled from its parts."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from trackhmm.arrays import Floats, Integers
from trackhmm.errors import FitError
from trackhmm.model.basis import Basis, as_observations, cell_masses, cells_for
from trackhmm.model.checks import fit_warnings, require_support
from trackhmm.model.cross_validation import held_out_risks
from trackhmm.model.em import Run, chain_of, histogram_masses, maximise
from trackhmm.model.fit import Estimate, Fit
from trackhmm.model.histogram import fit_histograms
from trackhmm.model.least_squares import Parameters, least_squares_family
from trackhmm.model.refinement import refine
from trackhmm.model.selection import Family, select_among
from trackhmm.model.series import Series
from trackhmm.model.settings import Settings, sizes
from trackhmm.model.smoothing import SeriesSmoother
from trackhmm.model.spectral import measure_moments, spectral_family
from trackhmm.model.spectrum import Spectrum, measure_spectrum
from trackhmm.model.starts import Start, best_start

# Moments resolve a probability only to about 1/√n; this fraction of that replaces a zero.
_PROBABILITY_FLOOR = 0.1


@dataclass(frozen=True, eq=False)
class _Problem:
    series: Series
    spectrum: Spectrum
    settings: Settings
    basis: Basis
    moment_dimension: int
    largest: int


def fit_series(y: ArrayLike, lengths: ArrayLike | None, settings: Settings) -> Fit:
    """Fit observations in [0, 1]. Raises FitError; leaves its doubts to the caller to voice."""
    y = as_observations(y)
    # A copy, checked afresh: the caller may have changed a setting since the constructor.
    settings = Settings(**asdict(settings))
    moment_dimension, largest = sizes(settings, len(y) - int(np.isnan(y).sum()))
    settings.moment_dimension, settings.max_dimension = moment_dimension, largest
    n_cells = cells_for(largest)
    if settings.estimator == "histogram":
        n_cells += -n_cells % largest
    series = Series.of(y, lengths, n_cells)
    spectrum = measure_spectrum(series, settings.n_states)
    require_support(series, spectrum, settings.n_states)
    problem = _Problem(
        series, spectrum, settings, Basis(settings.basis, n_cells), moment_dimension, largest
    )
    estimate = _ESTIMATORS[settings.estimator](problem).by_increasing_mean()
    return Fit(
        estimate, spectrum, settings, list(fit_warnings(estimate, series, spectrum, settings))
    )


def _spectral(problem: _Problem) -> Estimate:
    family = _spectral_family(problem)
    if not len(family):
        raise FitError(
            f"The moments of these data are too near singular to give {problem.settings.n_states} "
            "states by the spectral method. Ask for fewer states, give more data, or set "
            "`estimator` to refined."
        )
    if problem.settings.selection != "cross-validation":
        return _selected(problem, family)
    best = held_out_risks(problem.series, problem.settings, family.dimensions).argmin()
    dimensions = np.full(problem.settings.n_states, family.dimensions[best])
    return _from_family(problem, family, family.coefficients[best], dimensions)


def _least_squares(problem: _Problem) -> Estimate:
    start = _start(problem)
    chain = maximise(start.counts, histogram_masses)
    coefficients = _smoother(problem).coefficients(start.counts.rows[:-1])
    family, converged = least_squares_family(
        problem.series,
        problem.basis,
        Parameters(coefficients, chain.initial, chain.transitions),
        problem.settings.max_iterations,
    )
    return replace(_selected(problem, family), start=start.name, converged=converged)


def _refined(problem: _Problem) -> Estimate:
    start, smoother = _start(problem), _smoother(problem)
    result = refine(start.counts, problem.series, smoother, problem.settings.max_iterations)
    densities = smoother.densities(result.run.counts.rows[:-1], result.dimensions)
    estimate = _from_run(problem, start, result.run, densities, result.dimensions)
    return replace(estimate, selection=result.selection)


def _histogram(problem: _Problem) -> Estimate:
    start, settings = _start(problem), problem.settings
    densities, run = fit_histograms(
        start.counts, problem.series, problem.largest, settings.max_iterations
    )
    return _from_run(problem, start, run, densities, np.full(settings.n_states, problem.largest))


_ESTIMATORS: dict[str, Callable[[_Problem], Estimate]] = {
    "refined": _refined,
    "spectral": _spectral,
    "least-squares": _least_squares,
    "histogram": _histogram,
}


def _spectral_family(problem: _Problem) -> Family:
    moments = measure_moments(
        problem.series, problem.basis, problem.moment_dimension, problem.largest
    )
    return spectral_family(moments, problem.settings.n_states, problem.settings.seed)


def _smoother(problem: _Problem) -> SeriesSmoother:
    settings = problem.settings
    return SeriesSmoother(problem.basis, problem.largest, settings.selection, settings.calibration)


def _start(problem: _Problem) -> Start:
    """The spectral estimate is a candidate only where all the states show in the spectrum."""
    states, candidate = problem.settings.n_states, None
    if problem.spectrum.rank >= states and len(family := _spectral_family(problem)):
        chain = _selected(problem, family).chain
        candidate = chain_of(cell_masses(chain.table[:-1]), chain.transitions, chain.initial)
    return best_start(problem.series, states, problem.spectrum, candidate)


def _selected(problem: _Problem, family: Family) -> Estimate:
    rule, calibration = problem.settings.selection, problem.settings.calibration
    selection = select_among(family.coefficients, family.dimensions, rule, calibration)
    estimate = _from_family(problem, family, selection.coefficients, selection.dimensions)
    return replace(estimate, selection=selection)


def _from_family(
    problem: _Problem, family: Family, coefficients: Floats, dimensions: Integers
) -> Estimate:
    """The chain is that of the largest model selected, the one that resolves every state."""
    model = np.searchsorted(family.dimensions, dimensions.max())
    laws = np.vstack([family.initial[model], family.transitions[model]])
    laws = np.maximum(laws, _PROBABILITY_FLOOR / np.sqrt(problem.series.n_triples))
    laws /= laws.sum(axis=1, keepdims=True)
    return Estimate(problem.basis.densities(coefficients), laws[0], laws[1:], dimensions)


def _from_run(
    problem: _Problem, start: Start, run: Run, densities: Floats, dimensions: Integers
) -> Estimate:
    chain = maximise(run.counts, histogram_masses)
    # EM works on the probabilities of cells; a density is that over the cell's width.
    shift = problem.series.counts[1:].sum() * np.log(problem.series.n_cells)
    return Estimate(
        densities,
        chain.initial,
        chain.transitions,
        dimensions,
        start=start.name,
        log_likelihoods=np.array(run.log_likelihoods) + shift,
        converged=run.converged,
    )
