"""The cells of `effort` as a full grid: GeoTIFF, or NetCDF by the CF conventions."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from trackhmm.arrays import Floats
from trackhmm.errors import InputError
from trackhmm.plain_paths import write_netcdf

_MOST_VALUES, _MOST_BANDS = 100_000_000, 65_535
_NO_VALUE = "(no value)"


@dataclass(frozen=True)
class _Grid:
    hours: Floats
    """By each of `keys`, then by y and x, both rising."""
    keys: dict[str, list[str]]
    """The column of `by` if there is one, and behaviour, with their values."""
    x: Floats
    y: Floats
    size: float
    crs: CRS

    def bands(self) -> list[str]:
        return [": ".join(one) for one in pd.MultiIndex.from_product(list(self.keys.values()))]


def write_raster(cells: gpd.GeoDataFrame, path: Path) -> None:
    """Write the format of the extension, with zero where nothing was recorded."""
    (_write_netcdf if path.suffix.lower() == ".nc" else _write_geotiff)(_grid_of(cells), path)


def _grid_of(cells: gpd.GeoDataFrame) -> _Grid:
    """From the columns alone, as the user may have chosen some rows."""
    bounds, centres = cells.geometry.bounds.to_numpy(), cells[["x", "y"]].to_numpy(float)
    size = float(f"{bounds[0, 2] - bounds[0, 0]:.9g}")
    places = np.rint((centres - centres.min(axis=0)) / size).astype(int)
    squares = np.tile(centres.min(axis=0) + size * places, 2) + np.array([-1, -1, 1, 1]) * size / 2
    if not np.allclose(bounds, squares, rtol=0, atol=size / 1000):
        raise InputError(
            "The cells are not those of one grid, as after projecting or combining them. Give "
            "`crs` and `cell_size` to one call of `trackhmm.effort`, and write its result."
        )
    # `effort` puts the column of `by` just before the behaviour.
    names = [*cells.columns[: cells.columns.get_loc("behaviour")][-1:], "behaviour"]
    keys = {str(name): _categories(cells[name]) for name in names}
    # GIS programs can't tell the size of a cell from a single coordinate.
    width, height = np.maximum(places.max(axis=0) + 1, 2).tolist()
    shape = *(len(one.categories) for one in keys.values()), height, width
    if math.prod(shape) > _MOST_VALUES or math.prod(shape[:-2]) > _MOST_BANDS:
        raise InputError(
            f"Cells of {size:g} m make {math.prod(shape[:-2]):,} grids of {width:,} by {height:,}, "
            "too large to write in full. Give a larger `cell_size`, or write .gpkg, which holds "
            "only visited cells."
        )
    hours = np.zeros(shape)
    np.add.at(hours, (*(one.codes for one in keys.values()), *places.T[::-1]), cells["hours"])
    x, y = (centres[:, k].min() + size * np.arange(n) for k, n in enumerate((width, height)))
    values = {name: list(map(str, one.categories)) for name, one in keys.items()}
    return _Grid(hours, values, x, y, size, cells.crs)


def _categories(column: "pd.Series[Any]") -> pd.Categorical:
    values = pd.Categorical(column)
    if values.isna().any():
        return values.add_categories([_NO_VALUE]).fillna(_NO_VALUE)
    return values


def _write_geotiff(grid: _Grid, path: Path) -> None:
    from rasterio import Affine, MemoryFile

    bands = grid.hours.reshape(-1, len(grid.y), len(grid.x))[:, ::-1]
    west, north = grid.x[0] - grid.size / 2, grid.y[-1] + grid.size / 2
    # In memory, GDAL can neither misread the file's name nor keep quiet about a full disk.
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            count=len(bands),
            height=len(grid.y),
            width=len(grid.x),
            dtype=bands.dtype,
            crs=grid.crs.to_wkt(),
            transform=Affine(grid.size, 0, west, 0, -grid.size, north),
            compress="deflate",
            interleave="band",
        ) as raster:
            raster.write(bands)
            raster.descriptions, raster.units = grid.bands(), ["h"] * len(bands)
        content = memory.read()
    with MemoryFile(content) as copy, copy.open() as raster:
        if not raster.crs:
            raise InputError(
                "A GeoTIFF can't hold this projection. Give another `crs`, or write .nc or .gpkg."
            )
    path.write_bytes(content)


def _write_netcdf(grid: _Grid, path: Path) -> None:
    import xarray as xr

    # NetCDF allows few characters in a name, so the column's own is its `long_name`.
    dimensions = ["group", "behaviour"][-len(grid.keys) :]
    labels = {
        dimension: (dimension, values, {"long_name": name})
        for dimension, (name, values) in zip(dimensions, grid.keys.items(), strict=True)
    }
    axes = {
        axis: (
            axis,
            centres,
            {"units": "m", "standard_name": f"projection_{axis}_coordinate", "axis": axis.upper()},
        )
        for axis, centres in (("y", grid.y), ("x", grid.x))
    }
    described = {
        "long_name": "time spent in the cell",
        "units": "h",
        "grid_mapping": "crs",
        "coordinates": " ".join(dimensions),
        # A GIS only numbers the bands, but shows this beside each.
        "bands": "; ".join(f"{band}: {name}" for band, name in enumerate(grid.bands(), 1)),
    }
    dataset = xr.Dataset(
        {
            "hours": ((*dimensions, "y", "x"), grid.hours, described),
            "crs": ((), np.int32(0), grid.crs.to_cf()),
        },
        labels | axes,
        {"Conventions": "CF-1.8", "title": "Hours in each behaviour", "cell_size_m": grid.size},
    )
    # CF allows no missing values on an axis, and wants labels as arrays of characters.
    encoding: dict[str, Any] = {axis: {"_FillValue": None} for axis in axes}
    encoding |= {dimension: {"dtype": "S1"} for dimension in dimensions}
    write_netcdf(dataset, path, {"hours": {"zlib": True}, **encoding})
