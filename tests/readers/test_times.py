import numpy as np
import pandas as pd
import pytest

from trackhmm.errors import InputError


def table(*times, header="time"):
    rows = (f"{time};{1 + row / 1000};2.5\n" for row, time in enumerate(times))
    return f"{header};lon;lat\n" + "".join(rows)


def test_offsets_are_kept(read):
    result = read(table("2020-10-25T02:59:00+02:00", "2020-10-25T02:01:00+01:00"))
    assert result.times == ["2020-10-25 00:59:00", "2020-10-25 01:01:00"]


def test_fractions_of_a_second_are_kept(read):
    clocks = ("00:00:00Z", "00:00:00.5Z", "00:00:01.000000001Z")
    result = read(table(*(f"2020-01-01T{clock}" for clock in clocks)))
    assert np.diff(result.records.time).tolist() == [500_000_000, 500_000_001]


@pytest.mark.parametrize(
    "text",
    [
        "2021-03-14 15:09:26",
        "2021-03-14T16:09:26+01",
        "2021-03-14 11:39:26 -0330",
        "2021-03-14 15:09:26 UTC",
        "2021-03-14 16:09:26 CET",
        "2021-03-14 16:09:26 GMT+1",
        "2021-03-14T16:09:26+01:00[Europe/Paris]",
        "2021-03-14 15:09:26,000",
        "2021/3/14 15:9:26",
        "2021.03.14 15:09:26",
        "2021:03:14 15:09:26",
        "2021-03-14_15-09-26",
        "14/03/2021 15:09:26",
        "14.03.2021, 15:09:26",
        "14/03/2021 15h09m26s",
        "3/14/2021 3:09:26 PM",
        "3/14/21 3:09:26 p.m.",
        "14-Mar-21 15:09:26",
        "14MAR2021:15:09:26",
        "14 mars 2021 à 15:09:26",
        "14 de marzo de 2021 15:09:26",
        "14. März 2021 15:09:26",
        "March 14, 2021 03:09:26 PM",
        "Sun, 14 Mar 2021 15:09:26 GMT",
        "Sun Mar 14 15:09:26 UTC 2021",
        "15:09:26 14-Mar-2021",
        "20210314150926",
        "20210314T150926Z",
        "20210314 15:09:26",
        "1615734566",
        "1615734566000",
        "1615734566000000",
        "1615734566000000000",
        "1.615734566e9",
        "44269.631550926",
        "44269,631550926",
    ],
)
def test_spellings_of_one_instant(read, text):
    assert read(table(text)).times == ["2021-03-14 15:09:26"]


def test_twelve_o_clock(read):
    result = read(table("3/14/2021 12:05 AM", "3/14/2021 12:05 PM", "3/14/2021 24:00"))
    assert result.times == ["2021-03-14 00:05:00", "2021-03-14 12:05:00", "2021-03-15 00:00:00"]


@pytest.mark.parametrize(
    ("header", "text"),
    [
        ("Date;Time", "14/03/2021;05:09:26"),
        ("Heure;Date", "05:09:26;14/03/2021"),
        ("Fecha;Hora", "2021-03-14 00:00:00;1899-12-30 05:09:26"),
        ("Datum;Uhrzeit", "20210314;50926"),
        ("date;time", "44269;0.214884259"),
        ("date;time;half", "2021-03-14;5:09:26;AM"),
        ("date;hms", "2021-03-14;05:09:26"),
        ("date;hour;min;sec", "2021-03-14;5;9;26"),
        ("Year;Month;Day;Hour;Minute;Second", "21;3;14;5;9;26"),
        ("ano;mes;dia;hora", "2021;3;14;05:09:26"),
        ("year;doy;hour;minute;second", "2021;73;5;9;26"),
        ("when", "2021-03-14 05:09:26"),
        ("Local time;Time (GMT)", "2021-03-14 09:09:26;2021-03-14 05:09:26"),
        ("Received time;Fix time", "2021-03-15 00:00:01;2021-03-14 05:09:26"),
        ("Date;Time;Fix time", "2021-03-14;05:09:26;00:00:41"),
        ("date;hour;timestamp", "2021-03-14;5;2021-03-14 05:09:26"),
        ("DateTime;Date;Time", "2021-03-14 05:09;2021-03-14;05:09:26"),
        ("Time (UTC+2)", "2021-03-14 07:09:26"),
    ],
)
def test_the_right_columns_are_joined(read, header, text):
    later = text.replace("26", "27").replace("214884259", "214895833")
    assert read(table(text, later, header=header)).times[0] == "2021-03-14 05:09:26"


