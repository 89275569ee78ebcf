"""Whether the data can support a fit at all, and whether a finished one can be trusted."""

from collections.abc import Iterator

import numpy as np

from trackhmm.errors import FitError
from trackhmm.model.basis import cell_masses
from trackhmm.model.fit import Estimate
from trackhmm.model.series import Series
from trackhmm.model.settings import Settings
from trackhmm.model.spectrum import Spectrum

_FEWEST_PER_STATE = 20
# In total variation: the share of their mass that two densities don't have in common.
_SMALLEST_DIFFERENCE = 0.05


def require_support(series: Series, spectrum: Spectrum, n_states: int) -> None:
    """Raise FitError where any fit with this many states would be arbitrary."""
    if series.n_triples < _FEWEST_PER_STATE * n_states:
        raise FitError(
            f"Too little data for {n_states} states: {series.n_triples} runs of three consecutive "
            f"observations, where {_FEWEST_PER_STATE * n_states} are needed. "
            "Give more data, or ask for fewer states."
        )
    distinct = int(np.count_nonzero(series.counts))
    if distinct < n_states:
        raise FitError(
            f"The observations take only {distinct} distinct value{'s' * (distinct > 1)}, too few "
            f"to tell {n_states} states apart. Ask for fewer states, or, if the values differ by "
            f"less than 1/{series.n_cells}, spread them over [0, 1]."
        )
    if n_states > 1 and spectrum.rank == 1:
        raise FitError(
            "The data show only one behaviour: consecutive observations are no more alike than "
            f"chance would make them (correlation {spectrum.values[1:].max(initial=0):.2g}, noise "
            f"level {spectrum.noise_level:.2g}). To fit {n_states} states, give more data, or data "
            "sampled often enough that a behaviour lasts several steps."
        )


def fit_warnings(
    estimate: Estimate, series: Series, spectrum: Spectrum, settings: Settings
) -> Iterator[str]:
    """Reasons to look at a fit before trusting it."""
    states = settings.n_states
    if states > 1 and not spectrum.lasting:
        yield (
            "Observations depend on the one before but not on earlier ones. That is the mark of "
            "measurement noise rather than of behaviours: there may be only one."
        )
    elif spectrum.rank < states:
        yield (
            f"Only {spectrum.rank} of the {states} states stand out from the noise, so the fit is "
            "weakly determined. More data or fewer states would make it firmer."
        )
    if not estimate.converged:
        yield (
            f"The fit had not converged after {settings.max_iterations} iterations. "
            "Raise `max_iterations`, or ask for fewer states."
        )
    if states > 1 and estimate.initial.min() * series.n_observed < _FEWEST_PER_STATE / 2:
        yield "One of the states is hardly ever visited. Try fewer states."
    masses = cell_masses(estimate.densities)
    differences = np.abs(masses[:, :, None] - masses[:, None]).sum(axis=0) / 2
    if (differences[np.triu_indices(states, 1)] < _SMALLEST_DIFFERENCE).any():
        yield "Two of the states have nearly the same density. Try fewer states."
