"""Likelihood refinement: EM on series densities, with a dimension for each state.

Dimensions are first selected until they repeat. That selection is severe, which keeps a state
from fitting the noise of the others while they are still poorly told apart. They are then
extended, for the detail that has become visible.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from trackhmm.decode import ExpectedCounts
from trackhmm.decode.chain import Floats, Integers
from trackhmm.model.cells import cell_masses, likelihood_table
from trackhmm.model.em import Run, run_em
from trackhmm.model.selection import Selection
from trackhmm.model.series import Series
from trackhmm.model.smoothing import SeriesSmoother
from trackhmm.model.starts import COARSE_BINS
from trackhmm.progress import progress

_MOST_ROUNDS = 12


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
    tried: list[Integers] = []
    selections: list[Selection] = []

    def select(rows: Floats, fitted: Integers) -> Integers:
        selections.append(smoother.select(rows, fitted))
        return selections[-1].dimensions

    stages: dict[str, Callable[[Floats, Integers], Integers]] = {
        "Selecting dimensions": select,
        "Adding detail": smoother.extend,
    }
    for description, propose in stages.items():
        for _ in progress(range(_MOST_ROUNDS), description):
            proposal = propose(run.counts.rows[:-1], dimensions)
            if any(np.array_equal(proposal, earlier) for earlier in tried):
                break
            dimensions, spent = proposal, run.log_likelihoods
            tried.append(dimensions)
            smooth = partial(_masses, smoother, dimensions)
            run = run_em(run.counts, series.sequences, smooth, budget - len(spent))
            run = Run(run.counts, spent + run.log_likelihoods, run.converged)
        tried = [dimensions]
    return Refinement(run, dimensions, selections[-1])


def _masses(smoother: SeriesSmoother, dimensions: Integers, counts: Floats) -> Floats:
    return cell_masses(likelihood_table(smoother.densities(counts, dimensions))[:-1])
