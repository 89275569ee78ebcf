import warnings

import numpy as np
import pandas as pd
import pytest

import trackhmm

pytestmark = pytest.mark.filterwarnings("ignore::trackhmm.TrackHMMWarning")
PROBABILITIES = ["p_1", "p_2", "p_3"]


def alternating(size, random, bout=25):
    fast = np.arange(size) // bout % 2
    return np.where(fast, random.gamma(20, 0.25, size), random.gamma(2, 0.15, size)), fast + 1


def test_simulated_behaviours_are_recovered(bird_model, simulated_birds):
    labelled = bird_model.label(simulated_birds)
    sound = labelled[labelled["flag"] == ""]
    assert len(sound) == len(labelled) - 3
    assert (sound["behaviour"].astype(str) == sound["true_behaviour"].astype(str)).mean() > 0.97
    assert sound[PROBABILITIES].sum(axis=1).to_numpy() == pytest.approx(1)
    assert labelled.loc[labelled["flag"] != "", ["state", "p_1"]].isna().all(axis=None)
    assert np.diag(bird_model.transmat_) == pytest.approx([59 / 60, 29 / 30, 29 / 30], abs=0.012)


def test_the_number_of_states_is_suggested(simulated_birds):
    model = trackhmm.fit(simulated_birds)
    assert model.names_ == ("slow", "medium", "fast")
    assert "suggestion" in repr(model)


@pytest.mark.parametrize("fast_first", [False, True])
def test_a_row_describes_the_step_that_leaves_it(walking, fast_first):
    states = np.repeat([2, 1] if fast_first else [1, 2], 20)
    track = walking(np.where(states == 2, 5, 0.5) * np.random.default_rng(0).uniform(0.8, 1.2, 40))
    assert trackhmm.fit(track, 2).label(track)["state"].tolist() == [*states, states[-1]]


@pytest.mark.parametrize("zeros", [50, 1, 0])
def test_any_number_of_zero_steps_fits_and_meets_zeros_later(along_equator, zeros):
    def track(speeds):
        return along_equator(60 * np.arange(501), np.r_[0, 60 * speeds.cumsum()])

    speeds, states = alternating(500, np.random.default_rng(zeros))
    speeds[np.flatnonzero(states == 1)[::5][:zeros]] = 0
    model = trackhmm.fit(track(speeds), 2)
    assert (model.label(track(speeds))["state"][:-1] == states).mean() > 0.99
    assert model.histogram([0, 99]).iloc[0, 0] == pytest.approx(zeros / 250, abs=0.01)
    assert (model.label(track(speeds * (states == 2)))["state"][:-1] == states).mean() > 0.99


def test_labels_do_not_depend_on_units(walking):
    random = np.random.default_rng(3)
    speeds, turns = alternating(600, random)[0] / 10, random.normal(size=600)
    tracks = [walking(speeds * factor, turns) for factor in (0.001, 1, 10)]
    first, *others = (trackhmm.fit(track, 2).label(track)["state"].tolist() for track in tracks)
    assert others == [first, first]


def test_row_order_changes_nothing(bird_model, simulated_birds):
    shuffled = simulated_birds.sample(frac=1, random_state=0)
    relabelled = trackhmm.fit(shuffled, names=bird_model.names_).label(shuffled)
    assert relabelled.index.equals(shuffled.index)
    pd.testing.assert_frame_equal(
        relabelled.sort_index(), bird_model.label(simulated_birds), check_exact=True
    )


@pytest.mark.parametrize(
    ("speeds", "cause"),
    [
        (np.ones(200), "hardly varies"),
        (np.zeros(200), "hardly varies"),
        (np.r_[1 + 1e-4 * np.sin(np.arange(200) ** 2), 500], "hardly varies"),
        (np.arange(1.0, 10), "Too little data"),
        (np.random.default_rng(0).gamma(3, 1, 3000), "only one behaviour"),
    ],
)
def test_data_that_show_no_states_are_refused_unless_a_number_is_given(walking, speeds, cause):
    with pytest.raises(trackhmm.FitError, match=cause):
        trackhmm.fit(walking(speeds))


