"""L² errors against the true densities of the paper's simulation."""

from itertools import permutations

import numpy as np

from trackhmm.arrays import Floats
from trackhmm.model.simulation import paper_densities

GRID = (np.arange(2**16) + 0.5) / 2**16
TRUTH = paper_densities(GRID)


def matched(errors: Floats) -> list[int]:
    """The estimated state for each true one, from errors indexed [true, estimated]."""
    return list(min(permutations(range(3)), key=lambda order: np.sum(errors[range(3), order] ** 2)))


def density_errors(densities: Floats) -> Floats:
    """The error for each true state, from densities on GRID in any order."""
    errors = np.sqrt(np.mean((TRUTH[:, :, None] - densities[:, None]) ** 2, axis=0))
    return errors[range(3), matched(errors)]
