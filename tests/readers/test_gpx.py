import gpxpy
import numpy as np
import pytest

from trackhmm.errors import InputError


def point(n, inside="", lon=1):
    time = f"2020-01-01T{n // 60:02d}:{n % 60:02d}:00Z"
    return f'<trkpt lat="{2 + n / 1000}" lon="{lon}"><time>{time}</time>{inside}</trkpt>\n'


def track(points, name="boat"):
    return f"<trk><name>{name}</name><trkseg>\n{''.join(points)}</trkseg></trk>"


def gpx(*tracks, head=""):
    return f'{head}<gpx version="1.1" xmlns:g="urn:g">{"".join(tracks)}</gpx>'


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("oddness", [0, 0.03, 0.5])
def test_agrees_with_gpxpy(read, oddness):
    rng = np.random.default_rng(1)
    oddities = [
        "<!-- {} -->",
        "</trkseg><trkseg>{}",
        "<!-- " + point(7) * 20 + " -->{}",
        point(3, "<desc><![CDATA[" + point(9) * 20 + "]]></desc>") + "{}",
        point(4, '<name>a &amp; "b"</name><ele> 5 </ele>') + "{}",
    ]
    points = [point(n, f"<ele>{rng.normal():.2f}</ele>") for n in range(400)]
    points = [rng.choice(oddities).format(one) if rng.random() < oddness else one for one in points]
    text = gpx(track(points))
    right = [one.point for one in gpxpy.parse(text).get_points_data()]
    result = read(text, "boat.gpx")
    assert result.records.lat.tolist() == [one.latitude for one in right]
    assert result.times == [f"{one.time:%Y-%m-%d %H:%M:%S}" for one in right]
    assert [ele and float(ele) for ele in result.others["ele"]] == [one.elevation for one in right]


def test_extensions_become_columns_and_are_never_the_fix(read):
    extras = (
        "<extensions><g:x><g:hr>071</g:hr><g:time>9</g:time><g:lat>8</g:lat></g:x></extensions>"
    )
    result = read(gpx(track([point(0), point(1, extras + "<fix>none</fix>")])), "boat.gpx")
    assert result.others == {
        "fix": [None, "none"],
        "hr": [None, "071"],
        "x_lat": [None, "8"],
        "x_time": [None, "9"],
    }
    assert result.places == [(1, 2), (1, 2.001)]
    assert result.flags == ["", "marked_invalid"]


def test_column_options_meant_for_tables_do_not_stop_a_gpx(read):
    text = gpx(track([point(0)], "Tern"))
    assert read(text, "a.gpx", track_column="boat", time_column="when").tracks == ["a"]
    assert read(text, "a.gpx", track_column="trk").tracks == ["Tern"]


def test_prefixed_tags(read):
    text = gpx(track([point(0)])).replace("<", "<g:").replace("<g:/", "</g:")
    assert read(text).times == ["2020-01-01 00:00:00"]


def test_consecutive_tracks_are_one_individual(read):
    text = gpx(track(map(point, (0, 1)), "mon"), track(map(point, (2, 3)), "tue"))
    assert read(text, "boat.gpx").tracks == ["boat"] * 4
    assert read(text, "boat.gpx", track_column="trk").tracks == ["mon", "mon", "tue", "tue"]


def test_simultaneous_tracks_are_not(read):
    text = gpx(track(map(point, (0, 2)), "a"), track([point(1, lon=5), point(3, lon=5)], "b"))
    assert read(text, "fleet.gpx").tracks == ["fleet/a", "fleet/a", "fleet/b", "fleet/b"]


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("lost", range(1, 100, 9))
def test_a_cut_file_gives_its_whole_points(read, lost):
    text = gpx(track(map(point, range(50))))[:-lost]
    result = read(text)
    assert result.flags == [""] * text.count("</trkpt>")
    assert "cut short" in result.warnings


@pytest.mark.usefixtures("small_blocks")
def test_damage_before_more_points_is_refused_by_line(read):
    with pytest.raises(InputError, match="broken at line 62"):
        read(gpx(track([*map(point, range(60)), "<oops <\n", *map(point, range(60))])))


@pytest.mark.parametrize("encoding", ["utf-16", "cp1251", "gbk"])
def test_declared_encodings(read, encoding):
    head = f'<?xml version="1.0" encoding="{encoding}"?>'
    text = gpx(track([point(0, "<name>море & co</name>")]), head=head)
    assert read(text.encode(encoding)).others["name"] == ["море & co"]


def test_external_references_are_not_followed(read, write):
    definitions = write('<!ENTITY word "expanded">', "words.dtd")
    head = f'<!DOCTYPE gpx SYSTEM "{definitions.as_uri()}">'
    text = gpx(track([point(0, "<name>&word;</name>")]), head=head)
    assert read(text).others["name"] == ["&word;"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (gpx(track([point(0)]), head='<!DOCTYPE gpx [<!ENTITY a "b">]>'), "entity"),
        (gpx("<a>" * 200), "nested"),
        (gpx('<wpt lat="1" lon="2"/>'), "no track points"),
        (gpx(track(['<trkpt lat="1" lon="2"/>'])), "has a time"),
        ("<svg><g/></svg>", "not GPX"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_links_type_does_not_displace_the_points_own(read):
    inside = (
        '<time>2020-01-01T10:00:00Z</time><link href="a"><type>image</type></link><type>net</type>'
    )
    result = read(gpx(track([f'<trkpt lat="1" lon="2">{inside}</trkpt>'])))
    assert result.others["type"] == ["net"]


def test_cdata_is_literal(read):
    inside = "<time>2020-01-01T10:00:00Z</time><desc><![CDATA[a & <b>]]></desc>"
    assert read(gpx(track([f'<trkpt lat="1" lon="2">{inside}</trkpt>']))).others["desc"] == [
        "a & <b>"
    ]


def test_columns_are_sorted_whichever_point_brings_them(read):
    points = "".join(
        f'<trkpt lat="48" lon="1"><time>2021-06-01T10:0{n}:00Z</time><{name}>1</{name}></trkpt>'
        for n, name in enumerate(["sat", "ele", "hdop"])
    )
    result = read(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")
    assert list(result.others) == ["ele", "hdop", "sat"]
