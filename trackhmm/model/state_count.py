"""Suggest a number of states, from the spectrum and with held-out likelihoods beside it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trackhmm.arrays import Floats
from trackhmm.errors import FitError
from trackhmm.model.basis import cells_for, equal_mass_bins
from trackhmm.model.checks import ONE_STATE
from trackhmm.model.em import expect
from trackhmm.model.method import MOST_SERIES_STATES, require_whole
from trackhmm.model.series import Series
from trackhmm.model.spectrum import Spectrum, measure_spectrum
from trackhmm.model.starts import COARSE_BINS, fit_coarsely, patterns_by_bin
from trackhmm.phrases import aligned
from trackhmm.progress import progress

# Without an elbow, a state counts if its pattern carries half its variance to the next step.
_STRONG = np.sqrt(0.5)
_FEW_STATES = 3
# With fewer runs of three observations, the noise level is above almost any correlation.
_FEWEST_TRIPLES = 30
# Held-out likelihoods come from so many steps, which take seconds, in alternate blocks.
_MOST_STEPS, _BLOCKS = 40_000, 20


@dataclass(frozen=True, eq=False, repr=False)
class StateSuggestion:
    """A suggested number of states, and the evidence.

    Attributes
    ----------
    n_states
        The suggestion. It is 1 where the data show a single behaviour.
    reason
        Why, in a sentence or two.
    spectrum
        Singular values of the law of two consecutive observations, scaled to be correlations. The
        first is always 1, and a model with K states has K that are not zero.
    noise_level
        What a singular value that is truly zero very seldom exceeds.
    held_out : (max_states,) or None
        For 1, 2, … states, the held-out log-likelihood per observation, less that of one state.
    """

    n_states: int
    reason: str
    spectrum: Floats
    noise_level: float
    held_out: Floats | None

    def __repr__(self) -> str:
        rows = [
            {
                "states": str(count),
                "singular value": f"{value:.3f}",
                "above noise": "yes" if value > self.noise_level else "no",
            }
            for count, value in enumerate(self.spectrum, 1)
        ]
        if self.held_out is not None:
            gains = zip(rows, self.held_out, strict=False)
            rows = [row | {"held-out log-likelihood gain a step": f"{g:.4f}"} for row, g in gains]
        verdict = f"Suggested number of states: {self.n_states}. {self.reason}"
        return "\n".join([*aligned(rows), f"Noise level: {self.noise_level:.3f}", verdict])


def suggest_states(
    y: ArrayLike, lengths: ArrayLike | None = None, *, max_states: int = 6, held_out: bool = True
) -> StateSuggestion:
    """Suggest how many hidden states to fit to observations in [0, 1].

    The suggestion is the number of singular values above the noise, where those are few or end in
    an elbow. Real tracks seldom have one, because speed also varies slowly within a behaviour; the
    suggestion is then 2 or 3. The held-out likelihoods, of histogram fits to at most 40,000
    observations, are there for you to weigh and don't change it.

    Parameters
    ----------
    y
        Observations in [0, 1], of shape (n,) or (n, 1). NaN is a missing one.
    lengths
        The lengths of the sequences that `y` lays end to end; by default it is one.
    max_states
        The most states to consider.
    held_out
        Whether to compute the held-out likelihoods, which take seconds.

    Returns
    -------
    StateSuggestion

    Raises
    ------
    FitError
        If the data are too few to say anything.

    Examples
    --------
    >>> y = np.random.default_rng(0).random(3000)
    >>> suggest_states(y, held_out=False).n_states
    1
    >>> suggest_states((y + np.arange(3000) // 40 % 3) / 3, held_out=False).n_states
    3
    """
    require_whole("max_states", max_states, 1, MOST_SERIES_STATES)
    series = Series.of(y, lengths, cells_for(300))
    require_enough(series)
    spectrum = measure_spectrum(series)
    n_states, reason = _read(spectrum)
    if n_states > max_states:
        n_states, reason = max_states, f"{reason} The suggestion is limited to {max_states}."
    scores = held_out_gains(series, spectrum, max_states) if held_out else None
    return StateSuggestion(n_states, reason, spectrum.values, spectrum.noise_level, scores)


def require_enough(series: Series) -> None:
    """Raise FitError where the data are too few to say how many states they have."""
    if series.n_triples < _FEWEST_TRIPLES:
        raise FitError(
            f"Too little data to suggest a number of states: {series.n_triples} runs of three "
            f"consecutive observations, where {_FEWEST_TRIPLES} are needed. Give more, or say how "
            "many states there are with `n_states`."
        )


def _read(spectrum: Spectrum) -> tuple[int, str]:
    rank, values = spectrum.rank, spectrum.values
    if not spectrum.lasting:
        noise = " Consecutive ones are, the mark of measurement noise." if rank > 1 else ""
        return 1, ONE_STATE + noise
    if rank == 1:
        return (
            2,
            "No second singular value stands above the noise, but the data are autocorrelated.",
        )
    if rank <= _FEW_STATES or _has_elbow(spectrum):
        return rank, f"{rank} singular values stand above the noise."
    strong = int(np.clip(np.count_nonzero(values > _STRONG), 2, _FEW_STATES))
    return strong, (
        f"{rank} singular values stand above the noise, but they fade with no elbow, as when "
        f"values drift within a behaviour. {strong} states capture the strongest; what you know "
        "of the behaviours should decide."
    )


def _has_elbow(spectrum: Spectrum) -> bool:
    """Whether the values drop into the noise from well above it. The more, the higher."""
    rank, values = spectrum.rank, spectrum.values
    return rank < len(values) and values[rank - 1] > (rank - 2) * spectrum.noise_level


def held_out_gains(series: Series, spectrum: Spectrum, max_states: int) -> Floats:
    """Fit on every other block and score on the rest, both ways round."""
    bins = equal_mass_bins(series.counts, COARSE_BINS)
    patterns = patterns_by_bin(spectrum, series, bins)
    coarse = series.thinned(_MOST_STEPS, 50).binned(bins)
    block = np.arange(len(coarse)) * _BLOCKS // len(coarse)
    halves = [coarse.excerpt(np.flatnonzero(block % 2 == half)) for half in (0, 1)]
    scores = np.zeros(max_states)
    for states in progress(range(1, max_states + 1), "Comparing numbers of states", max_states):
        for training, testing in (halves, halves[::-1]):
            _, run = fit_coarsely(training, states, patterns)
            scores[states - 1] += expect(run.model, testing).log_likelihood
    return (scores - scores[0]) / max(coarse.n_observed, 1)
