"""Confidence intervals for densities, transitions and budgets, by a block bootstrap."""

from contextlib import suppress
from itertools import pairwise

import numpy as np
import pandas as pd

from trackhmm.arrays import Floats
from trackhmm.behaviour.fitted import Fitted
from trackhmm.behaviour.fitting import refitter
from trackhmm.errors import FitError, warn
from trackhmm.ingest.observations import Observations
from trackhmm.model.extensions import block_length, resamples
from trackhmm.model.parameters import Parameters
from trackhmm.options import IntervalOptions
from trackhmm.progress import progress

_N_BINS = 16


def interval_table(
    fitted: Fitted, observations: Observations, options: IntervalOptions
) -> pd.DataFrame:
    """One row for each quantity of the pooled model; `BehaviourModel.intervals` describes them."""
    data, replicates = fitted.encode(observations), options.replicates
    levels = np.linspace(0, 1, _N_BINS + 1)
    edges = {
        name: np.unique(scale.invert(levels)) for name, scale in fitted.encoding.scales.items()
    }

    def quantities(model: Parameters) -> Floats:
        masses = [fitted.masses(bins, name, model).T.ravel() for name, bins in edges.items()]
        shares, transitions = model.state_shares()[0], model.state_transitions()[0]
        return np.concatenate([shares, transitions.ravel(), *masses])

    (centre, refit), length = refitter(fitted, data), block_length(fitted.parameters, len(data))
    draws = []
    for sample in progress(
        resamples(data, length, replicates, options.seed), "Resampling", replicates
    ):
        with suppress(FitError):
            draws.append(quantities(refit(sample)))
    if len(draws) < replicates / 2:
        raise FitError(
            f"The model's estimator fails on {replicates - len(draws)} of {replicates} resamples, "
            "so it has no intervals to speak of. Fit the default model instead."
        )
    if len(draws) < replicates:
        warn(
            f"The model's estimator fails on {replicates - len(draws)} of {replicates} resamples. "
            "The intervals come from the rest, and may be too narrow."
        )
    low, high = _bounds(quantities(centre), np.array(draws), options.level, len(data) / length)
    estimate = quantities(fitted.parameters)
    low, high = np.minimum(low, estimate), np.maximum(high, estimate)
    table = _index(len(fitted.names), edges).assign(estimate=estimate, low=low, high=high)
    table.insert(2, "behaviour", np.array(fitted.names)[table["state"] - 1])
    return table


def _bounds(estimate: Floats, draws: Floats, level: float, blocks: float) -> tuple[Floats, Floats]:
    """Student's intervals, as blocks are few, on the scale that evens a proportion's noise."""
    from scipy.special import stdtrit

    centre, angles = (np.arcsin(np.sqrt(values.clip(0, 1))) for values in (estimate, draws))
    error = angles.std(axis=0, ddof=1) * np.sqrt(blocks / (blocks - 1))
    margin = stdtrit(blocks - 1, (1 + level) / 2) * error
    low, high = np.sin(np.clip([centre - margin, centre + margin], 0, np.pi / 2)) ** 2
    return low, high


def _index(n_states: int, edges: dict[str, Floats]) -> pd.DataFrame:
    states = range(1, n_states + 1)
    rows: list[dict[str, object]] = [{"quantity": "share", "state": state} for state in states]
    rows += [
        {"quantity": "transition", "state": i, "next_state": j} for i in states for j in states
    ]
    for stream, bins in edges.items():
        spans = [(0.0, 0.0), *pairwise(bins)]
        rows += [
            {"quantity": "density", "state": k, "stream": stream, "bin_from": a, "bin_to": b}
            for k in states
            for a, b in spans
        ]
    return pd.DataFrame(rows).astype({"next_state": "Int64"})
