"""A fitted model as plain arrays, whichever estimator gave it."""

from dataclasses import dataclass, field, replace

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.decode import Chain
from trackhmm.model.basis import cell_centres, cell_masses, likelihood_table
from trackhmm.model.selection import Selection
from trackhmm.model.settings import Settings
from trackhmm.model.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class Estimate:
    """What an estimator returns: K states, and what it can say about how it got there."""

    densities: Floats
    """(cells + 1, K), projected on the simplex. Row 0 is the mass at zero; see `cells`."""
    initial: Floats
    transitions: Floats
    """Like `initial`, positive throughout."""
    dimensions: Integers
    selection: Selection | None = None
    """Holds the dimension-jump curves. None for histograms and cross-validation."""
    start: str = ""
    """Where an iterative estimator started."""
    log_likelihoods: Floats = field(default_factory=lambda: np.empty(0))
    """After each E-step of an estimator that uses EM."""
    converged: bool = True

    @property
    def n_cells(self) -> int:
        """The number of cells of (0, 1]."""
        return len(self.densities) - 1

    @property
    def chain(self) -> Chain:
        """For decoding the rows that `cell_of(y, n_cells)` gives."""
        return Chain(self.initial, self.transitions, likelihood_table(self.densities))

    def by_increasing_mean(self) -> "Estimate":
        """The same estimate with its states in order."""
        means = (cell_masses(self.densities) * cell_centres(self.n_cells)[:, None]).sum(axis=0)
        order = np.argsort(means, kind="stable")
        return replace(
            self,
            densities=self.densities[:, order],
            initial=self.initial[order],
            transitions=self.transitions[np.ix_(order, order)],
            dimensions=self.dimensions[order],
            selection=self.selection and _reordered(self.selection, order),
        )


@dataclass(frozen=True, eq=False)
class Fit:
    """An estimate with states by increasing mean, and what is needed to judge or repeat it."""

    estimate: Estimate
    spectrum: Spectrum
    settings: Settings
    """With the sizes that were left to their defaults filled in."""
    fit_warnings: list[str]
    """Reasons to look at the fit before trusting it, as sentences for the user."""


def _reordered(selection: Selection, order: Integers) -> Selection:
    return Selection(
        selection.dimensions[order],
        selection.coefficients[:, order],
        selection.constants[order],
        selection.jump_constants,
        selection.jump_dimensions[:, order],
    )
