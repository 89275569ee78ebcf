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
