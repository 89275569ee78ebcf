import bz2
import gzip
import lzma
import subprocess
import sys

import pytest

from trackhmm.errors import InputError

HEADER = "id,time,lon,lat,note\n"


def rows(count, note="calm"):
    return "".join(
        f"A,2020-01-01 {n // 60 % 24:02d}:{n % 60:02d}:00,{1 + n / 1e4:.5f},2.51234,{note}\n"
        for n in range(count)
    )


def test_other_columns_are_unchanged(read):
    result = read('time,lon,lat,code,w,w,\n2020-01-01 10:00,1.5,2.5,007,1.50,"a, ""b""",\n')
    assert result.others == {"code": ["007"], "w": ["1.50"], "w (6)": ['a, "b"']}


@pytest.mark.parametrize(
    "above",
    [
        "sep=,\n",
        "# Columns are time, latitude and longitude\n\n",
        "Release site\nLatitude,Longitude\n10.5,20.5\n\n",
        "Details,,Values,,\n",
        "Logger,17\nStarted,2019-01-01 00:00:00\n" * 100,
    ],
)
def test_a_preamble_is_passed_over(read, above):
    assert read(above + HEADER + rows(3)).places == [
        (1, 2.51234),
        (1.0001, 2.51234),
        (1.0002, 2.51234),
    ]


def test_a_row_of_units_is_part_of_the_header(read):
    assert read(HEADER + ",UTC,degrees_east,degrees_north,\n" + rows(2)).flags == ["", ""]


@pytest.mark.parametrize(
    "text",
    [
        '"time" "lon" "lat"\n"1" 2020-01-01 10:00:00 1.5 2.5\n"2" 2020-01-01 10:01:00 1.6 2.6\n',
        '"lon","lat","time"\n"1",1.5,2.5,"2020-01-01 10:00"\n"2",1.6,2.6,"2020-01-01 10:01"\n',
        "n,time,lon,lat\n1,2020-01-01 10:00,1.5,2.5,7.5\n2,2020-01-01 10:01,1.6,2.6,7.5\n",
        "time, lon, lat\n2020-01-01 10:00, 1,5, 2,5\n2020-01-01 10:01, 1,6, 2,6\n",
        "# date time lon lat\n 2020-01-01 10:00  1.5 2.5\n 2020-01-01 10:01  1.6 2.6\n",
        "Fix time          GPS lon  GPS lat\n1 Jan 2020 10:00  1.5      2.5\n"
        "1 Jan 2020 10:01  1.6      2.6\n",
        'time, place, lon, lat\n2020-01-01 10:00, "a, b", 1.5, 2.5\n2020-01-01 10:01, c, 1.6, 2.6',
        "t|lon|lat\r\r\n2020-01-01 10:00|1.5|2.5\r\r\n||\r\n  \r\n2020-01-01 10:01|1.6|2.6\n\x1a",
    ],
)
def test_unusual_layouts(read, text):
    result = read(text)
    assert result.times == ["2020-01-01 10:00:00", "2020-01-01 10:01:00"]
    assert result.places == [(1.5, 2.5), (1.6, 2.6)]
    assert result.flags == ["", ""]


@pytest.mark.usefixtures("small_blocks")
def test_line_breaks_inside_quotes(read):
    result = read(HEADER + rows(300, '"calm,\nthen ""rough"""'))
    assert result.others["note"] == ['calm,\nthen "rough"'] * 300


@pytest.mark.parametrize("second", ["", rows(1, 'end"')])
def test_a_stray_quote_swallows_no_rows(read, second):
    text = HEADER + rows(1, '"open') + rows(5) + second
    assert read(text).flags == [""] * (text.count("\n") - 1)


