"""Seconds that each kind of `layer` adds for a million fixes, spread over 4° by 4°.

The raster has 100,000 by 100,000 cells, which is 40 GB. To spare the disk, only the part under the
tracks is written.
"""

import resource
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
import xarray as xr

from trackhmm.ingest.layers import Layer
from trackhmm.options.layers import LayerFile
from trackhmm.options.runs import TrackOptions
from trackhmm.readers import read_records

random = np.random.default_rng(0)


def fixes(tracks=100, size=10_000):
    walks = random.uniform(0.5, 3.5, (2, tracks, 1)) + random.normal(
        0, 0.003, (2, tracks, size)
    ).cumsum(2)
    lon, lat = walks.clip(0, 4).reshape(2, -1)
    times = np.tile(pd.date_range("2023-01-01", periods=size, freq="30min"), tracks)
    table = {
        "track": np.arange(tracks).repeat(size),
        "time": times,
        "lon": 10 + lon,
        "lat": 46 + lat,
    }
    return read_records(pd.DataFrame(table), TrackOptions())


def write_maps(folder):
    transform, block = (
        rasterio.transform.from_origin(10, 50, 4e-4, 4e-4),
        random.random((512, 10_240)),
    )
    with rasterio.open(
        folder / "height.tif", "w", "GTiff", 100_000, 100_000, 1, 4326, transform, "float32",
        tiled=True, compress="deflate", sparse_ok=True, bigtiff="yes",
    ) as file:  # fmt: skip
        for row in range(0, 10_240, 512):
            file.write(block.round(2).astype("float32"), 1, window=((row, row + 512), (0, 10_240)))
    axes = {
        "time": pd.date_range("2023-01-01", periods=5100, freq="h"),
        "lat": np.arange(55, 40, -0.25),
        "lon": np.arange(0, 25, 0.25),
    }
    wind = xr.DataArray(random.random((5100, 60, 100), "float32"), axes, name="u10")
    wind.to_netcdf(folder / "wind.nc", engine="h5netcdf", encoding={"u10": {"zlib": True}})
    seeds = shapely.multipoints(random.uniform([10, 46], [14, 50], (20_000, 2)))
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds))
    kinds = random.choice(["wood", "heath", "bog"], len(cells))
    gpd.GeoDataFrame({"kind": kinds}, geometry=cells, crs=4326).to_file(folder / "cover.gpkg")
    roads = random.uniform([10, 46], [14, 50], (500, 1, 2)) + random.normal(
        0, 0.003, (500, 400, 2)
    ).cumsum(1)
    gpd.GeoSeries(shapely.linestrings(roads), crs=4326).to_file(folder / "roads.gpkg")


with tempfile.TemporaryDirectory() as name:
    write_maps(folder := Path(name))
    records = fixes()
    for file in ("height.tif", "wind.nc", "cover.gpkg:kind", "roads.gpkg"):
        start = time.perf_counter()
        column = Layer.open(LayerFile.parse(f"a={folder / file}")).column(records)
        print(f"{file}: {time.perf_counter() - start:.1f} s, {column.null_count:,} with no value")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")
