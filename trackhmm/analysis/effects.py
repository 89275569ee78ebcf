"""What covariates do to the transitions: coefficients, and long-run shares against each."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from trackhmm.analysis.summary import model_text
from trackhmm.arrays import Floats
from trackhmm.behaviour.covariates import column_of
from trackhmm.behaviour.fitted import Fitted
from trackhmm.decode.chain import stationary_law
from trackhmm.errors import InputError
from trackhmm.model.logit import free_coefficients, transition_matrices
from trackhmm.options import LEVEL

# Draws of the coefficients, enough to place the 2.5% and 97.5% points within 0.1 standard errors.
_DRAWS = 1000


def coefficient_table(fitted: Fitted, level: float) -> pd.DataFrame:
    """Log-odds of each move against staying, for each unit of the covariates as they were given."""
    estimates, covariance = _coefficients(fitted, level)
    terms = [(c, name) for c in fitted.encoding.covariates for name in c.term_names]
    unscale = np.diag([1, *(1 / covariate.deviation for covariate, _ in terms)])
    unscale[0, 1:] = [-covariate.mean / covariate.deviation for covariate, _ in terms]
    origin, destination = free_coefficients(len(fitted.names))
    unscale = np.kron(np.eye(len(origin)), unscale)
    estimates, errors = unscale @ estimates, np.sqrt(np.diag(unscale @ covariance @ unscale.T))
    margin = NormalDist().inv_cdf((1 + level) / 2) * errors
    return pd.DataFrame(
        {
            "state": origin.repeat(len(terms) + 1) + 1,
            "next_state": destination.repeat(len(terms) + 1) + 1,
            "term": ["intercept", *(name for _, name in terms)] * len(origin),
            "estimate": estimates,
            "standard_error": errors,
            "low": estimates - margin,
            "high": estimates + margin,
        }
    )


def stationary_table(fitted: Fitted, name: str, level: float) -> pd.DataFrame:
    """The long-run share of each state if the covariate `name` were held at each of its values."""
    estimates, covariance = _coefficients(fitted, level)
    covariates = {covariate.name: covariate for covariate in fitted.encoding.covariates}
    name = column_of(name)
    if name not in covariates:
        raise InputError(f"The model has no covariate '{name}'; it has {', '.join(covariates)}.")
    grid, n_states = covariates[name].grid(), len(fitted.names)
    terms = [
        covariate.terms(grid) if other == name else np.zeros((len(grid), len(covariate.term_names)))
        for other, covariate in covariates.items()
    ]
    design = np.hstack([np.ones((len(grid), 1)), *terms])

    def shares(coefficients: Floats) -> Floats:
        logits = np.zeros((n_states, n_states, design.shape[1]))
        logits[free_coefficients(n_states)] = coefficients.reshape(-1, design.shape[1])
        return stationary_law(transition_matrices(logits, design)).ravel()

    random = np.random.default_rng(0)
    draws = random.multivariate_normal(estimates, covariance, _DRAWS, method="cholesky")
    tails = [(1 - level) / 2, (1 + level) / 2]
    low, high = np.quantile([shares(draw) for draw in draws], tails, axis=0)
    return pd.DataFrame(
        {
            "value": np.repeat(covariates[name].levels or grid, n_states),
            "state": np.tile(np.arange(1, n_states + 1), len(grid)),
            "behaviour": list(fitted.names) * len(grid),
            "estimate": shares(estimates),
            "low": low,
            "high": high,
        }
    )


def describe_in_full(fitted: Fitted) -> str:
    """A model's states and transitions, the effects of its covariates, and its warnings."""
    parts, level = [model_text(fitted)], 0.95
    if fitted.encoding.covariates:
        table = coefficient_table(fitted, level).to_string(
            index=False, float_format="{:.4g}".format
        )
        parts.append(f"Log-odds of each move against staying, with {level:.0%} intervals\n{table}")
    for covariate in fitted.encoding.covariates:
        shares = stationary_table(fitted, covariate.name, level)
        shares["text"] = shares.apply("{0.estimate:.2f} ({0.low:.2f}-{0.high:.2f})".format, axis=1)
        table = shares.pivot(index="value", columns="state", values="text").to_string()
        parts.append(
            f"Long-run share of each state by {covariate.name}, with {level:.0%} intervals\n{table}"
        )
    return "\n\n".join([*parts, *(f"Warning: {warning}" for warning in fitted.evidence.warnings)])


def _coefficients(fitted: Fitted, level: float) -> tuple[Floats, Floats]:
    LEVEL.check("level", level)
    if fitted.parameters.logits is None:
        raise InputError("The model has no covariates. Fit one with `covariates`.")
    free = fitted.parameters.logits[free_coefficients(len(fitted.names))]
    return free.ravel(), fitted.evidence.arrays["logit_covariance"]
