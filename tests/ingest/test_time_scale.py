"""Loggers that do not keep to one interval."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import trackhmm

pytestmark = pytest.mark.filterwarnings("ignore::trackhmm.TrackHMMWarning")
SECOND = pd.Timedelta("1s")


def summary_of(frame, **options):
    return trackhmm.read(frame, **options).attrs["trackhmm"]["summary"]


def hours_by_behaviour(frame, **options):
    labelled = trackhmm.fit(frame, 2, **options).label(frame)
    return trackhmm.budget(labelled).set_index("behaviour")["hours"][["slow", "fast"]].tolist()


@pytest.fixture
def logged(along_equator):
    """Fixes at some seconds of a walker who changes between two speeds every `bout` seconds."""

    def make(seconds, speeds, bout, noise=0.0, track="a"):
        random = np.random.default_rng(0)
        tick = np.arange(int(seconds[-1]) + 1)
        fast = tick // bout % 2
        pace = random.gamma(8, 1 / 8, len(tick))[tick // (bout // 20)]
        metres = np.r_[0, np.cumsum(np.take(speeds, fast) * pace)][seconds]
        frame = along_equator(seconds, metres + random.normal(0, noise, len(seconds)), track)
        scatter = random.normal(0, noise / 111_000, len(seconds))
        return frame.assign(lat=scatter, truth=fast[seconds] + 1)

    return make


def accuracy(frame):
    labelled = trackhmm.fit(frame, 2).label(frame)
    return labelled["state"].eq(labelled["truth"]).fillna(False).mean()


def test_an_even_clean_track_is_used_as_it_is(logged):
    fixes = trackhmm.read(logged(60 * np.arange(2000), (0.2, 2), 3600, noise=3))
    assert "step_speed_ms" not in fixes
    assert "100.0% of the recorded time" in fixes.attrs["trackhmm"]["summary"]


@pytest.mark.parametrize("pattern", [(1, 2, 28, 1, 29), (5, 5, 290), (60, 840, 60, 60, 780)])
def test_uneven_intervals_get_a_grid_and_keep_their_time(logged, pattern):
    seconds = np.cumsum(pattern * 700)
    frame = logged(seconds, (0.1, 2), 30 * sum(pattern), noise=2)
    assert "on a grid" in summary_of(frame)
    assert accuracy(frame) > 0.93
    assert sum(hours_by_behaviour(frame)) == pytest.approx(np.ptp(seconds) / 3600)


def test_bursts_become_one_step_each(logged):
    seconds = (900 * np.arange(600)[:, None] + np.arange(12)).ravel()
    frame = logged(seconds, (0.01, 0.6), 18_000, noise=3)
    assert "Time step: 15 min (on a grid, because the fixes come in bursts" in summary_of(frame)
    assert accuracy(frame) > 0.95


def test_steps_under_the_error_are_lengthened_until_movement_shows(logged):
    frame = logged(np.arange(20_000), (0, 0.8), 1000, noise=3)
    assert "lost in the error of the positions" in summary_of(frame)
    assert accuracy(frame) > 0.95


def test_error_that_wanders_is_outlasted_and_warned_of(logged):
    frame = logged(np.arange(12_000), (0, 1), 600)
    wander = lfilter([1.8], [1, -0.8], np.random.default_rng(1).normal(size=(2, 12_000))) / 111_000
    frame = frame.assign(lon=frame["lon"] + wander[0], lat=wander[1])
    with pytest.warns(trackhmm.TrackHMMWarning, match="distances add up the steps between fixes"):
        assert accuracy(frame) > 0.93


def test_sessions_of_regular_fixes_keep_their_interval(logged):
    seconds = (7200 * np.arange(100)[:, None] + 60 * np.arange(15)).ravel()
    assert "Time step: 60 s (median)" in summary_of(logged(seconds, (0.1, 2), 600))


def test_a_few_hours_of_dense_fixes_do_not_set_the_step_of_weeks(logged):
    frame = logged(np.r_[0:7200, 7200:2_000_000:1800], (0.01, 0.5), 36_000)
    assert trackhmm.fit(frame, 2).time_step_ == 1800


def test_a_long_step_does_not_make_even_fixes_bunched(along_equator):
    flight = along_equator(np.arange(2000), 90 * np.arange(2000))
    assert trackhmm.read(flight, step="1min")["speed_ms"].count() == 1999


def test_bunched_times_give_no_absurd_limit(along_equator):
    seconds = (5 * np.arange(400)[:, None] + 0.02 * np.arange(5)).ravel()
    said = summary_of(along_equator(seconds, 3 * np.arange(2000)))
    assert "Speed limit: 60 m/s" in said
    assert "Time step: 5 s" in said


@pytest.mark.parametrize("minutes", [(15, 30, 60, 120), (2, 3, 40, 50)])
def test_a_tag_that_is_off_at_night_gets_no_step_that_spans_it(logged, minutes):
    intervals = 60 * np.random.default_rng(0).choice(minutes, (40, 40)).cumsum(axis=1)
    seconds = (86400 * np.arange(40)[:, None] + intervals)[intervals < 9 * 3600]
    frame = logged(seconds, (0.01, 0.4), 4 * 86400)
    assert trackhmm.fit(frame, 2).time_step_ <= 7200
    assert trackhmm.read(frame)["segment"].nunique() == 40


def test_a_second_solution_sets_neither_the_step_nor_the_limit(logged):
    first = logged(7200 * np.arange(200), (0.01, 0.2), 144_000)
    off = np.random.default_rng(0).uniform(0.0003, 0.01, 200)
    fixes = trackhmm.read(pd.concat([first, first.assign(time=first["time"] + SECOND, lat=off)]))
    assert "Time step: 2 h" in fixes.attrs["trackhmm"]["summary"]
    assert fixes["speed_ms"].max() < 1
    assert fixes["flag"].eq("too_fast").sum() == 200


def test_a_short_still_file_may_hold_a_stroll(along_equator):
    metres = [0, 2, -1, 3, 0, 1, 120, 2, -2, 1, 0, 3]
    assert trackhmm.read(along_equator(21_600 * np.arange(12), metres))["flag"].eq("").all()


@pytest.mark.parametrize(("n_slow", "advice"), [(1, "leaving out '0'"), (5, "`step='6h'`")])
def test_a_step_is_advised_only_if_many_tracks_need_it(along_equator, n_slow, advice):
    seconds = [np.arange(10) * (21_600 if one < n_slow else 600) for one in range(12)]
    fleet = pd.concat(along_equator(one, one, str(name)) for name, one in enumerate(seconds))
    with pytest.warns(trackhmm.TrackHMMWarning, match=advice):
        trackhmm.read(fleet)


def test_a_refusal_names_the_step_that_was_chosen(along_equator):
    seconds = (900 * np.arange(30)[:, None] + np.arange(12)).ravel()
    with pytest.raises(trackhmm.FitError, match=r"Too little data.* grid of 15 min, because"):
        trackhmm.fit(along_equator(seconds, seconds))


def test_the_users_step_and_gap_overrule_the_choice(logged):
    frame = logged(np.cumsum((1, 2, 28, 1, 29) * 300), (0.1, 2), 1800)
    assert "Time step: 2 min (on a grid);" in summary_of(frame, step="2min")
    assert trackhmm.read(frame, max_gap="10s")["segment"].nunique() == 601


@pytest.mark.parametrize("step", [None, "1min"])
@pytest.mark.parametrize("fixes_at_rest", [1, 3, 9])
def test_a_logger_that_slows_at_rest_loses_none_of_it(along_equator, step, fixes_at_rest):
    flying = np.tile([True] * 30 + [False] * fixes_at_rest, 50)
    seconds = np.where(flying, 60, 1200)
    metres = seconds * np.where(flying, 9, 0.004)
    metres *= np.random.default_rng(1).gamma(6, 1 / 6, len(metres))
    frame = along_equator(np.r_[0, seconds.cumsum()], np.r_[0, metres.cumsum()])
    expected = [50 * fixes_at_rest / 3, 25]
    assert hours_by_behaviour(frame, step=step) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("silence", "moved", "options", "segments"),
    [
        (3600, 10, {}, 1),
        (3600, 3000, {}, 2),
        (12 * 3600, 10, {}, 2),
        (12 * 3600, 10, {"max_gap": "1d"}, 1),
        (3600, 3000, {"max_gap": "2h"}, 1),
        (3600, 10, {"max_gap": "30min"}, 2),
    ],
)
def test_a_silence_is_rest_only_in_one_place_and_within_limits(
    along_equator, silence, moved, options, segments
):
    after = np.arange(60) >= 30
    frame = along_equator(60 * np.arange(60) + silence * after, 20 * np.arange(60) + moved * after)
    assert trackhmm.read(frame, **options)["segment"].nunique() == segments


def test_mixed_schedules_give_each_animal_its_right_budget(logged):
    week = 7 * 86400
    frames = [
        logged(np.arange(0, week + 1, interval), (0.02, 0.5), 21_600, track=f"every {interval}")
        for interval in (300, 1800)
    ]
    seasons = np.r_[np.arange(0, 3 * 86400, 300), np.arange(3 * 86400, week + 1, 3600)]
    frame = pd.concat([*frames, logged(seasons, (0.02, 0.5), 21_600, track="by season")])
    budget = trackhmm.budget(trackhmm.fit(frame, 2).label(frame), by="track")
    assert budget["hours"].tolist() == pytest.approx([84] * 6, rel=0.03)


def test_much_time_without_a_label_is_warned_of(along_equator):
    seconds = np.r_[0:11, 30:41] * 60
    with pytest.warns(trackhmm.TrackHMMWarning, match="Only 50% of the time"):
        trackhmm.read(along_equator(seconds, seconds))


def test_a_saved_model_keeps_the_grid_that_it_chose(logged, tmp_path):
    uneven = logged(np.cumsum((1, 2, 28, 1, 29) * 300), (0.1, 2), 1800, noise=2)
    trackhmm.fit(uneven, 2, max_gap="10min").save(tmp_path / "model.nc")
    seconds = np.r_[0:100, 150:250] * 10
    labelled = trackhmm.load(tmp_path / "model.nc").label(logged(seconds, (0.1, 2), 600))
    assert "Time step: 30 s (on a grid" in labelled.attrs["trackhmm"]["summary"]
    assert labelled["segment"].nunique() == 1
