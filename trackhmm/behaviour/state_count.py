"""Suggest a number of behaviours, which on real tracks is fewer than the spectrum's rank.

Speed drifts within a behaviour, so each of its bands adds a singular value. Bands have no valley
between them in the distribution of speed; distinct behaviours do.
"""

import numpy as np

from trackhmm.arrays import Floats
from trackhmm.behaviour.recipe import COMPARED_STEPS, FitProblem
from trackhmm.model.checks import ONE_STATE
from trackhmm.model.spectrum import Spectrum
from trackhmm.phrases import counted

_BINS = 200
# The width of the kernel, as a share of the range of speeds: wider than a logger's lattice.
_BANDWIDTH = 0.03
# Two humps are distinct if the density between them falls below this share of the lower one.
_VALLEY = 0.5
# A hump with a smaller share of the steps, or fewer of them, may be errors of position or chance.
_SMALLEST_SHARE, _FEWEST_STEPS = 0.01, 15
_MOST_SUGGESTED = 4


def suggest_behaviours(problem: FitProblem, spectrum: Spectrum) -> tuple[int, str]:
    """The number of behaviours, 1 if the tracks show no more, and the reason."""
    sample = problem.series.thinned(COMPARED_STEPS)
    humps = count_humps(problem.levels(sample)[np.isfinite(problem.sizes(sample))])
    if humps == 1 and not spectrum.lasting:
        return 1, ONE_STATE
    if humps == 1:
        return 2, (
            "Speeds have a single hump, so the states are its slow and its fast part; what you "
            "know of the behaviours should decide."
        )
    return min(humps, _MOST_SUGGESTED), f"Speeds have {counted(humps, 'distinct hump')}."


def count_humps(values: Floats) -> int:
    """The number of modes of a kernel density that have deep valleys between them.

    >>> count_humps(np.r_[np.linspace(0, 1, 500), np.linspace(3, 4, 50)])
    2
    """
    counts = np.histogram(values, _BINS)[0]
    offsets = np.subtract.outer(np.arange(_BINS), np.arange(_BINS)) / _BINS
    density = (np.exp(-0.5 * (offsets / _BANDWIDTH) ** 2) * counts).sum(axis=1)
    # A valley is deep if there is higher ground on both sides, with enough steps under each.
    left, right = np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
    low = np.r_[False, (density[1:-1] <= density[:-2]) & (density[1:-1] < density[2:]), False]
    cuts = [0, *np.flatnonzero(low & (density < _VALLEY * np.minimum(left, right))), _BINS]
    while len(cuts) > 2:
        peaks = np.maximum.reduceat(density, cuts[:-1])
        small = np.add.reduceat(counts, cuts[:-1]) < max(
            _SMALLEST_SHARE * len(values), _FEWEST_STEPS
        )
        depths = density[cuts[1:-1]] / np.minimum(peaks[:-1], peaks[1:])
        depths += small[:-1] | small[1:]
        if depths.max() < _VALLEY:
            break
        del cuts[1 + int(depths.argmax())]
    return len(cuts) - 1
