import numpy as np
import pytest

import trackhmm

SECONDS = np.arange(40) * 60


def flagged(frame, **options):
    return np.flatnonzero(trackhmm.read(frame, **options)["flag"] == "too_fast").tolist()


@pytest.mark.parametrize("limit", [None, 10])
@pytest.mark.parametrize(
    "bad", [[0], [1], [20], [38], [39], [0, 1], [10, 11, 12], [10, 12], [5, 30]]
)
def test_only_the_fixes_at_fault_are_flagged_and_steps_are_remeasured(along_equator, bad, limit):
    metres = 2.0 * SECONDS
    metres[bad] += 50_000
    fixes = trackhmm.read(along_equator(SECONDS, metres), max_speed=limit)
    assert np.flatnonzero(fixes["flag"] == "too_fast").tolist() == bad
    assert fixes["speed_ms"].dropna().tolist() == pytest.approx([2] * (39 - len(bad)))


def test_a_bad_first_fix_after_a_gap_is_the_one_flagged(along_equator):
    seconds = SECONDS + 86_400 * (np.arange(40) >= 20)
    assert flagged(along_equator(seconds, 2.0 * SECONDS + 9000 * (np.arange(40) == 20))) == [20]


def test_a_jump_with_no_return_ends_the_segment_and_costs_no_fix(along_equator):
    frame = along_equator(SECONDS, SECONDS + 2500 * (np.arange(40) >= 20))
    fixes = trackhmm.read(frame, max_speed=10)
    assert (fixes["flag"] == "").all()
    assert fixes["segment"].tolist() == [1] * 20 + [2] * 20


def test_the_default_limit_spares_one_short_flight_in_days_of_rest(along_equator):
    speeds = np.random.default_rng(0).exponential(0.05, 5000)
    speeds[2000:2008] = 18
    fixes = trackhmm.read(along_equator(60 * np.arange(5001), np.r_[0, 60 * speeds.cumsum()]))
    assert fixes["speed_ms"][:-1].tolist() == pytest.approx(speeds, abs=1e-6)


def test_many_spikes_do_not_raise_the_default_limit(along_equator):
    seconds = 60 * np.arange(2000)
    bad = np.arange(10, 2000, 30)
    metres = 3.0 * seconds + 8000 * np.isin(np.arange(2000), bad)
    assert flagged(along_equator(seconds, metres)) == bad.tolist()


@pytest.mark.parametrize("length", [1, 2])
def test_a_short_flight_is_kept_and_a_spike_as_fast_is_not(along_equator, length):
    speeds = np.random.default_rng(0).exponential(0.05, 3000)
    speeds[1000 : 1000 + length] = 12
    metres = np.r_[0, 300 * speeds.cumsum()]
    metres[2000] += 3600
    fixes = trackhmm.read(along_equator(300 * np.arange(3001), metres))
    assert np.flatnonzero(fixes["flag"] != "").tolist() == [2000]
    assert fixes["speed_ms"][1000 : 1000 + length].tolist() == pytest.approx([12] * length)
