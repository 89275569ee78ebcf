"""How well a model accounts for tracks, and plain words where it does not."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trackhmm.arrays import Floats
from trackhmm.behaviour.fitted import Fitted
from trackhmm.decode import expected_counts
from trackhmm.ingest.observations import Observations
from trackhmm.model.smoothing import SeriesSmoother
from trackhmm.model.state_count import StateSuggestion
from trackhmm.model.streams.data import MAIN, StreamData
from trackhmm.model.streams.extensions import logit_covariance
from trackhmm.model.streams.parameters import StreamModel
from trackhmm.model.streams.residuals import autocorrelation, uniform_residuals

MOST_LAG = 20
_RESIDUAL_BINS = 20
_CHECKED_STEPS = 50_000
# Real tracks always depart a little from the model; these are the departures worth a warning.
_STRONG_CORRELATION = 0.4
_POOR_FIT = 0.15
_LOW_CONFIDENCE = 0.8
_FEW_BOUTS = 3


@dataclass(frozen=True, eq=False)
class Check:
    """Pseudo-residuals of speed: where each step fell in the model's forecast of it.

    Attributes
    ----------
    residuals
        One for each time step, by track and time; NaN for a missed fix. They are independent and
        standard normal if the model is right.
    autocorrelation
        Of the residuals, at lags of 1 to 20 steps.
    distance
        The largest gap between their distribution function and the normal one.
    confidence
        The mean probability of the likeliest state.
    warnings
        What is doubtful, in sentences; empty if nothing is.
    """

    residuals: Floats
    autocorrelation: Floats
    distance: float
    confidence: float
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        lags = ", ".join(f"{self.autocorrelation[lag - 1]:.2f}" for lag in (1, 2, 5, 10, 20))
        lines = [
            f"Pseudo-residuals of {np.isfinite(self.residuals).sum():,} steps (ideal in brackets)",
            f"  mean {np.nanmean(self.residuals):.2f} (0), "
            f"standard deviation {np.nanstd(self.residuals):.2f} (1)",
            f"  distance from the normal law {self.distance:.3f} (0)",
            f"  autocorrelation at lags 1, 2, 5, 10, 20: {lags} (0)",
            f"Mean probability of the likeliest state: {self.confidence:.2f}",
        ]
        return "\n".join([*lines, *(self.warnings or ["Nothing here casts doubt on the fit."])])


def check_model(fitted: Fitted, observations: Observations) -> Check:
    """Check a model against data, which need not be those that it was fitted to."""
    from scipy.special import ndtri

    parameters, data = fitted.parameters, fitted.encode(observations)
    uniform = uniform_residuals(parameters, data)
    residuals = ndtri(uniform)
    correlations = autocorrelation(residuals, data.lengths, MOST_LAG)
    confidence = float(parameters.probabilities(data).max(axis=1).mean())
    fit_warnings = tuple(_misfits(uniform, correlations, confidence))
    return Check(residuals, correlations, _distance(uniform), confidence, fit_warnings)


def diagnose(
    parameters: StreamModel,
    data: StreamData,
    smoother: SeriesSmoother,
    suggestion: StateSuggestion,
    converged: bool,
) -> tuple[dict[str, Floats], list[str]]:
    """The diagnostics that are saved with a new fit, and the doubts that they raise."""
    counts = expected_counts(parameters.chain(data), parameters.sequences(data))
    speeds = parameters.counts_by_stream(counts.rows)[MAIN].sum(axis=0)
    selection = smoother.select(speeds)
    sample = data.thinned(_CHECKED_STEPS)
    uniform = uniform_residuals(parameters, sample)
    correlations = autocorrelation(uniform, sample.lengths, MOST_LAG)
    arrays = {
        "spectrum": suggestion.spectrum,
        "jump_constant": selection.jump_constants,
        "jump_dimension": selection.jump_dimensions.astype(float),
        "residual_share": np.histogram(uniform, _RESIDUAL_BINS, (0, 1))[0]
        / np.isfinite(uniform).sum(),
        "residual_autocorrelation": correlations,
    }
    if parameters.logits is not None:
        arrays["logit_covariance"] = logit_covariance(parameters, data)
    confidence = float(parameters.probabilities(sample).max(axis=1).mean())
    moves = counts.transitions.sum(axis=0)
    bouts = moves.sum(axis=0) - np.diag(moves) + counts.initial
    return arrays, [
        *_weaknesses(bouts, suggestion, converged),
        *_misfits(uniform, correlations, confidence),
    ]


def _weaknesses(bouts: Floats, suggestion: StateSuggestion, converged: bool) -> Iterator[str]:
    visible = max(int((suggestion.spectrum > suggestion.noise_level).sum()), 1)
    if visible < len(bouts):
        yield (
            f"Speeds alone give evidence for only {visible} of the {len(bouts)} states. Unless "
            "something else tells them apart, give more data or a lower `n_states`."
        )
    for state in np.flatnonzero(bouts < _FEW_BOUTS - 0.5):
        yield (
            f"State {state + 1} is seen in fewer than {_FEW_BOUTS} bouts, too few to know its "
            "speeds or how long it lasts. Give more data or a lower `n_states`."
        )
    if not converged:
        yield "The fit was still changing when it was stopped. A lower `n_states` may settle."


def _misfits(uniform: Floats, correlations: Floats, confidence: float) -> Iterator[str]:
    noise = 2 / np.sqrt(np.isfinite(uniform).sum())
    if abs(correlations[0]) > _STRONG_CORRELATION + noise:
        yield (
            f"Successive residuals are correlated ({correlations[0]:.2f}): speed has structure "
            "that the model lacks, so the probabilities are too confident and a state may be a "
            "band of speed. Try a longer `step`, or a higher `n_states`."
        )
    if _distance(uniform) > _POOR_FIT + noise:
        yield (
            "The model forecasts these speeds poorly: its residuals are far from the law that "
            "they should have. Fit a model to these tracks, with the default method."
        )
    if confidence < _LOW_CONFIDENCE:
        yield (
            f"The states overlap: the likeliest has a mean probability of only {confidence:.2f}. "
            "Use the probabilities rather than the labels, or try a lower `n_states`, or `streams`."
        )


def _distance(uniform: Floats) -> float:
    ordered = np.sort(uniform[np.isfinite(uniform)])
    return float(np.abs(ordered - (np.arange(len(ordered)) + 0.5) / len(ordered)).max())
