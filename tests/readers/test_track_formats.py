"""KML, TCX, FIT and GeoJSON lines. GPSBabel wrote the samples (samples/make.sh)."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import trackhmm
from trackhmm.errors import InputError

SAMPLES = Path(__file__).with_name("samples")
TIMES = [f"2021-06-01 10:0{minute}:00" for minute in range(6)]
PLACES = [(round(-3 + n / 1000, 6), round(48 + n / 1000, 6)) for n in range(6)]


@pytest.mark.parametrize("name", ["gpsbabel.fit", "gpsbabel.kml", "gpsbabel.tcx"])
def test_what_gpsbabel_writes(read, name):
    result = read((SAMPLES / name).read_bytes(), "misnamed.dat")
    assert (result.times, result.places, result.flags) == (TIMES, PLACES, [""] * 6)
    assert (set(result.tracks), result.warnings) == ({"misnamed"}, "")


@pytest.mark.parametrize("name", ["gpsbabel.fit", "gpsbabel.tcx"])
def test_a_cut_file_keeps_its_whole_fixes(read, name):
    content = (SAMPLES / name).read_bytes()
    result = read(content[: len(content) * 3 // 4], name)
    whole = [place for place, flag in zip(result.places, result.flags, strict=True) if not flag]
    assert 2 <= len(whole) < 6
    assert whole == PLACES[: len(whole)]
    assert "cut short" in result.warnings


def test_a_fit_file_that_fails_its_checksum_is_refused(read):
    content = bytearray((SAMPLES / "gpsbabel.fit").read_bytes())
    content[-1] ^= 1
    with pytest.raises(InputError, match="damaged"):
        read(bytes(content))


def placemark(minute, lon, data=""):
    return (
        f"<Placemark><name>{minute}</name><TimeStamp><when>2021-06-01T10:0{minute}:00Z</when>"
        f"</TimeStamp><ExtendedData>{data}</ExtendedData>"
        f"<Point><coordinates>\n{lon},48,5 </coordinates></Point></Placemark>"
    )


def kml(*parts):
    return (
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(parts)}</Document></kml>'
    )


def test_kmz_is_named_after_itself(tmp_path, read_source):
    with zipfile.ZipFile(path := tmp_path / "elk.kmz", "w") as archive:
        archive.writestr("doc.kml", kml(placemark(0, 1), placemark(1, 1.001)))
        archive.writestr("files/icon.png", b"\x89PNG")
    result = read_source(path)
    assert (result.tracks, result.places) == (["elk"] * 2, [(1, 48), (1.001, 48)])


def test_kml_data_name_the_individual(read):
    data = '<Data name="Device ID"><value>{}</value></Data>'
    marks = [placemark(n % 2, 1 + n // 2, data.format("AB"[n // 2])) for n in range(4)]
    assert read(kml(*marks)).tracks == ["A", "A", "B", "B"]


def test_kml_folders_recorded_at_once_are_individuals(read):
    folders = (
        f"<Folder><name>{name}</name>{placemark(0, lon)}{placemark(1, lon + 0.001)}</Folder>"
        for name, lon in (("A", 1), ("B", 2))
    )
    assert read(kml(*folders)).tracks == ["bird/A"] * 2 + ["bird/B"] * 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (kml("<Placemark><LineString/></Placemark>"), "A plain line has no times"),
        ('<!DOCTYPE k [<!ENTITY a "b">]>' + kml(placemark(0, 1)), "entities are never expanded"),
        (kml("<Folder>" * 200), "nested"),
        (kml(placemark(0, 1), "</Folder>", placemark(1, 1)), "broken at line"),
    ],
    ids=["line", "entity", "deep", "broken"],
)
def test_kml_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.filterwarnings("ignore::trackhmm.TrackHMMWarning")
def test_own_kml_reads_back(birds, tmp_path):
    trackhmm.export(birds, tmp_path / "out.kml")
    again = trackhmm.read(tmp_path / "out.kml")
    assert list(again["track"]) == list(birds["track"])
    assert again["time"].equals(birds["time"])
    np.testing.assert_allclose(again[["lon", "lat"]], birds[["lon", "lat"]])


def line(coordinates, **properties):
    geometry = {"type": "LineString", "coordinates": coordinates}
    feature = {"type": "Feature", "geometry": geometry, "properties": properties}
    return json.dumps({"type": "FeatureCollection", "features": [feature]})


def test_geojson_line_with_times_as_a_fourth_coordinate(read):
    result = read(line([[1, 48, 0, 1622541600], [1.001, 48, 0, 1622541660]], animal_id="K9"))
    assert (result.times, result.tracks) == (TIMES[:2], ["K9"] * 2)


def test_geojson_line_that_was_simplified_is_refused(read):
    with pytest.raises(InputError, match="2 vertices but 3 values of 'times'"):
        read(line([[1, 48], [1.001, 48]], times=TIMES[:3]))


def test_dates_of_geojson_points_are_not_guessed(read):
    point = {"type": "Point", "coordinates": [1, 48]}
    features = [{"type": "Feature", "geometry": point, "properties": {"time": "01/02/03 10:00:00"}}]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    assert read(text, date_order="mdy").times == ["2003-01-02 10:00:00"]


def test_a_list_of_times_about_the_whole_line_is_passed_over(read):
    for n in (2, 3):
        places = [[1 + i / 1000, 48] for i in range(n)]
        text = line(places, time_range=[TIMES[0], TIMES[5]], coordTimes=TIMES[:n])
        assert read(text).times == TIMES[:n]


def test_json_that_is_not_geojson_is_called_so(read):
    with pytest.raises(InputError, match="JSON but not GeoJSON"):
        read(json.dumps({"fixes": [{"type": "gps", "lon": 1, "lat": 48}]}))


def folder(name, *parts):
    return f"<Folder><name>{name}</name>{''.join(parts)}</Folder>"


def bare_point(inside=""):
    return f"<Placemark>{inside}<Point><coordinates>1,48</coordinates></Point></Placemark>"


def stamp(time):
    return f"<TimeStamp><when>{time}Z</when></TimeStamp>"


def gx_track(name, n_times, n_places, n_values=0):
    values = "<gx:value>7</gx:value>" * n_values
    return (
        f"<Placemark><name>{name}</name><gx:Track>"
        + "".join(f"<when>{time}Z</when>" for time in TIMES[:n_times])
        + "".join(f"<gx:coord>{lon} {lat}</gx:coord>" for lon, lat in PLACES[:n_places])
        + f'<ExtendedData><gx:SimpleArrayData name="depth">{values}</gx:SimpleArrayData>'
        "</ExtendedData></gx:Track></Placemark>"
    )


def test_folders_whose_names_vary_are_columns(read):
    animals = (
        folder(name, folder("June", folder("am", placemark(0, 1)), folder("pm", placemark(1, 1))))
        for name in "AB"
    )
    others = read(kml(folder("study", *animals))).others
    assert (others["folder"], others["folder_2"]) == (list("AABB"), ["am", "pm"] * 2)
    assert "folder_3" not in others


def test_a_folders_time_is_inherited_unless_the_point_has_a_better(read):
    folders = (folder("", stamp(time), folder("inner", bare_point())) for time in TIMES)
    assert read(kml(*folders)).times == TIMES
    named = (bare_point(f"<name>{time}</name>") for time in TIMES)
    assert read(kml(folder("day", stamp("2021-06-01"), *named))).times == TIMES
    colony = kml(stamp(TIMES[5]), placemark(0, 1), placemark(1, 1), bare_point())
    assert read(colony).times == [*TIMES[:2], None]


def test_kml_after_a_long_comment(read):
    assert read(f"<!--{'<gpx> ' * 2000}-->" + kml(placemark(0, 1))).times == TIMES[:1]


@pytest.mark.parametrize("style", ["#sn_pin", "#s1"])
def test_data_named_like_our_own_export_leave_the_point_in_place(read, style):
    data = '<Data name="track"><value>A</value></Data><Data name="time"><value>1</value></Data>'
    inside = f"{stamp(TIMES[0])}<styleUrl>{style}</styleUrl><ExtendedData>{data}</ExtendedData>"
    result = read(kml(bare_point(inside)))
    assert (result.tracks, result.times, result.places) == (["A"], TIMES[:1], [(1, 48)])


def test_data_in_the_writers_own_xml_are_kept(read):
    data = '<z:tag xmlns:z="urn:z"><z:animal>K9</z:animal><z:depth>4</z:depth></z:tag>'
    result = read(kml(placemark(0, 1, data), placemark(1, 1, data)))
    assert (result.tracks, result.others["depth"]) == (["K9"] * 2, ["4"] * 2)


def test_a_fix_that_a_messenger_calls_not_valid(read):
    data = '<Data name="Valid GPS Fix"><value>{}</value></Data>'
    marks = (placemark(n, 1, data.format(n == 0)) for n in range(2))
    assert read(kml(*marks)).flags == ["", "marked_invalid"]


def test_a_track_with_a_time_missing_is_not_paired_by_guess(read):
    with pytest.raises(InputError, match="'b' has 5 times for 6 positions"):
        read(kml(gx_track("b", 5, 6)))
    result = read(kml(gx_track("a", 3, 3), gx_track("b", 5, 6)))
    assert result.times == TIMES[:3] + [None] * 6
    assert "'b' has 5 times for 6 positions" in result.warnings


def test_data_of_a_track_that_miss_a_value_are_left_out(read):
    assert read(kml(gx_track("a", 3, 3, 3))).others["depth"] == ["7"] * 3
    result = read(kml(gx_track("a", 3, 3, 2)))
    assert "depth" not in result.others
    assert "2 values of 'depth' for 3 positions" in result.warnings


def test_a_cut_track_keeps_the_times_of_its_whole_positions(read):
    text = kml(gx_track("a", 6, 6))
    result = read(text[: text.index("48.003") + 4])
    assert (result.times, result.places) == (TIMES, PLACES[:3] + [None] * 3)


@pytest.mark.parametrize(
    ("archive_name", "member"),
    [("elk.kmz", "./doc.kml"), ("elk.kmz", "files\\doc.kml"), ("elk.kml.zip", "elk.kml.zip")],
)
def test_the_one_track_of_an_archive_is_named_after_it(tmp_path, read_source, archive_name, member):
    with zipfile.ZipFile(path := tmp_path / archive_name, "w") as archive:
        archive.writestr(member, kml(placemark(0, 1)))
        if archive_name.endswith("kmz"):
            archive.writestr("files/notes.txt", "seen at dawn")
    result = read_source(path)
    assert (result.tracks, result.warnings) == (["elk"], "")
