"""Loggers that do not keep to one interval, and steps that are lost in their error."""

import numpy as np
import pandas as pd
import pytest

import trackhmm

pytestmark = pytest.mark.filterwarnings("ignore::trackhmm.TrackHMMWarning")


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
