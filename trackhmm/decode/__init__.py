"""Inference in a hidden Markov chain whose likelihoods are looked up in a table."""

from trackhmm.decode.chain import Chain, Sequences
from trackhmm.decode.recursions import (
    ExpectedCounts,
    expected_counts,
    forecasts,
    log_likelihood,
    posteriors,
    viterbi,
)
from trackhmm.decode.simplex import project_on_simplex

__all__ = [
    "Chain",
    "ExpectedCounts",
    "Sequences",
    "expected_counts",
    "forecasts",
    "log_likelihood",
    "posteriors",
    "project_on_simplex",
    "viterbi",
]
