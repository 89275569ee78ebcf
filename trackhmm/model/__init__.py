"""Nonparametric hidden Markov models on arrays of observations in [0, 1].

The public names are `NonparametricHMM`, `select_dimensions` and `suggest_states`, with the results
that the last two return. The rest serves the track-level model: `fit_series` gives a fit as plain
arrays with its diagnostics, `cell_of` and `likelihood_table` prepare decoding, and
`SeriesSmoother` is the M-step for any weighted counts.
"""

from trackhmm.model.basis import Basis, cells_for
from trackhmm.model.cells import cell_centres, cell_masses, cell_of, likelihood_table
from trackhmm.model.estimator import NonparametricHMM
from trackhmm.model.fit import Estimate, Fit
from trackhmm.model.fitting import fit_series
from trackhmm.model.selection import Selection, select_dimensions
from trackhmm.model.settings import PRESETS, Settings
from trackhmm.model.smoothing import SeriesSmoother
from trackhmm.model.state_count import StateSuggestion, suggest_states

__all__ = [
    "PRESETS",
    "Basis",
    "Estimate",
    "Fit",
    "NonparametricHMM",
    "Selection",
    "SeriesSmoother",
    "Settings",
    "StateSuggestion",
    "cell_centres",
    "cell_masses",
    "cell_of",
    "cells_for",
    "fit_series",
    "likelihood_table",
    "select_dimensions",
    "suggest_states",
]
