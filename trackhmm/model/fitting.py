"""From a single series and a method to an estimate: each estimator, assembled from its parts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.decode.chain import STEPS_PER_BATCH
from trackhmm.errors import FitError
from trackhmm.model.basis import Basis, cell_widths, cells_for, sum_by_bin
from trackhmm.model.checks import or_fewer, require_computable
from trackhmm.model.em import Counts, EmResult, first_model, maximise, run_em
from trackhmm.model.least_squares import Candidate, contrasts, least_squares_family
from trackhmm.model.method import Method, sizes
from trackhmm.model.parameters import Parameters, plain_model
from trackhmm.model.selection import Family, Selection, select_among
from trackhmm.model.series import Series
from trackhmm.model.smoothing import SeriesSmoother, histogram_densities
from trackhmm.model.spectral import measure_moments, spectral_family
from trackhmm.model.spectrum import Spectrum, measure_spectrum
from trackhmm.model.starts import COARSE_BINS, best_start
from trackhmm.progress import progress
from trackhmm.threads import in_threads

# The paper's section 4.5. The gap between blocks, in steps, lets the chain forget its state.
FOLDS, STEPS_BETWEEN_FOLDS = 10, 30
# Moments resolve a probability only to about 1/√n; this fraction of that replaces a zero.
_PROBABILITY_FLOOR = 0.1
# In log-likelihood, where a difference of 1/2 is one standard error: to call a fit converged, and
# to choose the next dimensions by. Tighter ones take half as long again for the same errors.
_TOLERANCE, _ROUGH_TOLERANCE = 0.1, 3.0
# Selection nearly always repeats itself within this many turns; the limit ends a rare cycle.
_MOST_SELECTIONS = 8
_EXTENSIONS_PER_STATE = 2


@dataclass(frozen=True, eq=False)
class Estimate:
    """A model, and what its estimator can say about how it got there."""

    model: Parameters
    selection: Selection | None = None
    """Holds the dimension-jump curves of the main stream, one for each sub-state."""
    start: str = "spectral"
    rounds: int = 0
    converged: bool | None = True
    """None where EM was given a fixed number of rounds."""

    def reordered(self, order: Integers) -> "Estimate":
        """The same fit, with old state `order[k]` as state k."""
        substates = np.argsort(np.argsort(order)[self.model.state_of], kind="stable")
        selection = self.selection and self.selection.reordered(substates)
        return replace(self, model=self.model.reordered(order), selection=selection)


@dataclass(frozen=True, eq=False)
class _Problem:
    series: Series
    spectrum: Spectrum
    method: Method
    basis: Basis
    moment_dimension: int
    max_dimension: int

    @property
    def smoother(self) -> SeriesSmoother:
        method = self.method
        return SeriesSmoother(self.basis, self.max_dimension, method.selection, method.calibration)


def cells_needed(method: Method, n_observed: int) -> int:
    """How many cells a series must be reduced to for `fit_series`. Bins must divide them evenly."""
    largest = sizes(method, n_observed)[1]
    n_cells = cells_for(largest)
    return n_cells + (-n_cells % largest if method.estimator == "histogram" else 0)


def fit_series(series: Series, method: Method, spectrum: Spectrum | None = None) -> Estimate:
    """Fit a single series, with states by increasing mean. Raises FitError if it can't."""
    require_computable(series, method.n_states)
    spectrum = spectrum or measure_spectrum(series, method.n_states)
    basis = Basis(method.basis, series.n_cells)
    problem = _Problem(series, spectrum, method, basis, *sizes(method, series.n_observed))
    fit = _ESTIMATORS[method.estimator](problem)
    return fit.reordered(np.argsort(fit.model.state_means(), kind="stable"))


def _spectral(problem: _Problem) -> Estimate:
    family = _spectral_family(problem)
    if family is None:
        raise FitError(
            f"The moments of these data are too near singular to give {problem.method.n_states} "
            "states by the spectral method. Give more data, or `estimator='refined'`"
            f"{or_fewer(problem.method.n_states)}."
        )
    if problem.method.selection != "cross-validation":
        return _selected(problem, family)
    best = held_out_risks(problem.series, problem.method, family.dimensions).argmin()
    dimensions = np.full(problem.method.n_states, family.dimensions[best])
    return Estimate(_from_family(problem, family, family.coefficients[best], dimensions))


def _least_squares(problem: _Problem) -> Estimate:
    name, counts = _start(problem)
    model = first_model(counts, histogram_densities, 0)
    coefficients = problem.smoother.coefficients(counts.main)
    family, converged = least_squares_family(
        problem.series,
        problem.basis,
        Candidate(coefficients, model.initial[0], model.transitions[0]),
        problem.method.max_iterations,
    )
    return replace(_selected(problem, family), start=name, converged=converged)


