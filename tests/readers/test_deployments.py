"""The table of animals, as people keep it."""

import warnings

import numpy as np
import pandas as pd
import pytest

import trackhmm


@pytest.fixture
def logger(along_equator):
    """Hourly fixes for two days from 2020-06-01 00:00 UTC, under a column of some name."""
    hours = np.arange(48)
    return lambda name, column="track": along_equator(3600 * hours, 500 * hours, name).rename(
        columns={"track": column}
    )


def read(*arguments, **options):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        fixes = trackhmm.read(*arguments, **options)
    return fixes, " ".join(str(one.message) for one in seen)


def worn(fixes):
    return np.flatnonzero(fixes["flag"] != "not_deployed").tolist()


FROM_5_TO_33 = {
    "events": "ring,capture_date,retrieval_date\nash,2020-06-01 05:00,2020-06-02 09:00",
    "fused": "BirdID,Deploydate,Deploytime,Retrievedate,Retrievetime\n"
    "ash,2020-06-01,05:00:00,2020-06-02,09:00:00",
    "one clock": "id,start,deploy_off_date,deploy_off_time\nash,2020-06-01 05:00,2020-06-02,9:00",
    "clocks beside": "id,Date on,Time,Date off,Time\nash,2020-06-01,05:00,2020-06-02,09:00",
    "packed clocks": "id,start_date,start_time,end_date,end_time\n"
    "ash,2020-06-01,500,2020-06-02,900",
    "a title": "Collars 2020,,\n\nid,start,end\nash,1 June 2020 05:00,2 June 2020 09:00",
    "a bare title": "Collars\nid;start;end\nash;1 June 2020 05:00;2 June 2020 09:00",
    "two rows": "id,Deployed,,Recovered,\n,date,time,date,time\n"
    "ash,2020-06-01,05:00,2020-06-02,09:00",
    "a zone": "id,start (GMT+6),end (GMT+6)\nash,2020-06-01 11:00,2020-06-02 15:00",
    "an order": "id,start (mm/dd/yyyy),end\nash,06/01/2020 05:00,06/02/2020 09:00",
    "a death": "id,start,death_date,retrieval_date\n"
    "ash,2020-06-01 05:00,2020-06-02 09:00,2020-07-01",
    "no death": "id,start,death_date,retrieval_date\nash,2020-06-01 05:00,,2020-06-02 09:00",
    "any name": "qui,gender,start,end\nash,f,2020-06-01 05:00,2020-06-02 09:00",
}


@pytest.mark.parametrize("form", FROM_5_TO_33)
def test_the_ends_are_found_in_any_usual_form(logger, write, form):
    fixes, said = read(logger("ash"), deployments=write(FROM_5_TO_33[form], "animals.csv"))
    assert (worn(fixes), said) == (list(range(5, 34)), "")


def test_a_workbook_with_a_title_and_typed_cells(logger, tmp_path):
    import datetime

    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Our birds"])
    book.active.append(["Ring", "Release date", "Release time", "Mass"])
    book.active.append(["ash", datetime.date(2020, 6, 1), datetime.time(5), 410])
    book.save(path := tmp_path / "birds.xlsx")
    fixes, said = read(logger("ash"), deployments=path)
    assert (worn(fixes), said) == (list(range(5, 48)), "")
    assert set(fixes["Mass"].astype(float)) == {410}


def test_dates_that_were_not_used_are_pointed_out_and_the_advice_works(logger, write):
    fixes, said = read(logger("ash"), deployments=write("id,when\nash,2020-06-02"))
    assert len(worn(fixes)) == 48
    assert "'when' were not used" in said
    assert len(worn(read(logger("ash"), deployments=write("id,start\nash,2020-06-02"))[0])) == 24


WEARERS = (
    "tag-id,animal-id,sex,start,end\n"
    "7,ash,f,2020-06-01 02:00,2020-06-01 10:00\n"
    "7,elm,m,2020-06-02 00:00,\n"
    "8,elm,m,,2020-06-01 20:00\n"
)


