"""The logger's schedule is not the animal's behaviour."""

import numpy as np
import pandas as pd
import pytest

import trackhmm

pytestmark = pytest.mark.filterwarnings("ignore::trackhmm.TrackHMMWarning")


@pytest.fixture(scope="module")
def herd(walking, two_states):
    """A fix a minute. The chances of leaving rest and travel are 0.01 and 0.03, at any hour."""
    random, tracks = np.random.default_rng(0), []
    for number in range(8):
        states = two_states(7200, 0.01, 0.03, random)
        speeds = random.gamma(8, np.array([0.1, 2])[states] / 8)
        tracks.append(walking(speeds, random.normal(0, 0.1, 7200), track=f"elk{number}"))
    return pd.concat(tracks, ignore_index=True)


def assert_true_chain(model):
    assert model.time_step_ == 60
    assert 1 - np.diag(model.transmat_) == pytest.approx([0.01, 0.03], rel=0.15)
    assert model.to_dataset()["share"][0].values == pytest.approx([0.75, 0.25], abs=0.04)


def test_a_slower_night_is_no_daily_rhythm(herd):
    clock = herd["time"].dt
    fixes = herd[clock.hour.between(6, 17) | (clock.minute % 5 == 0)]
    with pytest.warns(trackhmm.TrackHMMWarning, match="goes with 'hour', from 60 s to 5 min"):
        model = trackhmm.fit(fixes, 2, covariates="hour")
    assert_true_chain(model)
    assert model.coefficients().query("term != 'intercept'")["estimate"].abs().max() < 0.25
    said = model.label(fixes).attrs["trackhmm"]["summary"]
    assert "Schedule: 50% of the time is in steps of other lengths, typically 5 min" in said


def test_a_new_interval_is_no_effect_of_year(herd):
    is_later = herd["track"] > "elk3"
    fixes = herd.assign(year=np.where(is_later, "B", "A"))[~is_later | (herd.index % 3 == 0)]
    assert_true_chain(trackhmm.fit(fixes, 2))
    by_year = trackhmm.fit(fixes, 2, by="year").to_dataset()["transition"].values
    assert by_year[2, 1, 0] == pytest.approx(by_year[1, 1, 0], rel=0.25)
    with pytest.warns(trackhmm.TrackHMMWarning, match="goes with 'year'"):
        assert trackhmm.compare(fixes, 2, covariates="year")["low"].max() <= 0


def test_a_covariate_that_ignores_the_schedule_gets_no_warning(herd, recwarn):
    trackhmm.fit(herd[(herd["track"] > "elk3") | (herd.index % 3 == 0)], 2, covariates="hour")
    assert not [one for one in recwarn if "goes with" in str(one.message)]


@pytest.mark.parametrize("step", [None, "1min"])
def test_a_rest_with_no_fixes_counts_for_all_its_time(along_equator, step):
    flying = np.tile([True] * 30 + [False], 60)
    seconds = np.where(flying, 60, 3600)
    metres = np.where(flying, 500, 5) * np.random.default_rng(1).gamma(6, 1 / 6, len(flying))
    fixes = along_equator(np.r_[0, seconds.cumsum()], np.r_[0, metres.cumsum()])
    model = trackhmm.fit(fixes, 2, step=step)
    assert model.to_dataset()["share"][0].values == pytest.approx([2 / 3, 1 / 3], abs=0.05)
    assert 1 / (1 - np.diag(model.transmat_)) == pytest.approx([60, 30], rel=0.15)


@pytest.mark.parametrize("step", [None, "2min"])
def test_a_sensor_counts_between_the_fixes(walking, step):
    random, diving = np.random.default_rng(0), np.arange(1200) // 40 % 2
    fixes = walking(random.gamma(8, 0.05, 1200), depth=random.uniform(0, 0.2, 1200), truth=diving)
    depth = np.where(fixes["truth"], random.gamma(4, 5, 1201), fixes["depth"])
    between = fixes[["track"]].assign(time=fixes["time"] + pd.Timedelta("30s"), depth=depth)
    rows = pd.concat([fixes, between]).sample(frac=1, random_state=0)
    labelled = trackhmm.fit(rows, 2, streams="depth", step=step).label(rows).dropna(subset="lon")
    agreement = labelled["state"].eq(labelled["truth"] + 1).mean()
    assert max(agreement, 1 - agreement) > 0.99


def test_a_covariate_may_be_logged_between_the_fixes(herd):
    fixes = herd[:3000]
    tide = np.arange(3000) % 700 / 700
    between = fixes[["track"]].assign(time=fixes["time"] + pd.Timedelta("20s"), tide=tide)
    found, expected = (
        trackhmm.fit(rows, 2, covariates="tide").coefficients()["estimate"]
        for rows in (pd.concat([fixes, between]), fixes.assign(tide=tide))
    )
    assert found.tolist() == pytest.approx(expected.tolist())
