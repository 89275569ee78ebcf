"""Known labels change what the states mean, and not the study's statistics."""

import re

import numpy as np
import pandas as pd
import pytest

import trackhmm
from trackhmm.behaviour import features
from trackhmm.ingest import samples

NAMES = np.array(["rest", "go"])


@pytest.fixture(scope="module")
def plain(walking, two_states):
    random = np.random.default_rng(0)
    truth = two_states(4000, 0.03, 0.03, random)
    return walking(
        random.gamma(6, np.where(truth, 2, 0.1) / 6), random.normal(size=4000), truth=NAMES[truth]
    )


def test_running_means_by_brute_force():
    values = np.random.default_rng(0).normal(size=(1, 900))
    values[0, ::7], place = np.nan, np.arange(900)
    decay = np.roots([16, -34, 16]).min()  # 2a / (1 − a)² = 4²
    weights = decay ** np.abs(place - place[:, None]) * (place // 300 == place[:, None] // 300)
    expected = weights @ np.nan_to_num(values[0]) / (weights @ np.isfinite(values[0]))
    np.testing.assert_allclose(features.running_means(values, place % 300 == 0, 4)[0], expected)


def test_a_long_track_is_labelled_in_pieces_as_it_is_whole(plain, monkeypatch):
    model = trackhmm.fit(plain.assign(seen=plain["truth"][::40]), known="seen")
    whole = model.label(plain)
    monkeypatch.setattr(features, "_STEPS_PER_PIECE", 700)
    np.testing.assert_allclose(model.label(plain)["p_1"], whole["p_1"], atol=0.02)


def test_labels_in_the_middles_of_bouts_leave_their_lengths_right(walking, two_states):
    random = np.random.default_rng(1)
    truth = two_states(6000, 0.05, 0.05, random)
    is_middle = pd.Series(truth).rolling(21, center=True).std() == 0
    turns, names = random.normal(0, np.where(truth, 0.1, 1.5)), NAMES[truth]
    track = walking(random.gamma(6, 1 / 6, 6000), turns, seen=np.where(is_middle, names, None))
    assert 1 - np.diag(trackhmm.fit(track, known="seen").transmat_) == pytest.approx(
        0.05, abs=0.015
    )


def test_a_sample_is_not_biased_by_labels_and_loses_none(walking, two_states, monkeypatch):
    monkeypatch.setattr(samples, "_MOST_LABELLED_BLOCKS", 20)
    random, herd = np.random.default_rng(0), []
    for number in range(12):
        truth = two_states(5000, *((0.02, 0.08) if number else (0.08, 0.02)), random)
        seen = np.full(5000, None) if number else NAMES[truth].astype(object)
        seen[2000:2030] = f"rare {number}" if number in (3, 7) else seen[2000:2030]
        speeds = random.gamma(6, np.where(truth, 2, 0.1) / 6)
        herd.append(walking(speeds, random.normal(size=5000), str(number), truth=truth, seen=seen))
    herd = pd.concat(herd)
    model = trackhmm.fit(herd, known="seen", fit_steps=15_000)
    assert set(model.names_) == {"rest", "go", "rare 3", "rare 7"}
    share = model.to_dataset()["share"][0, model.names_.index("go")]
    assert float(share) == pytest.approx(herd["truth"].mean(), abs=0.08)


def test_each_fix_of_a_grid_step_keeps_its_label(plain):
    track = plain.assign(seen=plain["truth"][2::7])
    labelled = trackhmm.fit(track, known="seen", step="10min").label(track, known="seen")
    known = labelled.dropna(subset="seen")
    assert (known["behaviour"].astype(str) == known["seen"]).all()
    assert (known[["p_1", "p_2"]].max(axis=1) == 1).all()


def test_a_missed_fix_has_no_label(plain):
    track = plain[plain.index % 20 < 17].assign(seen=plain["truth"][:400])
    assert "on 340 labelled steps" in repr(trackhmm.fit(track, known="seen"))


def test_one_behaviour_gives_no_accuracy_and_renames_nothing_in_silence(plain):
    slower = plain["truth"].where(
        (plain["truth"] == "go") & (trackhmm.read(plain)["speed_ms"] < 1.2)
    )
    first = slower.dropna().index[:2]
    with pytest.warns(trackhmm.TrackHMMWarning, match=r"labels of go are at .* slower or faster"):
        model = trackhmm.fit(plain.assign(seen=slower[first]), 2, known="seen")
    assert model.names_ == ("slow", "go")
    assert "accuracy" not in repr(model)
    with pytest.warns(trackhmm.TrackHMMWarning, match="Every label is go"):
        trackhmm.fit(plain.assign(seen=np.where(plain.index % 40, None, "go")), 2, known="seen")


def test_names_go_to_the_states_that_have_no_label(simulated_birds):
    truth = simulated_birds["true_behaviour"].astype(str)
    birds = simulated_birds.assign(seen=truth.where(truth == "foraging")[:900])
    assert trackhmm.fit(birds, known="seen", names="foraging,sit,fly").names_ == (
        "sit",
        "foraging",
        "fly",
    )
    with pytest.raises(trackhmm.InputError, match="'foraging' is none of the `names`"):
        trackhmm.fit(birds, known="seen", names="a,b")


def test_states_that_share_a_label_share_its_time(simulated_birds):
    other = simulated_birds["true_behaviour"].astype(str).replace(["resting", "flying"], "other")
    model = trackhmm.fit(simulated_birds.assign(seen=other[::30]), 3, known="seen")
    assert model.names_ == ("other", "foraging", "other")
    states = model.label(simulated_birds, viterbi=True)["state"]
    assert (states == simulated_birds["true_behaviour"].cat.codes + 1).mean() > 0.96


@pytest.mark.parametrize("hours", [2, -5.5])
def test_a_log_on_another_clock_is_noticed_and_the_advice_mends_it(plain, hours):
    edges = plain[plain["truth"] != plain["truth"].shift()][20:51]
    clock = (edges["time"] + pd.Timedelta(hours=hours)).dt.tz_localize(None).array
    log = pd.DataFrame({"start": clock[:-1], "end": clock[1:], "behaviour": edges["truth"][:-1]})
    with pytest.warns(trackhmm.TrackHMMWarning, match="its clock seems to be") as said:
        trackhmm.fit(plain, labels=log)
    zone = re.search("tz='(.*)'", str(said[0].message))[1]
    assert zone == {2: "+02:00", -5.5: "-05:30"}[hours]
    assert (
        trackhmm.fit(plain, labels=log, tz=zone).label(plain)["behaviour"] == plain["truth"]
    ).mean() > 0.99


def test_a_label_that_is_only_at_home_is_owned_up_to(plain):
    # The last fix at home already belongs to the trip.
    earlier = plain[:1].assign(time=plain["time"].iloc[0] - plain["time"].diff().iloc[1])
    track = pd.concat([earlier.assign(seen="nest"), plain.assign(seen=plain["truth"])])
    with pytest.warns(trackhmm.TrackHMMWarning) as said:
        trackhmm.fit(track, known="seen", home=(1, 0), home_radius=1)
    assert any("'nest' gets no state" in str(one.message) for one in said)


def test_a_tree_that_leads_outside_its_arrays_is_damage(plain, tmp_path):
    saved = trackhmm.fit(plain.assign(seen=plain["truth"][::40]), known="seen").to_dataset()
    saved["node_child"][0, 0] = 10**9
    saved.to_netcdf(tmp_path / "model.nc", engine="h5netcdf")
    with pytest.raises(trackhmm.InputError, match="damaged: its learner"):
        trackhmm.load(tmp_path / "model.nc")