def test_one_date_settles_the_order(read):
    result = read(table("01/02/2020 10:00", "13/02/2020 10:00"))
    assert result.times == ["2020-02-01 10:00:00", "2020-02-13 10:00:00"]
    assert "day first" in result.reading


@pytest.mark.parametrize("date", ["01/02/2020", "01.02.2020", "24/06/16"])
def test_an_undecidable_order_is_asked_for(read, date):
    with pytest.raises(InputError, match=r"bird\.csv.*row 1.*`date_order='dmy'`"):
        read(table(f"{date} 10:00"))


@pytest.mark.parametrize(
    ("order", "date"), [("dmy", "2003-02-01"), ("mdy", "2003-01-02"), ("ymd", "2001-02-03")]
)
def test_the_stated_order_is_used(read, order, date):
    assert read(table("01/02/03 10:00"), date_order=order).times == [f"{date} 10:00:00"]


def test_a_header_may_state_the_order(read):
    result = read(table("01/02/2020;10:00", header="Date (mm/dd/yyyy);Time (hh:mm)"))
    assert result.times == ["2020-01-02 10:00:00"]


def test_days_are_not_taken_for_years(read):
    assert read(table("24/06/16 23:00", "25/06/16 01:00")).times[1] == "2016-06-25 01:00:00"
    assert read(table("16/06/24 23:00", "16/06/25 01:00")).times[1] == "2016-06-25 01:00:00"


def test_a_file_that_disproves_the_stated_order_wins_with_a_warning(read):
    result = read(table("01/02/2020 10:00", "13/02/2020 10:00"), date_order="mdy")
    assert result.times[0] == "2020-02-01 10:00:00"
    assert "can't be month first" in result.warnings


def test_two_orders_in_one_column_are_refused(read):
    with pytest.raises(InputError, match=r"more than one order.*row 3"):
        read(table("13/02/2020 10:00", "14/02/2020 10:00", "02/15/2020 10:00"))


@pytest.mark.usefixtures("small_blocks")
def test_the_last_row_of_a_long_file_settles_the_order(read):
    result = read(table(*["02/01/2020 10:00"] * 1500, "02/13/2020 10:00"))
    assert result.times[0] == "2020-02-01 10:00:00"


@pytest.mark.usefixtures("small_blocks")
def test_late_rows_may_be_spelled_differently(read):
    late = ["2020-01-01T12:00:00+01:00", "noon", "", "2020-02-30 10:00:00", "0001-01-01 00:00:00"]
    result = read(table(*["2020-01-01 10:00:00"] * 1500, *late))
    assert result.times[1499:] == ["2020-01-01 10:00:00", "2020-01-01 11:00:00", *[None] * 4]
    assert result.flags[1501:] == ["no_time"] * 4
    assert "3 rows, first in row 1502: 'noon'" in result.warnings
    assert result.others["time"][1501] == "noon"


@pytest.mark.parametrize("direction", [1, -1])
def test_clocks_go_back(read, direction):
    local = [f"2020-10-25 {clock}" for clock in ("01:30", "02:30", "02:30", "03:30")]
    result = read(table(*local[::direction]), tz="Europe/Paris")
    assert result.times[::direction] == [
        "2020-10-24 23:30:00",
        *(f"2020-10-25 0{hour}:30:00" for hour in range(3)),
    ]
    assert not result.warnings