def test_tags_become_their_wearers(logger, write):
    tags = pd.concat([logger("7", "tag_id"), logger("8", "tag_id")], ignore_index=True)
    fixes, said = read(tags, deployments=write(WEARERS))
    kept = fixes[fixes["flag"] == ""]
    assert said == ""
    assert kept.index.tolist() == [*range(2, 11), *range(24, 48), *range(48, 69)]
    assert kept["track"].tolist() == ["ash"] * 9 + ["elm"] * 45
    assert kept["sex"].tolist() == ["f"] * 9 + ["m"] * 45
    assert kept["deployment_number"].tolist() == [1] * 9 + [2] * 24 + [1] * 21
    assert fixes["tag-id"].astype(str).tolist() == ["7"] * 48 + ["8"] * 48
    again = read(fixes[:48], deployments=write(WEARERS))[0]
    assert again["track"].equals(fixes["track"][:48])
    assert "sex_input" not in again


def test_a_deployment_with_no_end_stops_at_the_next_wearer(logger, write):
    table = write("collar,deer,start\n7,ash,2020-06-01\n7,elm,2020-06-02")
    fixes, said = read(logger("7", "collar"), deployments=table)
    assert fixes["track"].tolist() == ["ash"] * 24 + ["elm"] * 24
    assert "row 1 goes on another individual" in said


@pytest.mark.parametrize(("column", "right"), [("animal_id", range(24)), ("tag_id", range(24, 48))])
def test_numbers_are_matched_to_their_own_kind(logger, write, column, right):
    table = write("tag,animal,start,end\n2,1,,2020-06-01 23:00\n1,2,2020-06-02,")
    assert worn(read(logger("1", column), deployments=table)[0]) == list(right)


def test_a_number_of_another_kind_is_no_match(logger, write):
    fixes, said = read(logger("1", "animal_id"), deployments=write("tag,start\n1,2020-06-02"))
    assert len(worn(fixes)) == 48
    assert "no track has the name in row 1" in said


def test_ids_begin_the_names_of_files(logger, write):
    names = ["A1_2020", "A1_2021", "A10-north", "B_1_x"]
    files = []
    for year, name in enumerate(names):
        track = logger("").drop(columns="track")
        track["time"] += pd.Timedelta(days=365 * year)
        files.append(write(track.to_csv(index=False), f"{name}.csv"))
    table = write("ring\tsex\nA1\tf\nA10\tm\nB\tf\nB_1\tm\n", "birds.txt")
    fixes, said = read(files, deployments=table)
    assert fixes["track"][::48].tolist() == ["A1", "A1", "A10", "B_1_x"]
    assert fixes["sex"][::48].fillna("").tolist() == ["f", "f", "m", ""]
    assert "no row is about track 'B_1_x'" in said


def test_a_column_of_the_fixes_that_disagrees_is_kept(logger, write):
    fixes = read(logger("ash").assign(sex="m", age=3), deployments=write("id,sex,age\nash,f,3.0"))[
        0
    ]
    assert (fixes["sex"][0], fixes["sex_input"][0]) == ("f", "m")
    assert "age_input" not in fixes


def test_one_table_gives_deployments_and_nests_and_the_summary_says_how(command, logger, write):
    track = write(logger("t7", "TagID").to_csv(index=False))
    table = write(
        "TagID,BirdID,Deploydate,CaptureLat,CaptureLong,NestLat,NestLong\n"
        "t7,ash,2020-06-01,5,5,0.0001,1\nt7,elm,2020-06-02,5,5,0.0001,1.1078\n",
        "birds.csv",
    )
    out = track.with_name("out.csv")
    result = command("prepare", track, "--deployments", table, "--home", table, "-o", out)
    assert "track from TagID; individual from BirdID; start from Deploydate" in result.output
    assert "track from BirdID; position from NestLong, NestLat" in result.output
    assert pd.read_csv(out)["home_distance_m"][[0, 24]].max() < 30
