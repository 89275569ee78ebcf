"""NMEA logs that mix their sentences."""

from datetime import datetime, timedelta
from functools import reduce
from operator import xor

import pytest

from trackhmm.errors import InputError

START = datetime(2021, 12, 31, 23, 59, 57)
PLACE = "4815.000,N,00430.000,W"


def rmc(time, mode="A", talker="GP"):
    return f"{talker}RMC,{time:%H%M%S},A,{PLACE},2.4,84.4,{time:%d%m%y},,,{mode}"


def gga(time, quality=1):
    return f"GPGGA,{time:%H%M%S}.{time.microsecond // 10**4:02},{PLACE},{quality},08,0.9,5,M,46,M,,"


def gll(time, mode="A", talker="GP"):
    return f"{talker}GLL,{PLACE},{time:%H%M%S},A,{mode}"


def gns(time, mode="AN"):
    return f"GNGNS,{time:%H%M%S},{PLACE},{mode},08,0.9,5,46,,"


def zda(time):
    return f"GPZDA,{time:%H%M%S,%d,%m,%Y},00,00"


def log(*bodies):
    return "".join(f"${one}*{reduce(xor, one.encode()):02X}\r\n" for one in bodies)


def every(seconds, count, start=START):
    return [start + timedelta(seconds=seconds * n) for n in range(count)]


def spelled(times):
    return [f"{time:%Y-%m-%d %H:%M:%S.%f}".rstrip("0").removesuffix(".") for time in times]


@pytest.mark.parametrize("kinds", [(gga, gll, rmc), (rmc, gns, gga), (gll, zda, gga), (gns, zda)])
def test_sentences_of_one_fix_make_one_row(read, kinds):
    times = every(1, 6)
    result = read(log(*(kind(time) for time in times for kind in kinds)))
    assert (result.times, result.places) == (spelled(times), [(-4.5, 48.25)] * 6)
    assert (result.flags, result.warnings) == ([""] * 6, "")


@pytest.mark.parametrize("seconds", [0.2, 1, 60])
def test_rare_rmc_hides_no_other_fix(read, seconds):
    times = every(seconds, 30)
    bodies = (body for n, t in enumerate(times) for body in [gga(t), rmc(t)][: 1 + (n % 10 == 0)])
    assert read(log(*bodies)).times == spelled(times)


def test_rmc_without_fractions_is_the_same_fix(read):
    times = every(1, 6, START + timedelta(seconds=0.6))
    assert len(read(log(*(kind(time) for time in times for kind in (gga, rmc)))).times) == 6


def test_a_plotter_that_repeats_fixes_on_its_own_clock_adds_none(read):
    times = every(1, 6)
    pairs = ((rmc(time), gll(time + timedelta(hours=2), talker="EC")) for time in times)
    assert read(log(*(body for pair in pairs for body in pair))).times == spelled(times)


@pytest.mark.parametrize("dated", [0, 7, 19])
@pytest.mark.parametrize("hours", [0.5, 5, 17])
def test_dates_run_on_and_back_from_one_zda(read, dated, hours):
    times = every(3600 * hours, 20)
    bodies = list(map(gga, times))
    bodies.insert(dated, zda(times[dated]))
    result = read(log(*bodies))
    assert (result.times, result.warnings) == (spelled(times), "")


def test_days_that_pass_unseen_go_to_the_longest_pause(read):
    first, second = every(600, 5), every(600, 5, START + timedelta(days=3, hours=9))
    result = read(log(zda(first[0]), *map(gga, first + second), zda(second[-1])))
    assert result.times == spelled(first + second)
    assert "the date is in doubt" in result.warnings


def test_a_receiver_that_starts_with_no_fix_sets_no_date(read):
    times = every(1, 4)
    cold = "GPRMC,120000,V,,,,,,,060180,,,N"
    result = read(log(cold, *map(gga, times), zda(times[-1])))
    assert result.times[1:] == spelled(times)


@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [
        (gga, "12459", "0678"),
        (rmc, "ADRF", "EMSN"),
        (gll, "AD", "EMSN"),
        (gns, ["NA"], ["NN", "E"]),
    ],
)
def test_reckoned_typed_and_simulated_fixes_are_invalid(read, kind, good, bad):
    marks = [*good, *bad]
    result = read(log(zda(START), *map(kind, every(1, len(marks)), marks)))
    assert result.flags == [""] * len(good) + ["marked_invalid"] * len(bad)


def test_gga_says_that_the_fix_of_an_rmc_was_reckoned(read):
    first, second = every(1, 2)
    result = read(log(gga(first), rmc(first, ""), gga(second, 6), rmc(second, "")))
    assert result.flags == ["", "marked_invalid"]


def test_rmc_without_a_time_takes_that_of_its_zda_only_once(read):
    untimed, times = f"GPRMC,,A,{PLACE},2.4,84.4,010190,,", every(1, 5)
    result = read(log(*(body for time in times for body in (zda(time), untimed)), untimed))
    assert result.times == [*spelled(times), None]
    assert "states no time in 5 rows" in result.warnings


def test_a_log_without_dates_is_refused(read):
    with pytest.raises(InputError, match="both a time and a date"):
        read(log(*map(gga, every(1, 5))))
