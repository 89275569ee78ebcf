"""Deployments, and an observer's log."""

import io

import numpy as np
import pandas as pd
import pytest

import trackhmm


@pytest.fixture
def two_days(along_equator):
    """Hourly fixes of two animals, from 2020-06-01 00:00 UTC."""
    hours = np.arange(48)
    return pd.concat(
        [along_equator(3600 * hours, 500 * hours, name) for name in ("ash", "07")],
        ignore_index=True,
    )


@pytest.fixture
def table(tmp_path):
    def write(text):
        (path := tmp_path / "periods.csv").write_text(text)
        return path

    return write


def deployed(fixes):
    return np.flatnonzero(fixes["flag"] != "not_deployed").tolist()


@pytest.mark.parametrize(
    ("text", "options", "of_ash"),
    [
        ("track,start,end\nash,2020-06-01 05:00,2020-06-01 09:00", {}, range(5, 10)),
        ("track,start,end\nash,,2020-06-01 09:00", {}, range(10)),
        ("track,start\nash,2020-06-02", {}, range(24, 48)),
        ("track,start,end\nash,,\n07,2020-05-01,", {}, range(48)),
        ("track;end\nash;2020-06-01 09:00", {"tz": "Europe/Paris"}, range(8)),
        ("Animal,From,To\nash,02/06/2020 20:00,30/06/2020 00:00", {}, range(44, 48)),
        ("track,start,end\nash,,2020-06-01 01:00\nash,2020-06-02 22:00,", {}, [0, 1, 46, 47]),
        (
            "tag-id,animal-id,deploy-on-date,deploy-off-date\n"
            "9,ash,2020-06-01 05:00:00.000,2020-06-01 09:00:00.000",
            {"tz": "Europe/Paris"},
            range(5, 10),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::trackhmm.TrackHMMWarning")
def test_deployments_cut_only_the_tracks_that_they_name(two_days, table, text, options, of_ash):
    fixes = trackhmm.read(two_days, deployments=table(text), **options)
    assert deployed(fixes) == [*of_ash, *range(48, 96)]
    assert fixes["speed_ms"][fixes["flag"] == "not_deployed"].isna().all()


def test_a_table_in_memory_may_have_numbers_for_names_and_zoned_times(two_days):
    start = pd.Timestamp("2020-06-03 07:00", tz="Asia/Tokyo")
    fixes = trackhmm.read(two_days, deployments=pd.DataFrame({"track": [7], "start": [start]}))
    assert deployed(fixes) == [*range(48), 94, 95]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("track,start,end\nash,2020-06-02,2020-06-01", "end is before the start in row 1"),
        ("track,start\nash,2020-06-01\n07,soon", "not a time in row 2"),
        ("tag,animal\nash,a\nash,b", "rows 1, 2 put 'ash' on both 'a' and 'b'"),
        ("start,end\n2020-06-01,2020-06-02", "no column 'track'"),
    ],
)
def test_a_faulty_table_is_refused_by_name_and_row(two_days, table, text, fault):
    with pytest.raises(trackhmm.InputError, match=f"periods.csv: .*{fault}"):
        trackhmm.read(two_days, deployments=table(text))


def test_the_table_is_never_overwritten(command, two_days, table, tmp_path):
    path = table(text := "track,start\nash,2020-06-02")
    two_days.to_csv(tmp_path / "in.csv", index=False)
    assert command("prepare", tmp_path / "in.csv", "--deployments", path, "-o", path).exit_code
    assert path.read_text() == text


@pytest.fixture
def boat(walking):
    """It hauls in the even hours from 2020-06-01 00:00 UTC, and steams in the odd ones."""
    steams = np.arange(1800) // 60 % 2
    speeds = np.take([0.3, 2], steams) * np.random.default_rng(0).gamma(6, 1 / 6, 1800)
    return walking(speeds, truth=np.take(["hauling", "steaming"], steams))


def logged_hours(labelled):
    """The minutes of each logged behaviour, by hour from the start."""
    hour = np.arange(len(labelled)) // 60
    return labelled.groupby([hour, "known_behaviour"]).size().to_dict()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "track,start,end,behaviour\n"
            "a,2020-06-01T22:00Z,2020-06-01T23:00Z,hauling\n"
            "a,2020-06-01T23:00Z,2020-06-02T00:00Z,steaming",
            {},
        ),
        (
            "Date;Start;End;Activity\n01/06/2020;22:00;23:00;hauling\n"
            "01/06/2020;23:00;00:00;steaming",
            {"date_order": "dmy"},
        ),
        (
            "start,end,behavior\n2020-06-02 01:00,2020-06-02 02:00,hauling\n"
            "2020-06-02 02:00,2020-06-02 03:00,steaming",
            {"tz": "Africa/Nairobi"},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*`tz`")
def test_a_log_names_the_states_however_it_is_kept(boat, table, text, options):
    log = table(text)
    model = trackhmm.fit(boat, labels=log, **options)
    labelled = model.label(boat, labels=log, **options)
    assert logged_hours(labelled) == {(22, "hauling"): 60, (23, "steaming"): 60}
    assert model.label(boat)["behaviour"].eq(boat["truth"]).mean() > 0.98


def test_rows_that_match_nothing_or_overlap_are_reported(boat):
    log = pd.read_csv(
        io.StringIO(
            "track,start,end,behaviour\n"
            "a,2020-06-01 00:00,2020-06-01 01:10,hauling\n"
            "a,2020-06-01 01:00,2020-06-01 02:00,steaming\n"
            "b,2020-06-01 02:00,2020-06-01 03:00,hauling\n"
            "a,2021-06-01 02:00,2021-06-01 03:00,hauling\n"
        )
    )
    with pytest.warns(trackhmm.TrackHMMWarning) as seen:
        model = trackhmm.fit(boat, labels=log)
    said = " ".join(str(warning.message) for warning in seen)
    assert "no track has the name in row 3" in said
    assert "no fix falls in row 4" in said
    assert "rows 1 and 2 overlap" in said
    with pytest.warns(trackhmm.TrackHMMWarning):
        labelled = model.label(boat, labels=log)
    assert logged_hours(labelled) == {(0, "hauling"): 60, (1, "steaming"): 50}


def test_a_row_of_a_log_needs_both_its_ends(boat, table):
    with pytest.raises(trackhmm.InputError, match="empty in row 1"):
        trackhmm.fit(boat, labels=table("start,end,behaviour\n2020-06-01 00:00,,hauling"))


def test_a_guess_at_the_encoding_of_a_log_is_pointed_out(along_equator, tmp_path):
    table = "track,start,end,note\na,2020-06-01 00:00,2020-06-01 01:00,отдых\n"
    (tmp_path / "cut.csv").write_bytes(table.encode("cp1251"))
    with pytest.warns(trackhmm.TrackHMMWarning, match="cut.csv: .*`encoding`"):
        trackhmm.read(along_equator([0, 60], [0, 9]), deployments=tmp_path / "cut.csv")
