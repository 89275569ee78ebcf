import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, time

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from trackhmm.errors import InputError
from trackhmm.readers import parse_numbers
from trackhmm.readers.formats.decoding import Allowance
from trackhmm.readers.formats.workbooks import worksheets

TIMES = ["2020-06-01 10:00:00", "2020-06-01 10:01:00.5", None]
PLACES = [(1.5, 50.5), (1.6, 50.6), None]


@pytest.fixture
def frame():
    times = pd.to_datetime(TIMES, format="ISO8601", utc=True).tz_convert("Asia/Tokyo")
    lon, lat = [1.5, 1.6, np.nan], [50.5, 50.6, np.nan]
    return pd.DataFrame({"id": [7, 7, 8], "time": times, "lon": lon, "lat": lat, "n": [1, 2, 3]})


@pytest.fixture
def layer(frame):
    points = gpd.points_from_xy(frame.pop("lon"), frame.pop("lat"), crs=4326)
    points[2] = None
    return gpd.GeoDataFrame(frame, geometry=points).to_crs(32631)


def assert_is_the_frame(result):
    assert (result.tracks, result.times, result.places) == (["7", "7", "8"], TIMES, PLACES)
    assert result.others == {"n": [1, 2, 3]}


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.set_index(["id", "time"]),
        lambda frame: frame.set_index("time", drop=False),
        lambda frame: frame.set_index("time").rename_axis(None),
        lambda frame: frame.astype({"id": "category", "lon": object, "lat": "Float64"}),
        lambda frame: frame.astype({"id": float, "time": str}),
        pa.Table.from_pandas,
    ],
)
def test_frames(read_source, frame, change):
    assert_is_the_frame(read_source(change(frame)))


def test_a_date_and_a_duration(read_source):
    day, clock = pd.to_datetime(["2020-06-01"]), pd.to_timedelta(["10:00:30"])
    frame = pd.DataFrame({"date": day, "time": clock, "lon": 1.5, "lat": 2.5})
    assert read_source(frame).times == ["2020-06-01 10:00:30"]


def test_the_input_is_left_alone(read_source, frame):
    frame["lon"] += 300
    before = frame.copy(deep=True)
    read_source(frame, tz="Europe/Paris")
    pd.testing.assert_frame_equal(frame, before)


def test_columns_of_any_type_come_through(read_source, frame):
    frame["mixed"], frame[5] = [1, "a", None], [[1], [2, 3], []]
    others = read_source(frame.drop(columns="id")).others
    assert (others["mixed"], others["5"]) == (["1", "a", None], [[1], [2, 3], []])


def test_geometry_in_any_crs(read_source, layer):
    assert_is_the_frame(read_source(layer))
    without_crs = layer.set_crs(None, allow_override=True)
    assert_is_the_frame(read_source(without_crs, crs="EPSG:32631"))
    with pytest.raises(InputError, match="`crs"):
        read_source(without_crs)


def test_columns_that_repeat_the_geometry_are_consumed(read_source, layer):
    assert_is_the_frame(read_source(layer.assign(lon=[1.5, 1.6, None], lat=[50.5, 50.6, None])))
    result = read_source(layer.assign(lon=9.5, lat=9.5))
    assert result.places == PLACES
    assert "differ from the geometry" in result.warnings


@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson", "a.parquet"])
def test_gis_files(read_source, layer, tmp_path, name):
    (layer.to_parquet if name.endswith("parquet") else layer.to_file)(tmp_path / name)
    assert_is_the_frame(read_source(tmp_path / name))


def test_parquet_partitioned_by_track(read_source, frame, tmp_path):
    frame.rename(columns={"id": "track"}).fillna(
        {"time": frame.time[0], "lon": 1, "lat": 2}
    ).assign(track=["a/b", "a/b", "007"]).to_parquet(tmp_path / "fleet", partition_cols=["track"])
    assert read_source(tmp_path / "fleet").tracks == ["007", "a/b", "a/b"]


