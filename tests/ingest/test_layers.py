"""Columns from maps, against formulas that the maps were drawn from."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr

import trackhmm

START = pd.Timestamp("2021-03-01", tz="UTC")


def at(lon, lat, days=0.0):
    """Each fix is a track of its own, so that none is a spike."""
    lon, lat, days = np.broadcast_arrays(np.atleast_1d(lon), lat, days)
    time = START + pd.to_timedelta(days, "D")
    return pd.DataFrame({"track": np.arange(len(lon)), "time": time, "lon": lon, "lat": lat})


def looked_up(fixes, file, name="value"):
    with warnings.catch_warnings(action="ignore"):
        return trackhmm.read(fixes, layer=f"{name}={file}")[name]


@pytest.fixture
def raster(tmp_path):
    def write(cells, crs="EPSG:4326", corner=(10, 50), size=0.01, name="map.tif", **more):
        transform = rasterio.transform.from_origin(*corner, size, size)
        cells, scale = np.asarray(cells), more.pop("scale", None)
        bands = cells.reshape(-1, *cells.shape[-2:])
        shape = (*bands.shape[:0:-1], len(bands))
        path = tmp_path / name
        with rasterio.open(path, "w", "GTiff", *shape, crs, transform, cells.dtype, **more) as file:
            file.write(bands)
            if scale:
                file.scales, file.offsets = [scale], [5.0]
        return path

    return write


@pytest.fixture
def netcdf(tmp_path):
    def write(values, axes, attrs=None, engine="h5netcdf", encoding=None, **others):
        dataset = xr.Dataset({"v": xr.DataArray(values, axes, attrs=attrs), **others})
        dataset.to_netcdf(path := tmp_path / "map.nc", engine=engine, encoding=encoding)
        return path

    return write


def test_a_plane_in_another_projection_is_exact_across_windows(raster):
    x, y = 500_000 + 10 * (np.arange(1500) + 0.5), 5_500_000 - 10 * (np.arange(1200) + 0.5)
    path = raster((x - 500_000) + 2 * (5_500_000 - y[:, None]) + 0.5, 32632, (5e5, 5.5e6), 10)
    east, south = np.random.default_rng(0).uniform(5, 11_995, (2, 500))
    east[0] = south[0] = 10_240  # Between two windows.
    to_degrees = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform
    found = looked_up(at(*to_degrees(500_000 + east, 5_500_000 - south)), path)
    np.testing.assert_allclose(found, east + 2 * south + 0.5, atol=0.01)


def test_packed_cells_nodata_and_the_edge(raster):
    path = raster(np.array([[10, 30, -1], [10, 30, -1]], "int16"), nodata=-1, scale=0.1)
    found = looked_up(at([10.001, 10.01, 10.019, 10.021, 9.999], 49.99), path)
    np.testing.assert_allclose(found, [6, 7, 8, np.nan, np.nan])


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
@pytest.mark.parametrize("n_classes", [3, 44])
def test_classes_are_never_blended_however_they_are_stored(raster, dtype, n_classes):
    random = np.random.default_rng(0)
    cells = (5 * random.integers(n_classes, size=(20, 20))).repeat(5, 0).repeat(5, 1)
    row, column = random.uniform(0, 100, (2, 300))
    found = looked_up(at(10 + column / 100, 50 - row / 100), raster(cells.astype(dtype)))
    assert found.tolist() == cells[row.astype(int), column.astype(int)].tolist()


def test_heights_in_whole_metres_are_interpolated(raster):
    path = raster(np.tile(np.arange(0, 700, 7, dtype="int16"), (50, 1)))
    assert looked_up(at(10.11, 49.9), path)[0] == pytest.approx(73.5)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_global_grid_is_linear_in_time_and_joins_at_its_seam(netcdf, engine):
    times = pd.date_range("2021-03-01", periods=100, freq="D")
    lat, lon = np.array([60.0, 20, 0, -10]), np.arange(0, 360.0, 2)
    values = np.arange(100)[:, None, None] + lat[:, None] / 10 + ((lon + 180) % 360 - 180) / 100
    path = netcdf(values, {"time": times, "latitude": lat, "longitude": lon}, engine=engine)
    fixes = at([-1, -0.2, 0.5, -100], [10, 45, -5, 0], [0.25, 63.5, 98.9, 99.4])
    right = np.array([0.25, 63.5, 98.9, 99]) + fixes["lat"] / 10 + fixes["lon"] / 100
    np.testing.assert_allclose(looked_up(fixes, path), right, atol=1e-5)
    assert looked_up(at(5, 5, [-0.6, 99.6]), path).isna().all()


def test_no_value_is_made_up_between_two_seasons(netcdf):
    times = pd.to_datetime(["2021-03-01", "2021-03-02", "2021-03-03", "2022-03-01", "2022-03-02"])
    axes = {"time": times, "lat": [0, 1], "lon": [0, 1]}
    path = netcdf(np.arange(5)[:, None, None] + np.full((2, 2), 0.5), axes)
    np.testing.assert_allclose(looked_up(at(0.5, 0.5, [1.5, 2.4, 100]), path), [2, 2.5, np.nan])


def test_directions_go_round_the_circle(netcdf):
    path = netcdf([[350.5, 10.5]] * 2, {"lat": [0, 1], "lon": [0, 1]})
    assert looked_up(at(0.5, 0.5), path, "wind_dir")[0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("name", "cells", "right"),
    [
        ("wind_dir", [350.5, 10.5], 358.5),
        ("aspect_cos", [-0.5, 0.5], -0.1),
        ("fdir", [1000.5, 2000.5], 1400.5),
        ("direction", [6.2, 0.1], 6.2),
        ("aspect", [180.5, -1], 180.5),
    ],
)
def test_only_directions_in_degrees_go_round_the_circle(netcdf, name, cells, right):
    path = netcdf([cells, np.add(cells, [0.01, 0])], {"lat": [0, 1], "lon": [0, 1]})
    assert looked_up(at(0.4, 0), path, name)[0] == pytest.approx(right, abs=0.02)


SQUARE = {"lat": [0, 1], "lon": [0, 1]}


@pytest.mark.parametrize(
    ("other", "attrs", "right"),
    [
        (-9999, {}, 10.5),
        (-99.9, {}, 10.5),
        (-99, {"valid_range": [-100.0, 50]}, 10.5),
        (60.5, {}, 30.5),
        (60.5, {"valid_range": [0.0, 50]}, 10.5),
        (60.5, {"valid_max": 60.5}, 30.5),
        (-4.5, {"valid_min": -2.0}, 10.5),
    ],
)
def test_a_value_that_stands_for_none_is_not_blended(netcdf, other, attrs, right):
    path = netcdf(np.array([[10.5, other], [11.5, 12.5]], "float32"), SQUARE, attrs)
    found = looked_up(at([0.4, 0.6], 0), path)
    assert found[0] == pytest.approx(right)
    assert np.isnan(found[1]) == (right == 10.5)


def test_a_depth_of_999_metres_is_a_depth(netcdf):
    path = netcdf([[-999, -1099.0], [-10.5, -2000]], SQUARE)
    assert looked_up(at(0.4, 0), path)[0] == pytest.approx(-1039)


@pytest.mark.parametrize(
    "attrs",
    [
        {"flag_values": np.array([251, 253], "int16"), "flag_meanings": "pole land"},
        {"valid_range": np.array([0, 100], "int16")},
        {"valid_range": [0.0, 1.0]},
    ],
)
def test_codes_among_packed_measurements_are_no_data(netcdf, attrs):
    packed = {"v": {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -1}}
    path = netcdf([[0.5, 1.0], [0.2, 2.53]], SQUARE, attrs, encoding=packed)
    found = looked_up(at([0.4, 0.4, 0.6], [0, 1, 1]), path)
    np.testing.assert_allclose(found, [0.7, 0.2, np.nan])


def test_monthly_means_are_of_the_middles_of_their_months(netcdf):
    days = np.array([0, 31, 61, 92])
    axes = {"time": days[:-1], **SQUARE}
    path = netcdf([[0.0]], {"a": [0], "b": [0]})
    means = (days[1:] + days[:-1])[:, None, None] / 2 + np.zeros((2, 2))
    dataset = xr.Dataset(
        {"v": (list(axes), means), "ends": (("time", "nv"), np.c_[days[:-1], days[1:]])}, axes
    )
    dataset["time"].attrs = {"units": "days since 2021-03-01", "bounds": "ends"}
    dataset.to_netcdf(path, engine="h5netcdf")
    np.testing.assert_allclose(looked_up(at(1, 1, [20, 50, 90]), path), [20, 50, 76.5])


@pytest.mark.parametrize("seam", [0, 180])
def test_a_piece_cut_across_a_seam_is_joined_and_a_hole_is_not(netcdf, seam):
    east = np.array([0, 1, 2, 20, 21, 22, -3, -2, -1])
    lon = east % 360 if seam == 0 else east % 360 - 180
    path = netcdf([east + 0.5] * 2, {"lat": [0, 1], "lon": lon})
    fixes = at((seam + np.array([-2.5, -0.5, 2.3, 10, 20.5]) + 180) % 360 - 180, 0)
    np.testing.assert_allclose(looked_up(fixes, path), [-2, 0, 2.5, np.nan, 21], atol=1e-6)


@pytest.mark.parametrize("of_axes", ["km", "kilometers", "m"])
@pytest.mark.parametrize("of_projection", ["km", "m"])
def test_axes_and_their_projection_may_be_in_kilometres(netcdf, of_axes, of_projection):
    crs = pyproj.CRS(f"+proj=laea +lat_0=50 +lon_0=10 +datum=WGS84 +units={of_projection}")
    ends = np.array([-50, 50]) * (1000 if of_axes == "m" else 1)
    axes = [(name, ends, {"units": of_axes}) for name in "yx"]
    path = netcdf([[-49.5, -49.5], [50.5, 50.5]], axes, crs=((), 0, crs.to_cf()))
    assert looked_up(at(10, 50.1), path)[0] == pytest.approx(11.12 + 0.5, abs=0.01)


@pytest.mark.filterwarnings("ignore::trackhmm.TrackHMMWarning")
def test_a_fraction_is_kept_where_the_rest_of_a_large_map_is_whole(
    bird_model, raster, client, tmp_path
):
    cells = np.tile(np.array([0, 1], "float32").repeat(2000), (2, 1))
    cells[:, 700] = 0.75
    layer = {"ice": raster(cells, size=0.001)}
    (tmp_path / "in").mkdir()
    for name, lon in (("a", 10.1), ("b", 10.7005)):
        at(lon, 49.999, [0, 0.001]).assign(track=name).to_csv(tmp_path / "in" / f"{name}.csv")
    assert trackhmm.read(tmp_path / "in", layer=layer)["ice"].tolist() == [0, 0, 0.75, 0.75]
    bird_model.label_files(tmp_path / "in", tmp_path / "out", client, layer=layer)
    assert trackhmm.read(tmp_path / "out")["ice"].astype(float).tolist() == [0, 0, 0.75, 0.75]


def test_the_classes_of_an_island_are_found_in_a_wide_sea(command, raster, tmp_path):
    cells = np.zeros((4, 6000), "uint8")
    cells[:, 1000:1030] = np.repeat([10, 20, 30], 10)
    at(11.015, 49.999, [0, 1]).to_csv(tracks := tmp_path / "in.csv")
    layer = f"cover={raster(cells, size=0.001)}"
    said = command("prepare", tracks, "--layer", layer, "-o", tmp_path / "out.csv").output
    assert "classes, not interpolated" in said


def test_a_projected_grid_with_depths_and_named_classes(netcdf):
    crs = pyproj.CRS(3413)
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(20, 80)
    axes = {
        "depth": [50, 0.5],
        "y": ("y", y / 1000 + np.array([-1, 9]), {"units": "km"}),
        "x": ("x", x / 1000 + np.array([-9, 1]), {"units": "km"}),
    }
    attrs = {"grid_mapping": "crs", "flag_values": [1, 2], "flag_meanings": "water ice"}
    cells = np.array([[[1, 1], [1, 1]], [[1, 2], [1, 1]]])
    dataset = xr.Dataset({"v": (list(axes), cells, attrs), "crs": ((), 0, crs.to_cf())}, axes)
    path = netcdf([[0.0]], {"a": [0], "b": [0]})
    dataset.to_netcdf(path, engine="h5netcdf")
    assert looked_up(at(20, 80), path).tolist() == ["ice"]


def test_the_smallest_polygon_gives_its_field_in_its_own_projection(tmp_path):
    boxes = [shapely.box(3e5, 5e6, 7e5, 5.5e6), shapely.box(4.9e5, 5.2e6, 5.1e5, 5.3e6)]
    gpd.GeoDataFrame({"zone": ["park", "core"]}, geometry=boxes, crs=32632).to_file(
        path := tmp_path / "zones.gpkg"
    )
    # The northern edge is straight in the projection, and bulges by kilometres in degrees.
    north = [5.25e6, 5.1e6, 5.5e6 - 10, 5.5e6 + 10]
    fixes = at(
        *pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform([5e5] * 4, north)
    )
    assert looked_up(fixes, f"{path}:zone").fillna("").tolist() == ["core", "park", "park", ""]
    np.testing.assert_allclose(looked_up(fixes, path), [0, 0, 0, 10], atol=0.11)


def test_a_patch_counts_by_its_own_size_and_a_long_id_stays_whole(tmp_path):
    woods = shapely.MultiPolygon([shapely.box(1, 1, 2, 2), shapely.box(10, 0, 30, 20)])
    shapes = [shapely.box(0, 0, 5, 5), woods, shapely.box(-185, 0, -175, 5)]
    gpd.GeoDataFrame({"id": [1, 2**60 + 1, 3]}, geometry=shapes, crs=4326).to_file(
        path := tmp_path / "a.gpkg"
    )
    assert looked_up(at([1.5, 3], 1.5), f"{path}:id").tolist() == [str(2**60 + 1), "1"]
    assert float(looked_up(at(177, 1), f"{path}:id")[0]) == 3


def test_one_layer_of_a_geopackage_is_chosen_as_the_warning_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, east in (("roads", 0.02), ("rivers", 0.01)):
        strip = [shapely.box(east, -1, 1, 1)]
        gpd.GeoDataFrame({"kind": [name]}, geometry=strip, crs=4326).to_file("a.gpkg", layer=name)
    with pytest.warns(trackhmm.TrackHMMWarning) as said:
        nearest = trackhmm.read(at(0, 0.1), layer="d=a.gpkg")["d"]
    assert any("give `layer` as d=a.gpkg:roads." in str(one.message) for one in said)
    assert [nearest[0], looked_up(at(0, 0.1), "a.gpkg:roads")[0]] == [1113.2, 2226.4]
    assert looked_up(at(0.5, 0), "a.gpkg:rivers:kind")[0] == "rivers"


def test_a_plain_line_is_not_hidden_by_a_finely_drawn_one(tmp_path):
    lines = [shapely.LineString([(5e5 + east, 5e6), (5e5 + east, 5e6 + 1000)]) for east in (0, 20)]
    lines[1] = shapely.segmentize(lines[1], 0.5)
    gpd.GeoSeries(lines, crs=32632).to_file(path := tmp_path / "a.gpkg")
    x, y = (
        np.random.default_rng(0).uniform([5e5 - 30, 5e6 - 50], [5e5 + 50, 5e6 + 1050], (500, 2)).T
    )
    fixes = at(*pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform(x, y))
    right = shapely.distance(shapely.points(x, y), shapely.MultiLineString(lines))
    np.testing.assert_allclose(looked_up(fixes, path), right, atol=0.2)


def test_distances_are_those_of_brute_force_across_the_date_line(tmp_path):
    line = shapely.LineString([(179.5, -17), (180.5, -16.5), (180.2, -16)])
    gpd.GeoSeries([line, shapely.Point(179, -16)], crs=4326).to_file(path := tmp_path / "a.geojson")
    random = np.random.default_rng(0)
    fixes = at((random.uniform(178, 182, 20) + 180) % 360 - 180, random.uniform(-18, -15, 20))
    dense = np.vstack([shapely.get_coordinates(shapely.segmentize(line, 2e-4)), [179, -16]])
    right = [
        pyproj.Geod(ellps="WGS84").inv(*np.broadcast_arrays(lon, lat, *dense.T))[2].min()
        for lon, lat in zip(fixes["lon"], fixes["lat"], strict=True)
    ]
    np.testing.assert_allclose(looked_up(fixes, path), right, rtol=1e-4, atol=1)


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ("a=missing.tif", "can't be read"),
        ("a=two.tif", "bands are '1', '2'"),
        ("a=text.tif", "no GeoTIFF"),
        ("a=text.nc", "not NetCDF"),
        ("a=text.gpkg", "not the GIS file"),
        ("a=map.nc", "variables are 'v', 'w'"),
        ("a=map.nc:w", "3 levels of 'member'"),
        ("a=road.gpkg:kind", "only polygons"),
        ("a=road.gpkg:knd", "no field 'knd', only 'kind'"),
        ("state=two.tif:1", "which trackhmm uses"),
        ("two.tif", "NAME=FILE"),
    ],
)
def test_a_bad_layer_is_refused(raster, netcdf, tmp_path, monkeypatch, given, fault):
    monkeypatch.chdir(tmp_path)
    raster(np.ones((2, 3, 3)), name="two.tif")
    axes = {"lat": [0, 1], "lon": [0, 1]}
    netcdf(np.ones((2, 2)), axes, w=(("member", "lat", "lon"), np.ones((3, 2, 2))))
    road = [shapely.LineString([(10, 49), (10, 51)])]
    gpd.GeoDataFrame({"kind": ["lane"]}, geometry=road, crs=4326).to_file("road.gpkg")
    for suffix in ("tif", "nc", "gpkg"):
        (tmp_path / f"text.{suffix}").write_text("<VRTDataset/>")
    with pytest.raises(trackhmm.InputError, match=fault):
        trackhmm.read(at(10, 50), layer=given)


@pytest.fixture
def habitat(simulated_birds, raster):
    """Classes 10, 20 and 30 in stripes, over all the tracks but their east."""
    west, east = simulated_birds["lon"].quantile([0, 0.9])
    size, north = (east - west) / 60, simulated_birds["lat"].max() + 0.01
    rows = int((north - simulated_birds["lat"].min()) / size) + 2
    cells = np.tile(np.tile([10, 20, 30], 4).repeat(5), (rows, 1)).astype("uint8")
    return raster(cells, corner=(west, north), size=size)


def test_the_summary_counts_the_fixes_with_no_value_and_classes_stay_classes(
    command, simulated_birds, habitat, tmp_path
):
    simulated_birds.to_csv(tracks := tmp_path / "in.csv", index=False)
    said = command(
        "prepare", tracks, "--layer", f"cover={habitat}", "-o", tmp_path / "a.csv"
    ).output
    empty = pd.read_csv(tmp_path / "a.csv")["cover"].isna().sum()
    assert f"classes, not interpolated; no value for {empty:,} of" in said
    assert "Warning: map.tif has no value" in said
    model = trackhmm.fit(tmp_path / "a.csv", 2, covariates="cover")
    assert {"cover=20", "cover=30"} < set(model.coefficients()["term"])
    assert command("prepare", tracks, "--layer", f"a={habitat}", "-o", habitat).exit_code


@pytest.mark.filterwarnings("ignore::trackhmm.TrackHMMWarning")
def test_a_saved_model_looks_its_layer_up_unless_the_tracks_have_it(
    simulated_birds, habitat, client, tmp_path
):
    (tmp_path / "in").mkdir()
    for name, track in simulated_birds.groupby("track"):
        track.to_csv(tmp_path / "in" / f"{name}.csv", index=False)
    options = {"layer": {"cover": habitat}, "covariates": ["cover", "daylight"]}
    trackhmm.fit(tmp_path / "in", 2, client=client, **options).save(tmp_path / "model.nc")
    model = trackhmm.load(tmp_path / "model.nc")
    pd.testing.assert_frame_equal(
        model.coefficients(), trackhmm.fit(tmp_path / "in", 2, **options).coefficients()
    )
    labelled = model.label(tmp_path / "in")
    assert set(labelled["cover"].dropna()) == {10, 20, 30}
    with pytest.warns(trackhmm.TrackHMMWarning, match="their own column"):
        assert model.label(simulated_birds.assign(cover=20))["cover"].eq(20).all()
    with warnings.catch_warnings(record=True, action="always") as said:
        model.label(labelled)
    assert not any("their own column" in str(one.message) for one in said)
    first, *others = sorted((tmp_path / "in").iterdir())
    mixed = model.label([model.label(first), *others])
    assert mixed["cover"].equals(labelled["cover"])
    model.report(tmp_path / "in", tmp_path / "report.html")
    assert str(tmp_path) not in (tmp_path / "report.html").read_text(encoding="utf-8")
    moved = habitat.rename(tmp_path / "moved.tif")
    with pytest.raises(trackhmm.InputError, match="Give the file for 'cover' with `layer`"):
        model.label(simulated_birds)
    assert model.label(tmp_path / "in", layer={"cover": moved})["p_1"].equals(labelled["p_1"])