def _refined(problem: _Problem) -> Estimate:
    """EM on series densities, with a dimension for each state.

    Dimensions are first selected until they repeat. That selection is severe, which keeps a state
    from fitting the noise of the others while they are still poorly told apart. They are then
    extended, for the detail that has become visible.
    """
    (name, counts), smoother = _start(problem), problem.smoother
    run = EmResult(first_model(counts, smoother, COARSE_BINS), counts, 0, converged=False)
    dimensions = np.full(problem.method.n_states, COARSE_BINS)

    def resume(run: EmResult, dimensions: Integers, tolerance: float) -> EmResult:
        model = replace(run.model, dimensions={run.model.main_stream: dimensions[None]})
        model = maximise(model, run.counts, smoother)
        if not (left := problem.method.max_iterations - run.rounds):
            return replace(run, model=model, converged=False)
        later = run_em(model, problem.series, smoother, left, tolerance=tolerance)
        return replace(later, rounds=run.rounds + later.rounds)

    tried: list[Integers] = []
    for _ in progress(range(_MOST_SELECTIONS), "Selecting dimensions"):
        selection = smoother.select(run.counts.main, dimensions)
        if any(np.array_equal(selection.dimensions, earlier) for earlier in tried):
            break
        dimensions = selection.dimensions
        tried.append(dimensions)
        run = resume(run, dimensions, _ROUGH_TOLERANCE)
    for _ in progress(range(_EXTENSIONS_PER_STATE * len(dimensions)), "Adding detail"):
        extended = smoother.extend(run.counts.main, dimensions)
        if np.array_equal(extended, dimensions):
            break
        dimensions = extended
        run = resume(run, dimensions, _ROUGH_TOLERANCE)
    run = resume(run, dimensions, _TOLERANCE)
    return Estimate(run.model, selection, name, run.rounds, run.converged)


def _histogram(problem: _Problem) -> Estimate:
    """Maximum likelihood with densities that are constant on equal bins (the paper's 5.2)."""
    (name, counts), series, n_bins = _start(problem), problem.series, problem.max_dimension
    # The atom stays a bin of its own.
    bins = -(-np.arange(series.n_cells + 1) * n_bins // series.n_cells)
    [stream] = series.streams
    binned = Counts({stream: sum_by_bin(counts.main, bins)[None]}, counts.moves)
    run = run_em(
        first_model(binned, histogram_densities, n_bins),
        series.binned(bins),
        histogram_densities,
        problem.method.max_iterations,
        tolerance=_TOLERANCE,
    )
    masses = run.counts.main + np.finfo(float).tiny
    densities = masses / masses.sum(axis=0) / cell_widths(n_bins)[:, None]
    model = replace(run.model, densities={stream: densities[bins][None]})
    return Estimate(model, None, name, run.rounds, run.converged)


_ESTIMATORS: dict[str, Callable[[_Problem], Estimate]] = {
    "refined": _refined,
    "spectral": _spectral,
    "least-squares": _least_squares,
    "histogram": _histogram,
}


def held_out_risks(series: Series, method: Method, dimensions: Integers) -> Floats:
    """The spectral family's least squares risk at `dimensions`, by cross-validation."""
    edges = np.arange(FOLDS + 1) * (len(series) + STEPS_BETWEEN_FOLDS) // FOLDS
    blocks = [
        series.excerpt(np.arange(start, stop - STEPS_BETWEEN_FOLDS))
        for start, stop in pairwise(edges)
    ]
    if not all(block.n_triples for block in blocks):
        raise FitError(
            f"Cross-validation needs three consecutive observations in each of {FOLDS} blocks, "
            f"with gaps of {STEPS_BETWEEN_FOLDS} between them. Give more data, or choose another "
            "`selection`."
        )
    basis = Basis(method.basis, series.n_cells)
    moment_dimension, largest = sizes(method, series.n_observed)
    moments = [measure_moments(block, basis, moment_dimension, largest) for block in blocks]
    total = reduce(add, moments)

    def risks(fold: int) -> Floats:
        family = spectral_family(total - moments[fold], method.n_states, method.seed)
        if not len(family):
            return np.zeros(len(dimensions))
        measured = contrasts(family, blocks[fold], basis)
        # A model that fails on a fold counts as that fold's worst.
        by_dimension = np.full(largest + 1, measured.max())
        by_dimension[family.dimensions] = measured
        return by_dimension[dimensions]

    folds = progress(in_threads(risks, range(FOLDS)), "Cross-validating", FOLDS)
    return np.mean(list(folds), axis=0)


def _spectral_family(problem: _Problem) -> Family | None:
    if not problem.series.n_triples:
        return None
    moments = measure_moments(
        problem.series, problem.basis, problem.moment_dimension, problem.max_dimension
    )
    return spectral_family(moments, problem.method.n_states, problem.method.seed) or None


def _start(problem: _Problem) -> tuple[str, Counts]:
    """The spectral estimate is a candidate only where all the states show in the spectrum."""
    states, candidate = problem.method.n_states, None
    if problem.spectrum.rank >= states and (family := _spectral_family(problem)):
        candidate = _selected(problem, family).model
    return best_start(problem.series.cut(STEPS_PER_BATCH), states, problem.spectrum, candidate)


def _selected(problem: _Problem, family: Family) -> Estimate:
    rule, calibration = problem.method.selection, problem.method.calibration
    selection = select_among(family.coefficients, family.dimensions, rule, calibration)
    model = _from_family(problem, family, selection.coefficients, selection.dimensions)
    return Estimate(model, selection)


def _from_family(
    problem: _Problem, family: Family, coefficients: Floats, dimensions: Integers
) -> Parameters:
    """The chain is that of the largest model selected, the one that resolves every state."""
    model = np.searchsorted(family.dimensions, dimensions.max())
    laws = np.vstack([family.initial[model], family.transitions[model]])
    laws = np.maximum(laws, _PROBABILITY_FLOOR / np.sqrt(problem.series.n_triples))
    laws /= laws.sum(axis=1, keepdims=True)
    [stream] = problem.series.streams
    return plain_model(stream, laws[0], laws[1:], problem.basis.densities(coefficients), dimensions)
