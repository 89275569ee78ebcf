import pytest

from trackhmm.errors import InputError


def table(*places, header="lon;lat"):
    rows = (f"2020-01-01 10:{row:02d}:00;{place}\n" for row, place in enumerate(places))
    return f"time;{header}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("header", "text"),
    [
        ("lon;lat", "-3.5125;-48.26"),
        ("Longitud;Latitud", "-3,5125;-48,26"),
        ("Breitengrad;Längengrad", "−48,26;−3,5125"),
        ("decimalLongitude;decimalLatitude", "-3.5125e0;-4.826E+1"),
        ("gpslon;gpslat", "3.5125W;48.26S"),
        ("Longitude [°];Latitude [°]", "W 3.5125°;S 48.26°"),
        ("lon;lat", "3°30'45\"W;48°15'36.0\"S"),
        ("lon;lat", "3° 30′ 45″ W;48º15'36''S"),
        ("lon;lat", "W003 30.750;S48 15.600"),
        ("lon;lat", "-3:30:45;-48:15:36"),
        ("lon;lat", "00330.7500W;4815.6000S"),
        ("lon;E/W;lat;N/S", "330.75;W;4815.6;S"),
        ("lon;lat;lat_hem;lon_hem", "3.5125;48.26;S;W"),
        ("lon_deg;lon_min;lat_deg;lat_min", "-3;30.75;-48;15.6"),
        ("Longitude (W);Latitude (S)", "3.5125;48.26"),
        ("Longitude (W);Latitude (S)", "-3.5125;-48.26"),
        ("longitudeE7;latitudeE7", "-35125000;-482600000"),
        ("lon;lat", "356.4875;-48.26"),
        ("x_;y_", "-3.5125;-48.26"),
        ("WKT", "POINT (-3.5125 -48.26)"),
        ("colony_lon;colony_lat;lon;lat;lat_error", "1.5;2.5;-3.5125;-48.26;0.1"),
        ("Argos Lon;Argos Lat;GPS Lon;GPS Lat", "1.5;2.5;-3.5125;-48.26"),
        ("lon;lat;lon_dd;lat_dd", ";;-3.5125;-48.26"),
    ],
)
def test_spellings_of_one_place(read, header, text):
    assert read(table(text, header=header)).places == [(-3.5125, -48.26)]


def test_minutes_keep_the_sign_of_zero_degrees(read):
    assert read(table("-0 30.0;0 15.0")).places == [(-0.5, 0.25)]
    assert read(table("00030.00W;0015.00N")).places == [(-0.5, 0.25)]


def test_antimeridian_and_longitudes_to_360(read):
    result = read(table("179.95;0", "-179.95;0", "359.95;0", "0.05;0"))
    assert result.places == [(179.95, 0), (-179.95, 0), (-0.05, 0), (0.05, 0)]


def test_failed_fixes_are_kept_and_flagged(read):
    failed = [";", "NA;NA", "0;0", "0;91", "181;91", "-999;-999", "inf;1", "#REF!;2", "5.5;"]
    result = read(table(*failed[:1], *["5.5;50.5"] * 9, *failed[1:]))
    assert result.flags == ["no_position", *[""] * 9, *["no_position"] * 8]
    assert result.places.count(None) == len(failed)
    assert "first in row 16: 'inf'" in result.warnings


def test_zero_zero_is_a_place_for_a_track_around_it(read):
    assert read(table("0;0", "0.001;0", "0.002;0.001")).flags == [""] * 3


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("visible", "true", "FALSE"),
        ("manually-marked-outlier", "", "true"),
        ("Fix Status", "3D-V Fix", "No Fix"),
        ("VALID", "SPS", "NO FIX"),
        ("fix", "3", "0"),
        ("status", "A", "V"),
        ("lc", "0", "Z"),
        ("flag", "too_fast", "marked_invalid"),
    ],
)
def test_marks_of_an_invalid_fix(read, header, good, bad):
    rows = (f"5.5;50.5;{mark}" for mark in (good, bad, good))
    assert read(table(*rows, header=f"lon;lat;{header}")).flags == ["", "marked_invalid", ""]


@pytest.mark.parametrize("header", ["x;y", "Easting;Northing", "UTM_E;UTM_N", "lon;lat"])
def test_metres_need_a_crs(read, header):
    text = table("500000;0", "0;0", "500000;110530.1588", header=header)
    with pytest.raises(InputError, match=r"500000.*`crs"):
        read(text)
    # The central meridian of zone 31 is 3° E, and one degree of it is 110,574.389 m × 0.9996.
    result = read(text, crs="EPSG:32631")
    assert result.places == [(3, 0), None, (3, 1)]
    assert list(result.others) == header.split(";")


def test_degrees_are_not_taken_for_metres(read):
    places = ("5.5;50.5", "5.501;50.501")
    assert read(table(*places), crs="EPSG:32631").places[0] == (5.5, 50.5)
    with pytest.raises(InputError, match="look like degrees"):
        read(table(*places, header="x;y"), crs="EPSG:32631")
    with pytest.raises(InputError, match="kilometres"):
        read(table("434.561;6451.52", header="x;y"), crs="EPSG:32630")


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("lon;lat", ["35.1;139.5", "35.2;139.6"], "swapped"),
        ("lon;lat;longitude;latitude", ["1.5;2.5;3.5;4.5"], "`lon_column"),
        ("a;b", ["1.5;2.5"], "`lon_column"),
        ("X;Y;Z", ["0.01;-0.3;0.9", "0.02;-0.31;0.9"], "acceleration"),
        ("x;y", ["1;2", "11;12", "31;2"], "`crs"),
        ("lon;lat", ["3°30'O;48°15'N"], "W or E"),
        ("lon;lat", ["48.5N;3.5W"], "not a coordinate"),
        ("lon;lat;x;y", [";;1.5;2.5"], "no row has a position"),
    ],
)
def test_doubtful_positions_are_refused(read, header, rows, message):
    with pytest.raises(InputError, match=message):
        read(table(*rows, header=header))


def test_columns_by_name_or_number(read):
    assert read(table("1.5;2.5", header="a;b"), lon_column="B", lat_column="a").places == [
        (2.5, 1.5)
    ]
    result = read("2020-01-01 10:00,1.5,2.5\n", lon_column="3", lat_column="2")
    assert (result.times, result.places) == (["2020-01-01 10:00:00"], [(2.5, 1.5)])
    with pytest.raises(InputError, match="`lon_column` names 'east', but the columns are"):
        read(table("1.5;2.5"), lon_column="east")


def test_degrees_on_another_datum_are_converted(read):
    text = "time,lon,lat\n2020-01-01 10:00,139.7,35.7\n"
    # Near Tokyo, the old datum is off by 12 seconds of arc each way.
    expected = (139.7 - 11.6 / 3600, 35.7 + 11.7 / 3600)
    assert read(text, crs="EPSG:4301").places[0] == pytest.approx(expected, abs=1e-4)


def test_minutes_without_a_decimal_point_are_explained(read):
    with pytest.raises(InputError, match="put in the decimal point"):
        read("time;lat;lon\n2020-01-01 10:00;5142000N;00518000W\n")
