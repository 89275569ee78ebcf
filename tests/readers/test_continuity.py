"""Readings are checked against physics, whatever the columns are called."""

import numpy as np
import pandas as pd
import pytest

import trackhmm


def wander(seed, lon=1.0, size=200):
    """A path with a fix every ten minutes and steps of some 100 m."""
    east, north = np.random.default_rng(seed).normal(0, 0.001, (2, size)).cumsum(axis=1)
    time = pd.date_range("2021-06-01", periods=size, freq="10min", tz="UTC")
    return pd.DataFrame({"time": time, "lon": lon + east, "lat": 48 + north})


@pytest.mark.parametrize("name", ["Xyzzy ID", "id", "unit"])
def test_an_id_that_cuts_up_one_path_is_no_id(read_source, name):
    result = read_source(wander(0).assign(**{name: np.random.default_rng(1).integers(5, size=200)}))
    assert len(set(result.tracks)) == 1
    assert f"`track_column={name!r}`" in result.warnings


@pytest.mark.parametrize("delay", ["0min", "5min"])
def test_animals_that_travel_together_stay_apart(read_source, delay):
    mother = wander(0).assign(id="mother")
    calf = mother.assign(
        id="calf", lon=mother["lon"] + 1e-4, time=mother["time"] + pd.Timedelta(delay)
    )
    result = read_source(pd.concat([mother, calf]).sort_values("time"))
    assert (set(result.tracks), result.warnings) == ({"mother", "calf"}, "")


def test_a_time_that_restarts_elsewhere_is_pointed_out_by_row(read_source):
    warnings = read_source(pd.concat([wander(0), wander(1, lon=1.5)])).warnings
    assert "starts again in row 201" in warnings
    assert "`track_column`" in warnings


def test_jumping_between_two_places_is_pointed_out(read_source):
    other = wander(1, lon=1.5)
    both = pd.concat([wander(0), other.assign(time=other["time"] + pd.Timedelta("3min"))])
    assert (
        "jumps back and forth between places from row 2"
        in read_source(both.sort_values("time")).warnings
    )


@pytest.mark.parametrize(
    "order",
    [
        np.r_[100:200, :100],
        np.r_[199:-1:-1],
        np.r_[:150, 100:200],
        np.random.default_rng(0).permutation(200),
    ],
    ids=["pieces", "reversed", "downloaded twice", "shuffled"],
)
def test_one_path_in_any_order_draws_no_warning(read_source, order):
    assert read_source(wander(0).iloc[order]).warnings == ""


def test_speeds_of_no_animal_are_never_silent(along_equator):
    too_fast = along_equator(np.arange(50), 500 * np.arange(50))
    with pytest.warns(trackhmm.TrackHMMWarning, match="49 steps kept at over 60 m/s"):
        trackhmm.read(too_fast)
