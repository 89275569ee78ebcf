"""The nonparametric hidden Markov model, with hmmlearn's method names."""

from dataclasses import fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from trackhmm import decode
from trackhmm.arrays import Floats, Integers
from trackhmm.errors import FitError, warn
from trackhmm.model.basis import as_observations, cell_masses, cell_of
from trackhmm.model.checks import diagnose, require_computable
from trackhmm.model.fitting import cells_needed, fit_series
from trackhmm.model.method import PRESETS, Method, require_whole
from trackhmm.model.parameters import plain_model
from trackhmm.model.series import ONLY_STREAM, Series
from trackhmm.model.simulation import draw_observations, draw_states
from trackhmm.model.spectrum import measure_spectrum
from trackhmm.options.table import one_of


class NonparametricHMM(Method):
    """A hidden Markov model on [0, 1] whose emission densities may have any shape.

    Each density is a point mass at zero plus a series in an orthonormal basis, and each state gets
    a series of its own length (Lehéricy 2018). No starting values are needed. States are numbered
    from 0 by increasing mean, and NaN is a missing observation.

    `fit` raises `FitError` where the model can't be computed, and warns with `TrackHMMWarning`
    where the data show one behaviour or the result is weakly determined. Detail finer than about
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
        """Make a model with named settings.

        Parameters
        ----------
        name
            "paper" is the procedure of Lehéricy (2018): the spectral estimator in the trigonometric
            basis, m = 20, dimensions up to 300, and standard selection calibrated state by state.
        n_states
            The number of hidden states.
        **settings
            Arguments of the constructor, which override the preset's.

        Returns
        -------
        NonparametricHMM
        """
        one_of(*PRESETS).check("preset", name)
        return cls(n_states, **PRESETS[name] | settings)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the constructor's arguments, as scikit-learn's `clone` and searches need them.

        Parameters
        ----------
        deep
            Ignored, as the model holds no other estimator.

        Returns
        -------
        dict
        """
        return {one.name: getattr(self, one.name) for one in fields(Method)}

    def set_params(self, **settings: Any) -> Self:
        """Change some of the constructor's arguments, for the next `fit`.

        Parameters
        ----------
        **settings
            As for the constructor.

        Returns
        -------
        NonparametricHMM
            This model.
        """
        Method(**self.get_params() | settings)  # Checked before anything changes.
        vars(self).update(settings)
        return self

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags

        return Tags("density_estimator", TargetTags(required=False))

    def fit(self, y: ArrayLike, lengths: ArrayLike | None = None) -> Self:
        """Estimate the densities and the transitions.

        Parameters
        ----------
        y
            Observations in [0, 1], of shape (n,) or (n, 1). NaN is a missing one.
        lengths
            The lengths of the sequences that `y` lays end to end; by default it is one.

        Returns
        -------
        NonparametricHMM
            This model.
        """
        # A copy, checked afresh: a setting may have changed since the constructor.
        method, values = Method(**self.get_params()), as_observations(y)
        n_observed = len(values) - int(np.isnan(values).sum())
        series = Series.of(values, lengths, cells_needed(method, n_observed))
        require_computable(series, method.n_states)
        spectrum = measure_spectrum(series, method.n_states)
        fit = fit_series(series, method, spectrum)
        self.startprob_, self.transmat_ = fit.model.initial[0], fit.model.transitions[0]
        self.dimensions_, self.converged_ = (
            fit.model.dimensions[ONLY_STREAM][0],
            bool(fit.converged),
        )
        self._densities = fit.model.densities[ONLY_STREAM][0]
        warn(*diagnose(fit.model, series, spectrum, fit.converged, for_labels=False).warnings)
        return self

    def density(self, grid: ArrayLike) -> Floats:
        """Evaluate the emission densities.

        Parameters
        ----------
        grid
            Points in [0, 1].

        Returns
        -------
        ndarray of shape (len(grid), n_states)
            The densities. At exactly 0, the probability of 0.
        """
        densities = self._fitted_densities()
        table = np.vstack([densities, np.full(densities.shape[1], np.nan)])
        return table[cell_of(grid, len(densities) - 1)]

    def predict(
        self, y: ArrayLike, lengths: ArrayLike | None = None, *, algorithm: str = "map"
    ) -> Integers:
        """Decode the hidden states.

        Parameters
        ----------
        y
            Observations in [0, 1], of shape (n,) or (n, 1). NaN is a missing one.
        lengths
            The lengths of the sequences that `y` lays end to end; by default it is one.
        algorithm
            "map" for the likeliest state of each step, "viterbi" for the likeliest whole path.

        Returns
        -------
        ndarray of shape (n,)
            States, counted from 0.
        """
        one_of("map", "viterbi").check("algorithm", algorithm)
        if algorithm == "viterbi":
            return decode.viterbi(*self._to_decode(y, lengths))
        return self.predict_proba(y, lengths).argmax(axis=1)

    def predict_proba(self, y: ArrayLike, lengths: ArrayLike | None = None) -> Floats:
        """Give the posterior probability of each state at each step.

        Parameters
        ----------
        y
            Observations in [0, 1], of shape (n,) or (n, 1). NaN is a missing one.
        lengths
            The lengths of the sequences that `y` lays end to end; by default it is one.

        Returns
        -------
        ndarray of shape (n, n_states)
        """
        return decode.posteriors(*self._to_decode(y, lengths))[0]

    def score(self, y: ArrayLike, lengths: ArrayLike | None = None) -> float:
        """Give the log-likelihood, with densities floored at 0.001 as in all decoding.

        Parameters
        ----------
        y
            Observations in [0, 1], of shape (n,) or (n, 1). NaN is a missing one.
        lengths
            The lengths of the sequences that `y` lays end to end; by default it is one.

        Returns
        -------
        float
        """
        return decode.log_likelihood(*self._to_decode(y, lengths))

    def sample(
        self, n: int, random_state: int | np.random.Generator | None = None
    ) -> tuple[Floats, Integers]:
        """Draw one sequence from the model.

        Parameters
        ----------
        n
            Its length.
        random_state
            A seed or a generator.

        Returns
        -------
        y, states : ndarray of shape (n,)
            The observations and their hidden states.
        """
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
        """Built from the attributes, which a user may have set by hand, as in hmmlearn."""
        densities = self._fitted_densities()
        model = plain_model(
            ONLY_STREAM, self.startprob_, self.transmat_, densities, self.dimensions_
        )
        series = Series.of(y, lengths, len(densities) - 1)
        return model.chain(series), model.sequences(series)
