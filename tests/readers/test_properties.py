"""Any dialect reads back as what was written, and any damage gives a result or a clear error."""

import csv
import gzip
import io
import json
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trackhmm.errors import InputError

SEEDED = settings(max_examples=100, derandomize=True, database=None, deadline=None)

TIME_STYLES = [
    (["timestamp"], lambda t: [t.isoformat()], None),
    (["Date Time"], lambda t: [t.astimezone(timezone(timedelta(hours=-3.5))).isoformat(" ")], None),
    (["Date", "Heure"], lambda t: [f"{t:%d/%m/%Y}", f"{t:%H:%M:%S}"], "dmy"),
    (["Datum", "Zeit"], lambda t: [f"{t:%d.%m.%y}", f"{t:%H:%M:%S}"], "dmy"),
    (["time"], lambda t: [f"{t.month}/{t.day}/{t.year} {t:%I:%M:%S %p}"], "mdy"),
    (["fecha_hora"], lambda t: [f"{t:%d-%b-%Y %H:%M:%S}"], None),
    (["epoch"], lambda t: [f"{t.timestamp() * 1000:.0f}"], None),
    (["year", "month", "day", "hour", "min", "sec"], lambda t: list(t.timetuple()[:6]), None),
]


def sexagesimal(value, letters):
    minutes, seconds = divmod(round(abs(value) * 3600, 4), 60)
    return f"{minutes // 60:.0f}°{minutes % 60:.0f}'{seconds:.4f}\"{letters[value < 0]}"


ANGLE_STYLES = [
    lambda value, _: f"{value:.6f}",
    lambda value, _: f"{value:.6f}".replace(".", ","),
    lambda value, letters: f"{abs(value):.6f}{letters[value < 0]}",
    sexagesimal,
]

fixes = st.lists(
    st.tuples(
        st.sampled_from(["007", "Zoé", "a b", "x;y"]),
        st.integers(946_684_800, 1_900_000_000).map(lambda s: datetime.fromtimestamp(s, UTC)),
        st.integers(-179_000_000, 179_000_000).map(lambda n: n / 1e6),
        st.integers(1, 89_000_000).flatmap(lambda n: st.sampled_from([n / 1e6, -n / 1e6])),
        st.text("ab,;\"'é\n|", max_size=6).map(lambda text: f"n{text}n"),
    ),
    min_size=1,
    max_size=8,
)


@st.composite
def exports(draw):
    """Fixes, the bytes of a file that holds them, and the date order that a user would state."""
    rows = draw(fixes)
    time_names, spell_time, order = draw(st.sampled_from(TIME_STYLES))
    spell_angle = draw(st.sampled_from(ANGLE_STYLES))
    place_names = draw(st.sampled_from([["lon", "lat"], ["GPS Longitude", "GPS Latitude"]]))
    table = [["animal", *time_names, *place_names, "note"]] + [
        [name, *spell_time(time), spell_angle(lon, "EW"), spell_angle(lat, "NS"), note]
        for name, time, lon, lat, note in rows
    ]
    shuffle = draw(st.permutations(range(len(table[0]))))
    line_end = draw(st.sampled_from(["\n", "\r\n"]))
    text = io.StringIO()
    text.write(draw(st.sampled_from(["", "Logger 17" + line_end * 2, "# v2, beta" + line_end])))
    csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t|")),
        lineterminator=line_end,
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows([row[place] for place in shuffle] for row in table)
    content = text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])))
    return rows, gzip.compress(content, mtime=0) if draw(st.booleans()) else content, order


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "track.txt"


@SEEDED
@given(exports())
def test_any_dialect_reads_back(read_source, path, export):
    rows, content, order = export
    names, times, lons, lats, notes = map(list, zip(*rows, strict=True))
    path.write_bytes(content)
    result = read_source(path, date_order=order)
    assert result.tracks == names
    assert result.times == [f"{time:%Y-%m-%d %H:%M:%S}" for time in times]
    np.testing.assert_allclose([result.records.lon, result.records.lat], [lons, lats], atol=1e-7)
    assert result.others == {"note": notes}
    assert result.flags == [""] * len(rows)


def as_placemarks(rows):
    marks = (
        f"<Placemark><TimeStamp><when>{time.isoformat()}</when></TimeStamp>"
        f"<Point><coordinates>{lon},{lat},0</coordinates></Point></Placemark>"
        for time, lon, lat in rows
    )
    return f"<kml><Document>{''.join(marks)}</Document></kml>"


