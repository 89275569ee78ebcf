import numpy as np
import pytest
from scipy.stats import rankdata

from trackhmm.behaviour.scale import Scale


def test_levels_are_ranks_with_ties_at_their_middle():
    speeds = np.random.default_rng(0).lognormal(size=5000)
    speeds[:1500] = 1.0
    assert Scale.of_quantiles(speeds)(speeds) == pytest.approx(rankdata(speeds) / 5000, abs=0.16)
    assert Scale.of_quantiles(speeds)(speeds[:1])[0] == pytest.approx(0.5, abs=0.02)
    untied = speeds[1500:]
    assert Scale.of_quantiles(untied)(untied) == pytest.approx(rankdata(untied) / 3500, abs=0.005)


def test_only_zero_is_the_atom_even_outside_the_fitted_range():
    levels = Scale.of_quantiles(np.array([0, 2.0, 3, 4]))(np.array([0, 1e-9, -1, 99, np.nan]))
    assert levels[0] == 0
    assert (levels[1:3] > 0).all()
    assert levels[3] == 1
    assert np.isnan(levels[4])
