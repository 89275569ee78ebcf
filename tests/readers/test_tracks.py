import pytest

from trackhmm.errors import InputError


def table(header, *ids):
    rows = (f"{one},2020-01-01 10:{row:02d},{1 + row / 1000},2.5\n" for row, one in enumerate(ids))
    return f"{header},time,lon,lat\n" + "".join(rows)


def test_interleaved_animals_stay_in_place(read):
    result = read(table("id", "B", "A", "B", "A"))
    assert result.tracks == ["B", "A", "B", "A"]
    assert result.records.track_names == ["A", "B"]


@pytest.mark.parametrize(
    "header",
    ["track", "Animal ID", "birdid", "MMSI", "Individu", "embarcação", "Tier-Nr", "tag_serial"],
)
def test_names_of_the_id(read, header):
    assert read(table(header, "007", "7", "007", "7")).tracks == ["007", "7", "007", "7"]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("tag_id,animal_id", ["1,A", "1,B", "2,A", "2,B"]),
        ("bird,id", ["gull,A", "gull,B", "gull,A", "gull,B"]),
        ("trip,boat", ["1,A", "1,B", "2,A", "2,B"]),
        ("id,device", ["1,A", "2,B", "3,A", "4,B"]),
        ("event_id,penguin_id", ["1,A", "1,B", "2,A", "2,B"]),
        ("AnimalID,CollarID", ["N/A,A", "N/A,B", "N/A,A", "N/A,B"]),
        ("track,unit", ["10.5,A", "12.5,B", "200.1,A", "3.3,B"]),
    ],
)
def test_the_best_id_is_chosen(read, header, rows):
    assert read(table(header, *rows)).tracks == ["A", "B", "A", "B"]


def test_equally_likely_ids_are_asked_about(read):
    text = table("boat,fisher", "1,A", "1,B", "2,A", "2,B")
    with pytest.raises(InputError, match="`track_column"):
        read(text)
    assert read(text, track_column="fisher").tracks == ["A", "B", "A", "B"]


def test_individuals_under_an_unknown_name_are_found(read):
    rows = [f"{'PQ'[n % 2]},2020-01-01 10:{n:02d},{1 + n % 2 + n / 1000},2.5\n" for n in range(40)]
    text = "qui,time,lon,lat\n" + "".join(rows)
    result = read(text)
    assert result.tracks == ["P", "Q"] * 20
    assert "'qui' was taken for the individual" in result.warnings
    assert set(read(text, track_column="file").tracks) == {"bird"}


def test_invisible_differences_do_not_split_a_track(read):
    assert set(read(table("id", "Zo\u00e9", " Zoe\u0301 ", "Zo\u00e9")).tracks) == {"Zo\u00e9"}


def test_a_likely_typing_slip_is_pointed_out(read):
    assert "'Gull', 'gull'" in read(table("id", "gull", "Gull", "gull")).warnings


def test_fixes_without_an_id_are_set_aside(read):
    result = read(table("id", "A", "", "A"))
    assert result.flags == ["", "marked_invalid", ""]
    assert "'id' is empty in row 2" in result.warnings


def test_a_second_id_fills_the_gaps_of_the_first(read):
    assert read(table("animal,collar", "A,1", ",2", "A,1")).tracks == ["A", "2", "A"]


def test_trip_numbers_belong_to_their_file(read):
    assert read(table("trip", "1", "1", "2")).tracks == ["bird/1", "bird/1", "bird/2"]


def test_own_output_reads_back(read):
    result = read(
        "track,time,lon,lat,x,y,segment,speed_ms,flag,animal_id,UTC_time\n"
        "'=a,2020-01-01T10:00:00Z,1.5,2.5,10,20,1,0.5,,z,2021-01-01 00:00:01\n"
        "NA,2020-01-01T10:01:00Z,1.6,2.6,30,40,,,marked_invalid,z,2021-01-01 00:00:02\n"
    )
    assert result.tracks == ["=a", "NA"]
    assert result.times[0] == "2020-01-01 10:00:00"
    assert result.flags == ["", "marked_invalid"]


def test_a_name_that_was_guarded_from_spreadsheets_reads_back(read):
    assert read(table("id", "x;'=3+3")).tracks == ["x;=3+3"]
