"""The nonparametric hidden Markov model, with hmmlearn's method names."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from trackhmm import decode
from trackhmm.decode.chain import Floats, Integers
from trackhmm.errors import FitError, TrackHMMWarning
from trackhmm.model.cells import cell_masses, cell_of, likelihood_table
from trackhmm.model.fitting import fit_series
from trackhmm.model.selection import require_choice
from trackhmm.model.series import Series
from trackhmm.model.settings import PRESETS, Settings, require_whole
from trackhmm.model.simulation import draw_observations, draw_states


class NonparametricHMM(Settings):
    """A hidden Markov model on [0, 1] whose emission densities may have any shape.

    Each density is a point mass at zero plus a series in an orthonormal basis, and each state gets
    a series of its own length (Lehéricy 2018). No starting values are needed. States are numbered
    from 0 by increasing mean, and NaN is a missing observation.

    `fit` raises `FitError` where the data are too few or show only one behaviour, and warns with
    `TrackHMMWarning` where the result is weakly determined. Detail finer than about
    1 / `max_dimension` is lost, so spread heavy-tailed data over [0, 1] first, by ranks or a root.

    Parameters
    ----------
    n_states
        The number of hidden states. See `suggest_states`.
    estimator : "refined", "spectral", "least-squares" or "histogram"
        "spectral" takes one pass over the data, but needs much of it or well-separated states.
        "refined" goes on from there by likelihood. "least-squares" fits the law of three
        consecutive observations. "histogram" is EM on `max_dimension` equal bins.
    basis : "cosine" or "trigonometric"
        The trigonometric basis is periodic: it joins 0 to 1.
    moment_dimension
        The paper's m: how many basis functions describe an observation's neighbours in the
        spectral method; `n_states` + 3 by default. No dimension counts the point mass. On GPS
        speeds, which are correlated within a behaviour, the least allowed, `n_states`, labels best.
    max_dimension
        The longest series tried, at most 1000. By default √n, kept between 100 and 300; 100 for
        least squares; 2 ∛n bins for histograms.
    selection : "max", "standard", "pos" or "cross-validation"
        How dimensions are chosen; see `select_dimensions`. Cross-validation is for the spectral
        estimator, and gives all states the same dimension.
    calibration : "eachjump", "jumpmax" or "jumpmean"
        How the penalty of the selection is set from the data.
    max_iterations
        The most E-steps of EM, or steps for each model of least squares.
    seed
        Of the spectral method's random rotations.

    Attributes
    ----------
    startprob_ : (n_states,)
        The share of time in each state, and the law of each sequence's first state.
    transmat_ : (n_states, n_states)
        The probability of moving from the state of a row to that of a column.
    dimensions_ : (n_states,)
        The length of each state's series.
    converged_ : bool
        False if an iterative estimator stopped before it had settled.

    Examples
    --------
    >>> random = np.random.default_rng(0)
    >>> fast = np.arange(4000) // 50 % 2 == 1
    >>> y = np.where(fast, random.beta(6, 2, 4000), random.beta(2, 6, 4000))
    >>> hmm = NonparametricHMM(n_states=2).fit(y)
    >>> hmm.transmat_.round(2).tolist()
    [[0.98, 0.02], [0.02, 0.98]]
    >>> bool(np.mean(hmm.predict(y) == fast) > 0.99)
    True
    """

    startprob_: Floats
    transmat_: Floats
    dimensions_: Integers
    converged_: bool
    _densities: Floats | None = None

    @classmethod
    def from_preset(cls, name: str, n_states: int, **settings: Any) -> Self:
        """A model with named settings, any of which can be overridden.

        "paper" is the procedure of Lehéricy (2018): the spectral estimator in the trigonometric
        basis, m = 20, dimensions up to 300, and standard selection calibrated state by state.
        """
        require_choice("preset", name, tuple(PRESETS))
        return cls(n_states, **PRESETS[name] | settings)

    def fit(self, y: ArrayLike, lengths: ArrayLike | None = None) -> Self:
        """Fit to `y`, of shape (n,) or (n, 1): sequences of the given lengths, laid end to end."""
        fit = fit_series(y, lengths, self)
        estimate = fit.estimate
        self.startprob_, self.transmat_ = estimate.initial, estimate.transitions
        self.dimensions_, self.converged_ = estimate.dimensions, estimate.converged
        self._densities = estimate.densities
        for doubt in fit.doubts:
            warnings.warn(doubt, TrackHMMWarning, stacklevel=2)
        return self

    def density(self, grid: ArrayLike) -> Floats:
        """(len(grid), n_states): the emission densities. At exactly 0, the probability of 0."""
        densities = self._fitted_densities()
        table = np.vstack([densities, np.full(densities.shape[1], np.nan)])
        return table[cell_of(grid, len(densities) - 1)]

    def predict(
        self, y: ArrayLike, lengths: ArrayLike | None = None, *, algorithm: str = "map"
    ) -> Integers:
        """The likeliest state of each step ("map"), or the likeliest whole path ("viterbi")."""
        require_choice("algorithm", algorithm, ("map", "viterbi"))
        if algorithm == "viterbi":
            return decode.viterbi(*self._to_decode(y, lengths))
        return self.predict_proba(y, lengths).argmax(axis=1)

    def predict_proba(self, y: ArrayLike, lengths: ArrayLike | None = None) -> Floats:
        """(n, n_states): the probability of each state at each step, given the whole sequence."""
        return decode.posteriors(*self._to_decode(y, lengths))[0]

    def score(self, y: ArrayLike, lengths: ArrayLike | None = None) -> float:
        """The log-likelihood, with densities floored at 0.001 as in all decoding."""
        return decode.log_likelihood(*self._to_decode(y, lengths))

    def sample(
        self, n: int, random_state: int | np.random.Generator | None = None
    ) -> tuple[Floats, Integers]:
        """Draw one sequence: `n` observations, and their states."""
        require_whole("n", n, 0)
        masses, random = cell_masses(self._fitted_densities()), np.random.default_rng(random_state)
        states = draw_states(self.startprob_, self.transmat_, n, random)
        return draw_observations(masses, states, random), states

    def _fitted_densities(self) -> Floats:
        if self._densities is None:
            raise FitError("This model has not been fitted yet. Call `fit` first.")
        return self._densities

    def _to_decode(
        self, y: ArrayLike, lengths: ArrayLike | None
    ) -> tuple[decode.Chain, decode.Sequences]:
        densities = self._fitted_densities()
        chain = decode.Chain(self.startprob_, self.transmat_, likelihood_table(densities))
        return chain, Series.of(y, lengths, len(densities) - 1).sequences
