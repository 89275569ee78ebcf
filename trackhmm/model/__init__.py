"""Nonparametric hidden Markov models on arrays of observations in [0, 1]."""

from trackhmm.model.estimator import NonparametricHMM
from trackhmm.model.selection import select_dimensions
from trackhmm.model.state_count import suggest_states

__all__ = ["NonparametricHMM", "select_dimensions", "suggest_states"]
