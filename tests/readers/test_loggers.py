"""Whole exports: made-up rows in the layouts of real loggers, and real files where at hand."""

import json
from pathlib import Path

import numpy as np
import pytest

from trackhmm.errors import InputError

REAL = Path(__file__).resolve().parents[3] / "shared" / "formats"

# Each holds a fix at 2021-03-14 15:09:00 UTC, 4.5° W, 48.25° N, and names its track K9 if it can.
EXPORTS = {
    "ats": "CollarSerialNumber,Year,Julianday,Hour,Minute,Latitude,Longitude,FixTime,2D/3D\n"
    "K9,21,73,15,9,48.25,-4.5,41,3\n",
    "argos": '"Platform ID No.";"Prg No.";"Latitude";"Longitude";"Loc. quality";"Loc. date";'
    '"Msg Date";"Long. 1";"Lat. sol. 1";"Long. 2";"Lat. sol. 2"\n'
    "K9;1;48.25;-4.5;2;03/14/2021 15:09:00;03/14/2021 15:12:00;-4.5;48.25;20.1;40.1\n",
    "druid": "UUID,Transmitting time,Collecting time,Longitude,Latitude,GPS time consumption\n"
    "K9,2021-03-15T00:00:01Z,2021-03-14T15:09:00Z,-4.5,48.25,12\n",
    "geolife": "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n"
    "0,2,255,My Track,0,0,2,8421376\n0\n48.25,-4.5,0,92,44269.63125,2021-03-14,15:09:00\n",
    "nmea": "$GPGGA,150900.00,4815.000,N,00430.000,W,1,08,0.9,5.4,M,46.9,M,,\n"
    "$GPRMC,150900.00,A,4815.000,N,00430.000,W,2.4,84.4,140321,,,A\n",
    "pelagic": "Time,Boat,Trip,Lat,Lng,Speed (M/S),Boat Name,Trip Created,Trip Updated\n"
    "2021-03-14 15:09:00+00,K9,5,48.25,-4.5,1.2,T,2021-03-15 01:00:00+00,2021-03-15 02:00:00+00\n",
    "pinpoint": "Index  Status  Sats  RTC-date  RTC-time  FIX-date  FIX-time  Delta(s)  Latitude  "
    "Longitude  Altitude(m)\n"
    "  1  Valid  5/6  2021/03/14  15:08:57  2021/03/14  15:09:00.000  3.0  48.25  -4.5  10.5\n",
    "qstarz": "INDEX,TRACK ID,VALID,UTC DATE,UTC TIME,LOCAL DATE,LOCAL TIME,MS,LATITUDE,N/S,"
    "LONGITUDE,E/W,G-X,G-Y\n1,1,FIXED,2021/3/14,15:9:0,2021/3/14,16:9:0,0,48.25,N,4.5,W,0,0\n",
    "tacsat": "VE_COU,VE_REF,SI_LATI,SI_LONG,SI_DATE,SI_TIME,SI_SP\n"
    "FRA,K9,48.25,-4.5,14/03/2021,15:09,4\n",
    "telonics": "Acquisition Time,Iridium Latitude,Iridium Longitude,GPS Fix Time,GPS Latitude,"
    "GPS Longitude\n2021.03.14 15:08:00,48.1,-4.1,2021.03.14 15:09:00,48.25,-4.5\n",
    "uva": "device_info_serial,date_time,latitude,longitude,x_speed,y_speed,gps_fixtime\n"
    "K9,2021-03-14 15:09:00,48.25,-4.5,0.1,0.2,9.5\n",
    "vectronic": "No;CollarID;UTC_Date;UTC_Time;LMT_Date;LMT_Time;ECEF_X [m];ECEF_Y [m];"
    "Latitude [°];Longitude [°];Easting;Northing\n"
    "1;K9;14.03.2021;15:09:00;14.03.2021;16:09:00;1;2;48,25;-4,5;388000;5345000\n",
}


@pytest.mark.parametrize("logger", EXPORTS)
def test_made_up_exports(read, logger):
    result = read(EXPORTS[logger], "K9.txt" if "K9" not in EXPORTS[logger] else "export.txt")
    assert result.times == ["2021-03-14 15:09:00"]
    assert result.places == [(-4.5, 48.25)]
    assert (result.tracks, result.flags, result.warnings) == (["K9"], [""], "")


def test_nmea_marks_and_checksums(read):
    sentence = "GNRMC,150900,{},4815.000,N,00430.000,W,2.4,84.4,010221,,"
    lines = []
    for status, error in (("A", 0), ("V", 0), ("A", 1)):
        body = sentence.format(status)
        lines.append(f"${body}*{np.bitwise_xor.reduce(list(body.encode())) ^ error:02X}\r\n")
    result = read("".join(lines))
    assert result.times[0] == "2021-02-01 15:09:00"
    assert result.flags == ["", "marked_invalid", "marked_invalid"]


def sentence(body):
    return f"${body}*{np.bitwise_xor.reduce(list(body.encode())):02X}\r\n"


def boats_log(talker="GP", prefix=""):
    lines = []
    for second in range(3):
        lines += [
            sentence("SDDPT,12.3,0.5"),
            "!AIVDM,1,1,,A,13aEOK?P00PD2wVMdLDRhgvL289?,0*26\r\n",
            sentence("PGRMC,A,218.8,100,,,,,,A,3,1,2,4,30"),
            sentence(f"{talker}RMC,15090{second},A,4815.000,N,00430.000,W,2.4,84.4,010221,,"),
        ]
    return "".join(prefix + line for line in lines)


