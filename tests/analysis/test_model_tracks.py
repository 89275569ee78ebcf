"""Tracks drawn from a fitted model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

import trackhmm
from trackhmm.analysis.model_tracks import _walk

pytestmark = pytest.mark.filterwarnings("ignore::trackhmm.TrackHMMWarning")


def test_a_walk_follows_a_great_circle_past_the_pole():
    lon, lat = np.degrees(_walk(0.3, 1.4, np.full(50, 0.01), np.r_[0.1, np.zeros(49)]))
    sphere = Geod(a=1, b=1)
    expected = sphere.fwd(np.degrees(0.3), np.degrees(1.4), np.degrees(0.1), 0.49)[:2]
    assert (lon[-1], lat[-1]) == pytest.approx(expected)


def test_simulated_tracks_have_the_models_speeds_and_moves(bird_model):
    drawn = trackhmm.read(bird_model.simulate(tracks=4, fixes=10_000))
    states = drawn["true_behaviour"].cat.codes
    moves = pd.crosstab(states, states.groupby(drawn["track"]).shift(-1), normalize="index")
    np.testing.assert_allclose(moves, bird_model.transmat_, atol=0.005)
    edges = [0, 0.1, 0.3, 1, 3, 8, 12, 100]
    bins = pd.crosstab(pd.cut(drawn["speed_ms"], edges), states, normalize="columns")
    np.testing.assert_allclose(bins, bird_model.histogram(edges)[1:], atol=0.025)
    assert drawn["lon"][0] == pytest.approx(-78.6, abs=1)


def test_the_hour_drives_a_simulation_and_streams_are_drawn(walking, two_states):
    random = np.random.default_rng(0)
    is_day = (np.arange(7200) / 60 % 24 - 12) ** 2 < 36
    states = two_states(7200, np.where(is_day, 0.2, 0.01), 0.05, random)
    track = walking(random.gamma(8, np.where(states, 0.25, 0.0125)), depth=states * 5.0)
    drawn = trackhmm.fit(track, 2, covariates="hour", streams="depth").simulate(fixes=7200)
    is_fast = drawn["true_behaviour"] == "fast"
    by_hour = is_fast.groupby(drawn["time"].dt.hour).mean()
    assert by_hour[[23, 0, 1]].mean() < 0.3 < 0.7 < by_hour[[11, 12, 13]].mean()
    assert (drawn["depth"] == 5 * is_fast).mean() > 0.99


@pytest.mark.parametrize("version", [1, 2])
def test_the_command_simulates_from_a_model_of_any_format(command, version):
    saved = Path(__file__).parents[1] / "behaviour" / "saved" / f"format_{version}.nc"
    first, second = (command("simulate", "--model", saved, "-o", "-").stdout for _ in range(2))
    assert (first == second, len(first.splitlines())) == (True, 2001)
    assert "not both" in command("simulate", "fisher", "--model", saved, "-o", "-").stderr


def test_a_check_sets_the_data_beside_simulations(walking):
    """Bouts of exactly 30 steps are more regular than a Markov chain's."""
    random, states = np.random.default_rng(0), np.arange(6000) // 30 % 2
    speeds = random.gamma(8, np.where(states, 0.25, 0.0125))
    track = walking(speeds, random.uniform(-3, 3, 6000))
    check = trackhmm.fit(track, 2).check(track)
    fastest = check.simulated.loc["speed, 90th percentile (m/s)"]
    assert fastest["observed"] == pytest.approx(np.percentile(speeds, 90), rel=0.02)
    assert fastest["low"] <= fastest["observed"] <= fastest["high"]
    longest = check.simulated.loc["bouts of fast, 90th percentile (steps)"]
    assert longest["observed"] == 30 < longest["low"]
    assert "bouts of fast, 90th percentile" in repr(check)
