"""Labelled tracks for the writers and figures: one small enough to check by hand, one fitted."""

import matplotlib
import numpy as np
import pandas as pd
import pytest

import trackhmm

matplotlib.use("agg")


@pytest.fixture(scope="session")
def labelled_as():
    """Prepare fixes, and give them the behaviours "rest" and "go" from a string of r and g."""

    def label(fixes, letters):
        prepared = trackhmm.read(fixes, max_speed=1000)
        states = pd.Series([{"r": 1, "g": 2}.get(letter) for letter in letters], dtype="Int64")
        return prepared.assign(state=states, behaviour=states.map({1: "rest", 2: "go"}))

    return label


@pytest.fixture(scope="session")
def walk(along_equator, labelled_as):
    """Rests 20 s, goes 300 m in 30 s, then after an hour's gap goes 200 m and rests 10 s."""
    seconds = [0, 10, 20, 30, 40, 50, 3650, 3660, 3670, 3680]
    metres = [0, 0, 0, 100, 200, 300, 1000, 1100, 1200, 1200]
    return labelled_as(along_equator(seconds, metres), "rrgggg" + "ggrr")


@pytest.fixture(scope="session")
def over_date_line(labelled_as):
    """Goes north-east at a steady speed, and meets 180° at latitude 10.015."""
    fixes = {
        "track": "a",
        "time": pd.date_range("2020-06-01", periods=4, freq="min", tz="UTC"),
        "lon": [179.985, 179.995, -179.995, -179.985],
        "lat": [10.0, 10.01, 10.02, 10.03],
    }
    return labelled_as(pd.DataFrame(fixes), "gggg")


@pytest.fixture(scope="session")
def faulty_birds(simulated_birds):
    """With a row that has no position, one with no time, and a column of padded numbers."""
    birds = simulated_birds.assign(ring="007")
    birds.loc[10, ["lon", "lat"]] = np.nan
    birds.loc[20, "time"] = pd.NaT
    return birds


@pytest.fixture(scope="session")
def birds(faulty_birds, bird_model):
    return bird_model.label(faulty_birds)


@pytest.fixture(scope="session")
def awkward_text():
    """Text that markup, a script, a spreadsheet or matplotlib could take for its own."""
    return '=1+1 </script><b id="bold">&amp; ]]> $\\x$ {0} 鳥'
