"""Interactions, and the covariates that are worked out from the fixes."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import trackhmm
from trackhmm.ingest.sun import sun_height

pytestmark = pytest.mark.filterwarnings("ignore::trackhmm.TrackHMMWarning")


@pytest.fixture(scope="module")
def birds(along_equator):
    """The log-odds of taking off are -4.5 + 0.1 wind for females, and -0.5 - 0.1 wind for males."""
    random, tracks = np.random.default_rng(0), []
    for number in range(8):
        wind = 20 + 8 * np.sin(np.arange(4000) / 40 + number)
        takes_off = expit(-0.5 - 0.1 * wind if number % 2 else -4.5 + 0.1 * wind)
        flies, draws = np.zeros(len(wind), bool), random.random(len(wind))
        for step in range(1, len(wind)):
            flies[step] = draws[step] > 0.08 if flies[step - 1] else draws[step] < takes_off[step]
        metres = np.r_[0, (60 * random.gamma(8, np.where(flies, 1, 0.02))).cumsum()[:-1]]
        track = along_equator(60 * np.arange(len(wind)), metres, f"b{number}")
        tracks.append(track.assign(wind=wind, sex="fm"[number % 2]))
    return pd.concat(tracks, ignore_index=True)


@pytest.fixture(scope="module")
def model(birds):
    return trackhmm.fit(birds, 2, covariates="wind*sex")


def test_an_interaction_is_recovered_in_the_covariates_own_units(model):
    found = model.coefficients().query("state == 1").set_index("term")
    truth = {"intercept": -4.5, "wind": 0.1, "sex=m": 4.0, "wind:sex=m": -0.2}
    assert found.index.tolist() == list(truth)
    assert (abs(found["estimate"] - pd.Series(truth)) < 3 * found["standard_error"]).all()
    assert found["standard_error"]["wind:sex=m"] < 0.02


def test_curves_at_given_values_follow_from_the_coefficients(model, tmp_path):
    model.save(tmp_path / "model.nc")
    model = trackhmm.load(tmp_path / "model.nc")
    a, b, c, d = model.coefficients().query("state == 1")["estimate"]
    males = model.transitions("wind", at={"sex": "m"}).query("state == 1 and next_state == 2")
    np.testing.assert_allclose(males["estimate"], expit(a + c + (b + d) * males["wind"]))
    windy = model.transitions("sex", at={"wind": 25}).query("state == 1 and next_state == 2")
    np.testing.assert_allclose(windy["estimate"], expit([a + 25 * b, a + c + 25 * (b + d)]))
    flying = model.stationary("wind", at={"sex": "m"}).query("state == 2")["estimate"]
    assert flying.is_monotonic_decreasing


@pytest.mark.parametrize(
    ("at", "fault"),
    [({"sex": "x"}, "it is 'f', 'm'"), ({"age": 1}, "no covariate"), ({"wind": 1}, "varies")],
)
def test_a_bad_value_to_hold_is_refused(model, at, fault):
    with pytest.raises(trackhmm.InputError, match=fault):
        model.stationary("wind", at=at)


def test_the_commands_hold_a_covariate_too(command, model, tmp_path):
    model.save(path := tmp_path / "model.nc")
    assert "by wind, at sex = m" in command("show", path, "--at", "sex=m").output
    command("plot", "stationary", path, "--at", "sex=m", "-o", tmp_path / "a.svg")
    assert "at sex = m" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    said = command("plot", "transitions", path, "--at", "sex=m", "-o", tmp_path / "b.svg").output
    assert "--at applies only with a --covariate" in said


def test_a_product_of_two_extremes_follows_the_coefficients_too(birds):
    rain, swell = np.random.default_rng(0).exponential(size=(2, len(birds)))
    model = trackhmm.fit(birds.assign(rain=rain, swell=swell)[:8000], 2, covariates="rain*swell")
    a, b, c, d = model.coefficients().query("state == 1")["estimate"]
    found = model.transitions("rain", at={"swell": 6}).query("state == 1 and next_state == 2")[:18]
    np.testing.assert_allclose(found["estimate"], expit(a + 6 * c + (b + 6 * d) * found["rain"]))


def test_an_interaction_that_the_tracks_cannot_show_is_refused(birds):
    with pytest.raises(trackhmm.InputError, match="say nothing of the interaction"):
        trackhmm.fit(birds[:12_000], 2, covariates="track*sex")


def test_a_column_with_a_star_in_its_name_is_one_covariate(birds):
    fitted = trackhmm.fit(birds[:4000].rename(columns={"wind": "wind*10"}), 2, covariates="wind*10")
    assert set(fitted.coefficients()["term"]) == {"intercept", "wind*10"}


def test_the_month_is_a_category_unless_the_tracks_have_their_own(birds):
    track = birds[:4000].assign(time=birds["time"] + pd.Timedelta(days=29))
    worked_out = trackhmm.fit(track, 2, covariates="month")
    assert set(worked_out.coefficients()["term"]) == {"intercept", "month=7"}
    own = trackhmm.fit(track.assign(month=track["wind"].round()), 2, covariates="month")
    assert set(own.coefficients()["term"]) == {"intercept", "month"}
    with pytest.raises(trackhmm.InputError, match="no column 'month'"):
        own.label(track)
    assert set(trackhmm.budget(worked_out.label(track), "month")["month"]) == {6, 7}


def test_the_sun_is_where_geometry_puts_it():
    """At the solstice of June 2021 it stood over the tropic, near 127.5° E."""
    solstice = pd.Timestamp("2021-06-21 03:32", tz="UTC").timestamp()
    lon, lat = np.array([127.45, 0, 0, -52.55]), np.array([23.44, 90, -90, 60])
    heights = np.degrees(np.arcsin(sun_height(np.array(solstice), lon, lat)))
    np.testing.assert_allclose(heights, [90, 23.44, -23.44, -6.56], atol=0.1)


@pytest.mark.parametrize(
    ("lat", "date"), [(0, "03-20"), (55, "06-01"), (80, "06-21"), (70, "12-21")]
)
def test_long_steps_are_shared_among_day_twilight_and_night(lat, date):
    time = pd.date_range(f"2021-{date}", periods=13, freq="4h", tz="UTC")
    labelled = pd.DataFrame({"time": time, "step_duration_s": [4 * 3600.0] * 12 + [np.nan]}).assign(
        track="a", lon=20.0, lat=float(lat), segment=1, speed_ms=0.0, behaviour="rest"
    )
    seconds = time[0].timestamp() + np.arange(5, 2 * 86400, 10)
    angle = np.degrees(np.arcsin(sun_height(seconds, np.array(20), np.array(lat))))
    right = pd.Series(np.select([angle > -0.833, angle > -6], ["day", "twilight"], "night"))
    found = trackhmm.budget(labelled, "daylight").set_index("daylight")["hours"]
    assert found.to_dict() == pytest.approx((right.value_counts() / 360).to_dict(), abs=0.02)
    effort = trackhmm.effort(labelled, 100, by="daylight").set_index("daylight")["hours"]
    assert effort.to_dict() == pytest.approx(found.to_dict())
