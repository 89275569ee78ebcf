"""One dimension for all states, by cross-validation of the spectral family (the paper's 4.5)."""

from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.errors import FitError
from trackhmm.model.basis import Basis
from trackhmm.model.least_squares import contrasts
from trackhmm.model.series import Series
from trackhmm.model.settings import Settings, sizes
from trackhmm.model.spectral import measure_moments, spectral_family
from trackhmm.progress import progress
from trackhmm.threads import in_threads

# The paper's choices. The gap between blocks, in steps, lets the chain forget its state.
FOLDS = 10
GAP = 30


def held_out_risks(series: Series, settings: Settings, dimensions: Integers) -> Floats:
    """The least squares risk at each of `dimensions`, averaged over the held-out blocks."""
    edges = np.arange(FOLDS + 1) * (len(series) + GAP) // FOLDS
    blocks = [series.excerpt(start, max(start, stop - GAP)) for start, stop in pairwise(edges)]
    if not all(block.n_triples for block in blocks):
        raise FitError(
            f"Cross-validation needs three consecutive observations in each of {FOLDS} blocks, "
            f"with gaps of {GAP} between them. Give more data, or choose another `selection`."
        )
    basis = Basis(settings.basis, series.n_cells)
    moment_dimension, largest = sizes(settings, series.n_observed)
    moments = [measure_moments(block, basis, moment_dimension, largest) for block in blocks]
    total = reduce(add, moments)

    def risks(fold: int) -> Floats:
        family = spectral_family(total - moments[fold], settings.n_states, settings.seed)
        if not len(family):
            return np.zeros(len(dimensions))
        measured = contrasts(family, blocks[fold], basis)
        # A model that fails on a fold counts as that fold's worst.
        by_dimension = np.full(largest + 1, measured.max())
        by_dimension[family.dimensions] = measured
        return by_dimension[dimensions]

    folds = progress(in_threads(risks, range(FOLDS)), "Cross-validating", FOLDS)
    return np.mean(list(folds), axis=0)
