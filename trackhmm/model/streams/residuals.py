"""Forecast pseudo-residuals of the main stream."""

import numpy as np

from trackhmm.arrays import Floats
from trackhmm.decode import forecasts
from trackhmm.model.basis import cell_masses, likelihood_table
from trackhmm.model.streams.data import MAIN, MEMORY, N_BANDS, StreamData, band_of_rows
from trackhmm.model.streams.parameters import StreamModel


def uniform_residuals(model: StreamModel, data: StreamData) -> Floats:
    """Where each value falls in its forecast from the steps before; NaN where it is missing.

    Under the model these are independent and uniform on [0, 1]. A zero has a whole range of
    probability to itself, as each cell has, so its residual is drawn (with a fixed seed) from that.
    """
    weights = forecasts(model.chain(data), model.sequences(data))
    rows, previous = data.rows[MAIN], band_of_rows(data.n_cells)[data.previous_rows()]
    groups = np.zeros(len(data), int) if data.group is None else data.group
    draws = np.random.default_rng(0).random(len(data))
    residuals = np.full(len(data), np.nan)
    for group in np.unique(groups):
        steps = np.flatnonzero((groups == group) & (rows <= data.n_cells))
        masses = _masses_given_previous(model, int(group), data.n_cells)
        at = previous[steps], rows[steps]
        within_state = masses.cumsum(axis=1)[at] - draws[steps, None] * masses[at]
        residuals[steps] = (weights[steps] * within_state).sum(axis=1)
    return residuals.clip(1e-9, 1 - 1e-9)


def autocorrelation(values: Floats, lengths: np.ndarray, most_lag: int) -> Floats:
    """At lags 1 to `most_lag`, over the pairs that are both present and in one sequence."""
    centred = np.nan_to_num((values - np.nanmean(values)) / np.nanstd(values))
    present = np.isfinite(values)
    position = np.arange(len(values)) - np.repeat(lengths.cumsum() - lengths, lengths)
    correlations = np.zeros(most_lag)
    for lag in range(1, most_lag + 1):
        paired = (position[lag:] >= lag) & present[lag:] & present[:-lag]
        correlations[lag - 1] = (centred[lag:] * centred[:-lag])[paired].sum() / max(
            paired.sum(), 1
        )
    return correlations


def _masses_given_previous(model: StreamModel, group: int, n_cells: int) -> Floats:
    """(previous band, row, K): the law of the main stream. The last band is a missing value."""
    masses = cell_masses(likelihood_table(model.emissions[MAIN].values[group])[:-1])
    ratios = np.ones((N_BANDS + 2, N_BANDS + 1, model.n_states))
    if (memory := model.emissions.get(MEMORY)) is not None:
        ratios[:-1] = memory.values[group].reshape(ratios[:-1].shape) ** memory.weight
    masses = masses * ratios[:, band_of_rows(n_cells)[:-1]]
    return masses / masses.sum(axis=1, keepdims=True)
