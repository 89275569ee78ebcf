"""Streams, known labels, covariates and groups, each against simulated truth."""

import numpy as np
import pandas as pd
import pytest

import trackhmm

pytestmark = pytest.mark.filterwarnings("ignore::trackhmm.TrackHMMWarning")


def agreement(labelled):
    return trackhmm.score(labelled, "truth").balanced_accuracy


def test_depth_parts_behaviours_that_share_a_speed(walking):
    random = np.random.default_rng(0)
    truth = random.integers(3, size=120).repeat(30)
    depth = np.where(truth == 1, random.gamma(4, 3, 3600), 0)
    depth[random.random(3600) < 0.3] = np.nan
    track = walking(random.gamma(3, np.where(truth == 2, 3, 0.2)), truth=truth, depth=depth)
    model = trackhmm.fit(track, 3, streams="depth")
    assert agreement(model.label(track)) > 0.97
    assert agreement(trackhmm.fit(track, 3).label(track)) < 0.8
    assert sorted(model.histogram([0, 99], "depth").iloc[0]) == pytest.approx([0, 1, 1], abs=0.02)


def test_turning_parts_behaviours_that_share_a_speed(walking, two_states):
    random = np.random.default_rng(1)
    truth = two_states(3000, 0.03, 0.03, random)
    turns = random.vonmises(0, np.where(truth, 10, 0.2))
    track = walking(random.gamma(4, 0.3, 3000), turns, truth=truth)
    assert agreement(trackhmm.fit(track, 2, streams="turn").label(track)) > 0.95


def test_known_labels_name_the_states_hold_on_their_fixes_and_help(walking, two_states):
    random = np.random.default_rng(2)
    truth = two_states(6000, 0.04, 0.04, random)
    names = np.array(["hauling", "steaming"])[truth]
    seen = np.arange(6000) % 2000 < 100
    speeds = random.gamma(3, np.where(truth, 0.6, 0.3))
    track = walking(speeds, truth=np.where(seen, None, names), observer=np.where(seen, names, None))
    model = trackhmm.fit(track, known="observer")
    labelled = model.label(track, known="observer")
    assert model.names_ == ("hauling", "steaming")
    assert (labelled["behaviour"][:-1][seen] == names[seen]).all()
    assert agreement(labelled) >= agreement(trackhmm.fit(track, 2).label(track)) - 0.002
    assert agreement(model.label(track.drop(columns="observer"))) > 0.85
    with pytest.raises(trackhmm.InputError, match="'haulign' is none of the model's"):
        model.label(track.replace("hauling", "haulign"), known="observer")


def test_a_behaviour_that_nobody_labelled_keeps_a_state(simulated_birds):
    truth = simulated_birds["true_behaviour"].astype(str)
    birds = simulated_birds.assign(seen=truth.where((truth == "foraging") & (truth.index < 900)))
    assert trackhmm.fit(birds, known="seen").names_ == ("slow", "foraging", "fast")


def test_more_labels_than_states_are_refused(simulated_birds):
    with pytest.raises(trackhmm.InputError, match="3 behaviours"):
        trackhmm.fit(simulated_birds, 2, known="true_behaviour")


def test_covariate_effects_are_recovered_in_their_own_units(walking, two_states):
    random, size = np.random.default_rng(3), 20_000
    wind = 10 + 4 * np.sin(np.arange(size) / 37) + random.normal(size=size)
    hour = np.arange(size) / 60 + 1 / 15
    leave_rest = 1 / (1 + np.exp(5 - 0.25 * wind))
    leave_flight = 1 / (1 + np.exp(2.5 - np.cos(hour * np.pi / 12)))
    truth = two_states(size, leave_rest, leave_flight, random)
    speeds = random.gamma(4, np.where(truth, 1, 0.1))
    model = trackhmm.fit(
        walking(speeds, random.normal(size=size), wind=wind), 2, covariates=["wind", "hour"]
    )
    table = model.coefficients(level=0.999)
    assert table["term"].tolist() == ["intercept", "wind", "sin(hour)", "cos(hour)"] * 2
    true = np.array([-5, 0.25, 0, 0, -2.5, 0, 0, 1])
    assert ((table["low"] < true) & (true < table["high"])).all()
    assert table["standard_error"][1] < 0.02

    resting = model.stationary("wind", level=0.999).query("state == 1")
    leave = 1 / (1 + np.exp(5 - 0.25 * resting["value"]))
    shares = [0.5]
    for minute in range(2 * 1440):
        back = 1 / (1 + np.exp(2.5 - np.cos(minute * np.pi / 720)))
        shares.append(shares[-1] * (1 - leave) + (1 - shares[-1]) * back)
    share = np.mean(shares[-1440:], axis=0)
    assert ((resting["low"] < share) & (share < resting["high"])).all()
    assert (resting["high"] - resting["low"]).max() < 0.2


def test_with_plain_states_a_category_gets_the_log_odds_ratio_of_its_counts(walking, two_states):
    random = np.random.default_rng(4)
    male = np.arange(8000) >= 4000
    truth = two_states(8000, np.where(male, 0.15, 0.05), 0.1, random)
    speeds = np.where(truth, 5, 0.5) * random.uniform(0.8, 1.2, 8000)
    model = trackhmm.fit(walking(speeds, sex=np.where(male, "m", "f")), 2, covariates="sex")
    resting = truth[:-1] == 0
    counts = pd.crosstab(male[:-1][resting], truth[1:][resting]).to_numpy()
    row = model.coefficients().iloc[1]
    assert row["term"] == "sex=m"
    odds_ratio = counts[1, 1] * counts[0, 0] / (counts[1, 0] * counts[0, 1])
    assert row["estimate"] == pytest.approx(np.log(odds_ratio), abs=0.02)
    assert row["standard_error"] == pytest.approx(np.sqrt((1 / counts).sum()), rel=0.05)


def test_each_track_gets_its_own_parameters_with_comparable_states(walking, two_states):
    random, tracks, counted = np.random.default_rng(5), [], []
    for name, leave, cruise in (("a", 0.02, 4), ("b", 0.1, 7), ("idle", 0, 4)):
        truth = two_states(3000, leave, 0.05, random)
        speeds = np.where(truth, random.normal(cruise, 0.5, 3000), random.gamma(2, 0.2, 3000))
        counted.append(truth[1:][truth[:-1] == 0].mean())
        tracks.append(walking(speeds, track=name, truth=truth))
    fleet = pd.concat(tracks, ignore_index=True)
    model = trackhmm.fit(fleet, 2, by="track")
    leaving = model.to_dataset()["transition"].sel(state=1, next_state=2, group=["a", "b", "idle"])
    # Shrinkage and smoothing may move a rate, but by less than its standard error of 0.009.
    assert leaving.values == pytest.approx(counted, abs=0.009)
    labelled = model.label(fleet)
    assert (labelled["state"] - 1 == labelled["truth"]).mean() > 0.995
    stranger = model.label(tracks[0].assign(track="new"))
    assert (stranger["state"] - 1 == stranger["truth"]).mean() > 0.99


@pytest.mark.parametrize("option", ["streams", "covariates", "known", "by"])
def test_a_misspelt_column_is_named(simulated_birds, option):
    with pytest.raises(trackhmm.InputError, match=r"no column 'dept'.*Did you mean 'depth'"):
        trackhmm.fit(simulated_birds, 3, **{option: "dept"})


def test_the_summary_says_that_em_followed_a_spectral_start(simulated_birds):
    model = trackhmm.fit(simulated_birds, 3, estimator="spectral", streams=["turn"])
    assert "spectral start, then EM" in repr(model)