@pytest.mark.parametrize(
    ("speeds", "warning"),
    [
        (np.arange(1.0, 10), "9 observations are few"),
        (np.random.default_rng(0).gamma(3, 1, 3000), "only one behaviour"),
    ],
)
def test_a_number_of_states_that_is_asked_for_is_fitted_with_a_warning(walking, speeds, warning):
    with pytest.warns(trackhmm.TrackHMMWarning, match=warning):
        model = trackhmm.fit(walking(speeds), 2)
    assert model.label(walking(speeds))["state"].notna().all()


@pytest.mark.parametrize("speeds", [np.zeros(200), np.ones(200), np.array([1.0, 5, 2])])
def test_what_cannot_be_computed_is_refused_all_the_same(walking, speeds):
    with pytest.raises(trackhmm.FitError, match=r"only 1 distinct value|Too little data"):
        trackhmm.fit(walking(speeds), 2)


def test_a_logger_left_on_a_table_shows_one_behaviour(along_equator):
    noise = np.random.default_rng(0).normal(0, 3, (2, 5000))
    still = along_equator(np.arange(5000), noise[0]).assign(lat=noise[1] / 110_574)
    with pytest.raises(trackhmm.FitError, match="only one behaviour"):
        trackhmm.fit(still)
    with pytest.warns(trackhmm.TrackHMMWarning, match="only one behaviour"):
        trackhmm.fit(still, 2)


def test_a_long_track_with_one_wild_step_does_not_underflow(along_equator):
    speeds, states = alternating(200_000, np.random.default_rng(0))
    speeds[100_010] = 500
    track = along_equator(np.arange(200_001), np.r_[0, speeds.cumsum()])
    labelled = trackhmm.fit(track[:2000], 2).label(track, max_speed=1000)
    assert np.allclose(labelled["p_1"] + labelled["p_2"], 1)
    assert (labelled["state"][:-1] == states).mean() > 0.99


def test_another_time_step_is_warned_of(bird_model, simulated_birds):
    with pytest.warns(trackhmm.TrackHMMWarning, match="fitted at a time step of 60 s"):
        bird_model.label(simulated_birds[::3])


def test_a_sound_fit_is_not_warned_of(simulated_birds):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        trackhmm.fit(simulated_birds, 3)
    assert not [one for one in caught if one.category is trackhmm.TrackHMMWarning]


def test_a_saved_model_labels_tracks_too_short_to_fit(bird_model, along_equator):
    fixes = along_equator([0, 60, 120, 9e5], [0, 720, 1440, 1440])
    assert bird_model.label(fixes)["state"].fillna(0).tolist() == [3, 3, 3, 0]
    assert bird_model.label(fixes[:1])["state"].isna().all()


def test_columns_are_renamed_only_on_a_clash(bird_model, simulated_birds):
    extra = simulated_birds.assign(state="Oregon", state_input="taken", ring="007")
    labelled = bird_model.label(extra)
    kept = labelled[["state_input_input", "state_input", "ring"]].iloc[0]
    assert kept.tolist() == ["Oregon", "taken", "007"]


def test_a_read_frame_remembers_its_options_and_gains_no_copies(simulated_birds):
    fixes = trackhmm.read(simulated_birds, step="2min")
    model = trackhmm.fit(fixes, 3)
    assert model.time_step_ == 120
    pd.testing.assert_frame_equal(model.label(fixes), model.label(simulated_birds))


def test_slow_steps_can_count_as_still(simulated_birds):
    model = trackhmm.fit(simulated_birds, 3, still_speed=0.5)
    assert model.histogram([0, 99]).iloc[0].tolist() == pytest.approx([0.97, 0, 0], abs=0.04)


def test_a_sample_of_a_large_study_gives_the_same_behaviours():
    birds = trackhmm.simulate(tracks=4, fixes=15_000)
    model = trackhmm.fit(birds, 3, fit_steps=12_000)
    assert 6000 < int(repr(model).split(" steps")[0].split()[-1].replace(",", "")) < 20_000
    assert trackhmm.score(model.label(birds), "true_behaviour").accuracy > 0.97


def test_viterbi_finds_the_behaviours_too(bird_model, simulated_birds):
    path = bird_model.label(simulated_birds, viterbi=True)
    assert trackhmm.score(path, "true_behaviour").accuracy > 0.97