def as_kml_track(rows):
    times = "".join(f"<when>{time.isoformat()}</when>" for time, _, _ in rows)
    places = "".join(f"<gx:coord>{lon} {lat} 0</gx:coord>" for _, lon, lat in rows)
    return f"<kml><Placemark><gx:Track>{times}{places}</gx:Track></Placemark></kml>"


def as_tcx(rows):
    points = "".join(
        f"<Trackpoint><Time>{time.isoformat()}</Time><Position><LatitudeDegrees>{lat}"
        f"</LatitudeDegrees><LongitudeDegrees>{lon}</LongitudeDegrees></Position></Trackpoint>"
        for time, lon, lat in rows
    )
    return f"<TrainingCenterDatabase><Activity>{points}</Activity></TrainingCenterDatabase>"


def as_geojson_line(rows):
    line = {"type": "LineString", "coordinates": [[lon, lat] for _, lon, lat in rows]}
    times = {"coordTimes": [time.isoformat() for time, _, _ in rows]}
    return json.dumps({"type": "Feature", "properties": times, "geometry": line})


def as_nmea(rows):
    def angle(value, letters, digits):
        degrees, minutes = divmod(round(abs(value) * 60, 5), 60)
        return f"{degrees:0{digits}.0f}{minutes:08.5f},{letters[value < 0]}"

    return "".join(
        f"$IIRMC,{time:%H%M%S},A,{angle(lat, 'NS', 2)},{angle(lon, 'EW', 3)},1,2,{time:%d%m%y},,\n"
        for time, lon, lat in rows
    )


WRITERS = st.sampled_from([as_placemarks, as_kml_track, as_tcx, as_geojson_line, as_nmea])


@SEEDED
@given(fixes, WRITERS)
def test_any_format_of_tracks_reads_back(read_source, path, rows, written):
    _, times, lons, lats, _ = map(list, zip(*rows, strict=True))
    path.write_text(written([row[1:4] for row in rows]))
    result = read_source(path)
    assert result.times == [f"{time:%Y-%m-%d %H:%M:%S}" for time in times]
    np.testing.assert_allclose([result.records.lon, result.records.lat], [lons, lats], atol=2e-7)
    assert result.flags == [""] * len(rows)


def sample(name):
    content = (Path(__file__).with_name("samples") / name).read_bytes()
    return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content


SAMPLES = ["gpsbabel.fit", "gpsbabel.kml", "gpsbabel.tcx", "frame_text.rds", "move2.rds", "amt.rds"]
SAMPLES += ["ltraj.rds", "move_stack.rds", "telemetry.rds", "times.rds"]
other_formats = st.sampled_from(SAMPLES).map(sample) | st.builds(
    lambda rows, written: written([row[1:4] for row in rows]).encode(), fixes, WRITERS
)
GPX = (
    b'<?xml version="1.0" encoding="UTF-8"?><gpx><trk><name>a</name><trkseg>'
    + b'<trkpt lat="1.5" lon="2.5"><ele>3</ele><time>2020-01-01T10:00:00Z</time></trkpt>\n' * 4
    + b"</trkseg></trk></gpx>"
)
junk = st.binary(max_size=4) | st.sampled_from(
    [b'"', b"\n", b",", b";", b"<", b"9" * 25, b"-", b"\0", b"e999", b" "]
)
edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), junk), min_size=1, max_size=5)


@settings(SEEDED, max_examples=500)
@given(exports() | (st.just(GPX) | other_formats).map(lambda one: (None, one, None)), edits)
@pytest.mark.filterwarnings("error")
def test_mangled_input_gives_records_or_a_clear_error(read_source, path, export, edits):
    _, content, order = export
    for place, length, inserted in edits:
        start = int(place * len(content))
        content = content[:start] + inserted + content[start + length :]
    path.write_bytes(content)
    try:
        records, message = read_source(path, date_order=order).records, ""
    except InputError as error:
        records, message = None, str(error)
    if records is None:
        assert message.startswith(f"{path}: ")
        return
    fix = records.flag == 0
    assert fix.any()
    assert (np.abs(records.lon[fix]) <= 180).all()
    assert (np.abs(records.lat[fix]) <= 90).all()
    assert all(len(column) == len(records) for column in records.other_columns.values())