def test_a_workbook_with_a_sheet_for_each_animal(read_source, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the season"])
    first, second = book.create_sheet("A"), book.create_sheet("B")
    for row in (["Gull A"], [], ["Date", "Time", "Lon", "Lat", "code"]):
        first.append(row)
    first.append([date(2020, 6, 1), time(10, 0, 30), 1.5, 50.123456789, "007"])
    second.append(["time", "lon", "lat", "code"])
    second.append([datetime(2020, 6, 1, 23, 59, 59), 1.6, 50.6, 8])
    second.append([datetime(2020, 6, 2), 1.6, 50.6, 8])
    book.save(tmp_path / "gulls.xlsx")
    result = read_source(tmp_path / "gulls.xlsx")
    assert result.tracks == ["gulls/A", "gulls/B", "gulls/B"]
    assert result.times == ["2020-06-01 10:00:30", "2020-06-01 23:59:59", "2020-06-02 00:00:00"]
    assert result.records.lat[0] == 50.123456789
    assert result.others["code"] == ["007", "8", "8"]
    assert "gulls.xlsx [Sheet]" in result.warnings


def test_a_stray_cell_far_below_a_table_takes_no_room(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "lon", "lat"])
    book.active.append([datetime(2020, 6, 2), 1.6, 50.6])
    book.active["Z1048576"] = "stray"
    book.save(tmp_path / "gulls.xlsx")
    [(_, text)] = worksheets(tmp_path / "gulls.xlsx", Allowance(0))
    assert len(text.splitlines()) == 3


def test_reading_in_threads_leaves_the_warning_filters_alone(layer, read_source, tmp_path):
    layer.to_file(tmp_path / "a.gpkg")
    read_source(tmp_path / "a.gpkg")
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(read_source, [tmp_path / "a.gpkg"] * 24))
    assert warnings.filters == before


@pytest.mark.parametrize("source", [3, {"lon": [1]}, pd.DataFrame(), []])
def test_what_is_not_a_table_is_refused(read_source, source):
    with pytest.raises(InputError):
        read_source(source)


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["1.5", "", None, "-2e3"], [1.5, np.nan, np.nan, -2000]),
        (["1,5", " NA ", "−2,250"], [1.5, np.nan, -2.25]),
        (["1,234.5", "1,234", "12"], [1234.5, 1234, 12]),
        (["1.234,5", "1.234", "1\u00a0234,5"], [1234.5, 1234, 1234.5]),
        ([1, None], [1, np.nan]),
    ],
)
def test_parse_numbers(texts, numbers):
    np.testing.assert_array_equal(parse_numbers(pa.chunked_array([texts])), numbers)


def test_parse_numbers_names_the_row():
    with pytest.raises(InputError, match="row 3 holds 'deep'"):
        parse_numbers(pa.chunked_array([["1"], ["2", "deep"]]))


def test_parquet_keeps_every_kind_of_text(tmp_path, read_source):
    kinds = {"plain": pa.string(), "large": pa.large_string(), "view": pa.string_view()}
    texts = {name: pa.array(["a", None], kind) for name, kind in kinds.items()}
    fixes = {"time": [1_600_000_000, 1_600_000_060], "lon": [1.5] * 2, "lat": [48.5] * 2}
    table = pa.table(fixes | texts | {"lists": [["a"], []]})
    try:
        pyarrow.parquet.write_table(table, tmp_path / "a.parquet")
    except pa.ArrowNotImplementedError:
        pytest.skip("this pyarrow can't write string views")
    others = read_source(tmp_path / "a.parquet").others
    assert others == {name: ["a", None] for name in kinds} | {"lists": [["a"], []]}


@pytest.mark.parametrize(
    ("sound", "damaged"),
    [(b"\x25\x02\x18\x04note", b"\x25\x00\x18\x04note"), (b"seen", b"se\xffn")],
    ids=["schema", "text"],
)
def test_damaged_parquet_is_refused(read, sound, damaged):
    fixes = {"time": [1_600_000_000], "lon": [1.5], "lat": [48.5], "note": ["seen"]}
    pyarrow.parquet.write_table(
        pa.table(fixes), stream := pa.BufferOutputStream(), compression=None
    )
    with pytest.raises(InputError, match="Parquet file is damaged"):
        read(stream.getvalue().to_pybytes().replace(sound, damaged))


def test_a_workbook_packed_by_an_unknown_method_is_refused(tmp_path, read):
    openpyxl.Workbook().save(path := tmp_path / "a.xlsx")
    content = re.sub(rb"(?s)(PK\x01\x02.{6})\x08", rb"\1c", path.read_bytes())
    with pytest.raises(InputError, match="workbook can't be read"):
        read(content)
