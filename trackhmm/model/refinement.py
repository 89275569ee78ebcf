"""Likelihood refinement: EM on series densities, with a dimension for each state.

Dimensions are first selected until they repeat. That selection is severe, which keeps a state
from fitting the noise of the others while they are still poorly told apart. They are then
extended, for the detail that has become visible.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.decode import ExpectedCounts
from trackhmm.model.basis import cell_masses, likelihood_table
from trackhmm.model.em import TOLERANCE, Run, run_em
from trackhmm.model.selection import Selection
from trackhmm.model.series import Series
from trackhmm.model.smoothing import SeriesSmoother
from trackhmm.model.starts import COARSE_BINS
from trackhmm.progress import progress

_MOST_SELECTIONS = 8
_EXTENSIONS_PER_STATE = 2
# Enough to choose the next dimensions by.
_ROUGH_TOLERANCE = 0.3


@dataclass(frozen=True, eq=False)
class Refinement:
    """The last run of EM with the history of all, its dimensions, and the last selection."""

    run: Run
    dimensions: Integers
    selection: Selection


def refine(
    counts: ExpectedCounts, series: Series, smoother: SeriesSmoother, budget: int
) -> Refinement:
    """Refine from an E-step, spending at most `budget` more."""
    run = Run(counts, [], converged=False)
    dimensions = np.full(counts.rows.shape[1], COARSE_BINS)

    def resume(run: Run, dimensions: Integers, tolerance: float) -> Run:
        spent, smooth = run.log_likelihoods, partial(_masses, smoother, dimensions)
        run = run_em(run.counts, series.sequences, smooth, budget - len(spent), tolerance)
        return Run(run.counts, spent + run.log_likelihoods, run.converged)

    tried: list[Integers] = []
    for _ in progress(range(_MOST_SELECTIONS), "Selecting dimensions"):
        selection = smoother.select(run.counts.rows[:-1], dimensions)
        if any(np.array_equal(selection.dimensions, earlier) for earlier in tried):
            break
        dimensions = selection.dimensions
        tried.append(dimensions)
        run = resume(run, dimensions, _ROUGH_TOLERANCE)
    for _ in progress(range(_EXTENSIONS_PER_STATE * len(dimensions)), "Adding detail"):
        extended = smoother.extend(run.counts.rows[:-1], dimensions)
        if np.array_equal(extended, dimensions):
            break
        dimensions = extended
        run = resume(run, dimensions, _ROUGH_TOLERANCE)
    return Refinement(resume(run, dimensions, TOLERANCE), dimensions, selection)


def _masses(smoother: SeriesSmoother, dimensions: Integers, counts: Floats) -> Floats:
    return cell_masses(likelihood_table(smoother.densities(counts, dimensions))[:-1])