@pytest.mark.usefixtures("small_blocks")
def test_late_faults_touch_only_their_own_rows(read):
    faults = (
        "A,2020-01-02 00:00:00,1.50000,2.51234\n"
        "Power off\n" + HEADER + "A,2020-01-02 00:01:00,1.50000,2.51234,calm, warm\n"
        "A,2020-01-02 00:02:00,1,50000,2,51234,calm\n"
        "A,2020-01-02 00:03:00,1.50000,2.\n"
    )
    result = read(HEADER + rows(1200) + faults + rows(50))
    assert result.flags == [""] * 1202 + ["no_position", "marked_invalid"] + [""] * 50
    assert result.others["note"][1200:1202] == ["", "calm, warm"]
    assert "(2 in all), such as 'Power off'" in result.warnings


def test_shifted_fields_are_not_trusted(read):
    good = "2020-01-01 10:00,bay,3.5,1.5,2.5\n"
    result = read("time,site,depth,lon,lat\n" + good * 2 + good.replace("bay", "bay, north"))
    assert result.flags[:2] == ["", ""]
    assert result.flags[2]


def test_a_second_header_in_another_order_is_refused(read):
    with pytest.raises(InputError, match="second header"):
        read(HEADER + rows(3) + "id,time,lat,lon,note\n" + rows(3))


@pytest.mark.parametrize("padding", ["", "\0" * 512])
@pytest.mark.parametrize("lost", range(7, 40, 3))
def test_a_dead_battery_leaves_the_whole_fixes(read, lost, padding):
    whole = read(HEADER + rows(10))
    cut = read((HEADER + rows(10))[:-lost] + padding)
    assert cut.places[:9] == whole.places[:9]
    assert cut.flags[:9] == [""] * 9
    assert cut.flags[9]
    assert "cut short" in cut.warnings


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files(read, compress):
    result = read(compress(b"time,lon,lat\n2020-01-01 10:00,1.5,2.5\n"), "gull.csv.gz")
    assert (result.tracks, result.places) == (["gull"], [(1.5, 2.5)])


def test_a_cut_archive_gives_what_it_has(read):
    packed = gzip.compress((HEADER + rows(1000)).encode())
    result = read(packed[: len(packed) // 2])
    assert 300 < result.flags.count("") < 700
    assert "cut short" in result.warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.usefixtures("small_blocks")
def test_encodings(read, encoding):
    result = read((HEADER + rows(200, "été à 5€")).encode(encoding))
    assert result.others["note"] == ["été à 5€"] * 200
    assert ("`encoding" in result.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(("encoding", "note"), [("cp1251", "штиль"), ("cp932", "表示")])
def test_a_stated_encoding(read, encoding, note):
    result = read((HEADER + rows(2, note)).encode(encoding), encoding=encoding)
    assert result.others["note"] == [note] * 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (HEADER, "no rows"),
        ("Dear colleague,\nhere is the track.\n", "neither a table nor a format of tracks"),
        (bytes(range(256)) * 4, "binary"),
        ("x" * (3 << 20), "line of more than 1 MB"),
        (HEADER + rows(1200) + rows(1, "x" * (3 << 20)), "line of more than 1 MB"),
        ("time,lon,lat" + ",c" * 6000 + "\n2020-01-01,1,2\n", "limit is 5,000"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals_name_the_file_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=rf"bird\.csv: .*{message}"):
        read(content)


def test_a_decompression_bomb_is_refused(read, monkeypatch):
    monkeypatch.setattr("trackhmm.readers.formats.decoding.FREE_BYTES", 1 << 20)
    with pytest.raises(InputError, match="expands to more than 200 times"):
        read(gzip.compress((HEADER + rows(1) * 200_000).encode()))


def test_a_clean_file_needs_no_heavy_library(write):
    script = (
        "import sys; from trackhmm import readers; from trackhmm.options import runs;"
        "readers.read_records(sys.argv[1], runs.TrackOptions());"
        "print(*{'pandas', 'pyproj', 'geopandas', 'python_calamine'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, write(HEADER + rows(5))]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip() == ""