@pytest.mark.parametrize("talker", ["GP", "II", "EC"])
@pytest.mark.parametrize("prefix", ["", "1612192140.25;", "\\c:1612192140*5A\\", "15:09:00 <0x02>"])
def test_nmea_among_a_boats_instruments(read, talker, prefix):
    result = read(boats_log(talker, prefix))
    assert result.times == [f"2021-02-01 15:09:0{second}" for second in range(3)]
    assert (result.places, result.flags) == ([(-4.5, 48.25)] * 3, [""] * 3)


def test_nmea_cut_anywhere_gives_no_false_fix(read):
    log = boats_log()
    for cut in range(1, 75):
        result = read(log[cut:-cut])
        fixes = [
            (result.times[n], result.places[n]) for n, flag in enumerate(result.flags) if not flag
        ]
        assert len(fixes) >= 2
        assert fixes == [(f"2021-02-01 15:09:0{n}", (-4.5, 48.25)) for n in range(len(fixes))]


def test_nmea_without_rmc_takes_its_date_from_zda_across_midnight(read):
    place = "4815.000,N,00430.000,W,1,08,0.9,5.4,M,46.9,M,,"
    bodies = ["GPZDA,235958,01,02,2021,00,00", f"GPGGA,235959,{place}", f"GPGGA,000001,{place}"]
    result = read("".join(map(sentence, bodies)))
    assert result.times == ["2021-02-01 23:59:59", "2021-02-02 00:00:01"]


def with_column(name, *values, head="time,lon,lat"):
    rows = (f"2021-03-14 15:0{n}:00,-4.5{n},48.25,{value}\n" for n, value in enumerate(values))
    return f"{head},{name}\n" + "".join(rows)


MOVEBANK = "timestamp,location-long,location-lat"


@pytest.mark.parametrize(
    "sensor", ["solar-geolocator", "sigfox-geolocation", "argos-doppler-shift"]
)
def test_coarse_sensors_among_gps_are_pointed_out(read, sensor):
    assert f"both '{sensor}' and GPS" in read(with_column("sensor-type", "gps", sensor)).warnings


def test_movebank_is_in_utc_without_its_tag_column(read):
    text = with_column("individual-local-identifier", "A", "A", head=MOVEBANK)
    assert read(text, tz="Asia/Tokyo").times[0] == "2021-03-14 15:00:00"


def test_one_name_in_two_movebank_studies_is_pointed_out(write, read_source):
    columns = "individual-local-identifier,study-name"
    files = [write(with_column(columns, f"1,{one}", head=MOVEBANK), f"{one}.csv") for one in "ab"]
    assert "more than one 'study-name'" in read_source(files).warnings


def test_a_bad_status_marks_the_fix(read):
    assert read(with_column("Status", "Good", "Bad")).flags == ["", "marked_invalid"]


def test_argos_classes_give_errors_or_are_left_out(read):
    text = with_column("lc", "3", "B", "1", "0")
    errors = read(text).records.decided["error along"].to_numpy()
    assert 1.75 * errors == pytest.approx([490, 10280, 1200, 4180])
    chosen = read(text, argos_classes="3,2,1")
    assert (chosen.flags, chosen.warnings) == (["", "marked_invalid"] * 2, "")


@pytest.mark.parametrize(
    ("odd", "metres"), [("", 10280), ("?", 10280), ("-1", 6190), ("GPS", None)]
)
def test_an_odd_argos_class_spoils_no_other(read, odd, metres):
    rows = [f"2021-03-14 15:0{n}:00,-4.5,48.2{n},{one}" for n, one in enumerate([*"3B10A2", odd])]
    errors = read("\n".join(["time,lon,lat,lc", *rows])).records.decided["error along"].to_pylist()
    assert [one and round(1.75 * one) for one in errors[-2:]] == [1010, metres]


def real_cases():
    if not REAL.is_dir():
        reason = "the real logger files are not part of the repository"
        return [pytest.param(None, None, marks=pytest.mark.skip(reason=reason))]
    cases = json.loads((REAL / "expected.json").read_text(encoding="utf-8"))
    return [pytest.param(name, case, id=name) for name, case in cases.items()]


@pytest.mark.parametrize(("name", "right"), real_cases())
def test_real_exports(read_source, name, right):
    flags, values = right["args"][::2], right["args"][1::2]
    options = {flag[2:].replace("-", "_"): one for flag, one in zip(flags, values, strict=True)}
    if right["first"] is None:
        with pytest.raises(InputError, match=name):
            read_source(REAL / "files" / name, **options)
        return
    records = read_source(REAL / "files" / name, **options).records
    fixes = np.flatnonzero(records.flag == 0)
    assert (len(fixes), len(set(records.track[fixes]))) == (right["fixes"], right["tracks"])
    first = right["first"]
    time = np.datetime64(first["time"].removesuffix("Z"), "ns").astype(np.int64)
    assert abs(records.time[fixes[0]] - time) <= 1e9
    place = (records.lon[fixes[0]], records.lat[fixes[0]])
    assert place == pytest.approx((first["lon"], first["lat"]), abs=1e-5)


def test_the_ids_of_a_fastloc_export_are_its_satellites(read):
    rows = (
        f"otter,02-Mar-2022,1{n}:00:00,4,57.{n},-6.2,{n % 3 + 1},100,{n % 2 + 9},200,20,300\n"
        for n in range(9)
    )
    header = "Name,Day,Time,Satellites,Latitude,Longitude" + ",Id,Range" * 3
    result = read(header + "\n" + "".join(rows))
    assert (set(result.tracks), result.warnings) == ({"otter"}, "")