@pytest.mark.parametrize("zone", ["Europe/Dublin", "America/New_York", "Australia/Lord_Howe"])
def test_interleaved_tracks_through_two_years_of_clock_changes(read_source, zone):
    utc = pd.date_range("2019-01-01", "2021-01-01", freq="20min", tz="UTC", unit="ns").repeat(2)
    local = utc.tz_convert(zone).tz_localize(None)
    frame = pd.DataFrame({"id": ["a", "b"] * (len(utc) // 2), "time": local, "lon": 1, "lat": 2})
    np.testing.assert_array_equal(read_source(frame, tz=zone).records.time, utc.asi8)


def test_a_time_that_clocks_skipped_is_flagged(read):
    result = read(table("2020-03-29 01:30", "2020-03-29 02:30"), tz="Europe/Paris")
    assert result.flags == ["", "no_time"]
    assert "skipped" in result.warnings


@pytest.mark.parametrize(
    ("header", "text", "hour"),
    [
        ("time", "2020-01-01 10:00", "13"),
        ("time_utc", "2020-01-01 10:00", "10"),
        ("time", "2020-01-01 10:00Z", "10"),
        ("time", "1577872800", "10"),
    ],
)
def test_tz_applies_only_to_times_without_a_zone(read, header, text, hour):
    assert read(table(text, header=header), tz="-03:00").times == [f"2020-01-01 {hour}:00:00"]


def test_am_and_pm_in_their_own_column(read):
    rows = ("2020-01-01 12:05;AM", "2020-01-01 12:05;PM", "2020-01-01 01:05;PM")
    times = read(table(*rows, header="time;half")).times
    assert [time[11:16] for time in times] == ["00:05", "12:05", "13:05"]


def test_an_export_that_is_always_utc_ignores_tz_and_says_so(read):
    text = (
        "timestamp,location-long,location-lat,tag-local-identifier,individual-local-identifier\n"
        "2020-01-01 10:00:00.000,1.5,2.5,t,A\n"
    )
    result = read(text, tz="+02:00")
    assert result.times == ["2020-01-01 10:00:00"]
    assert "`tz` was not applied" in result.warnings
    assert read(text, tz="+02:00", time_column="timestamp").times == ["2020-01-01 08:00:00"]


def test_local_time_without_tz_is_pointed_out(read):
    warnings = read(table("2020-01-01 10:00", header="Local time")).warnings
    assert "bird.csv: 'Local time'" in warnings
    assert "`tz" in warnings


@pytest.mark.parametrize(
    ("header", "text", "remedy"),
    [
        ("time", "2020-06-01 10:00:00 BST", "`tz"),
        ("time", "10:00:00", "no date"),
        ("time", "36000", "`step"),
        ("time", "teatime", "`time_column"),
        ("date;time", "2020-06-01;teatime", "`time_column"),
        ("date;time", "2020-06-01;16:45.0", "`time_column"),
        ("date;time", "40321;150926", "`date_order"),
        ("date;time", "2020-06-01;36099", "not a time of day"),
        ("time;timestamp", "2020-06-01 10:00;2020-06-01 12:00", "`time_column"),
        ("depth", "3", "`step"),
    ],
)
def test_what_the_file_cannot_decide_is_asked_for(read, header, text, remedy):
    with pytest.raises(InputError, match=remedy):
        read(table(text, header=header))


def test_time_column_joins_names(read):
    text = table("2020-06-01;10:00;2021-01-01 00:00:01", header="a;b;time")
    result = read(text, time_column="A,b")
    assert result.times == ["2020-06-01 10:00:00"]
    assert list(result.others) == ["time"]


def test_milliseconds_in_their_own_column(read):
    result = read(table("2020-06-01 10:00:00;0", "2020-06-01 10:00:00;200", header="time;MS"))
    assert result.times == ["2020-06-01 10:00:00", "2020-06-01 10:00:00.2"]


def test_a_table_without_times_is_counted_in_steps_per_track(read):
    result = read(table("A", "B", "A", "B", "B", header="id"), step=3600)
    assert (result.records.time // 3_600_000_000_000).tolist() == [0, 0, 1, 1, 2]
    assert not result.records.notes[0].timed


@pytest.mark.parametrize("option", [{"tz": "Mars/Base"}, {"date_order": "x"}, {"encoding": "hex"}])
def test_a_bad_option_is_named(read, option):
    with pytest.raises(InputError, match=f"`{next(iter(option))}`"):
        read(table("2020-06-01 10:00"), **option)


def test_a_clock_goes_with_the_unnamed_date_on_its_left(read):
    text = ",,GMT,,Local,Lat,Long\na,05/15/2021,02:00:00,05/14/2021,19:00:00,44.5,2.5\n"
    with pytest.raises(InputError, match="'column_2,GMT' or 'column_4,Local'"):
        read(text)
    assert read(text, time_column="column_2,GMT").times == ["2021-05-15 02:00:00"]
