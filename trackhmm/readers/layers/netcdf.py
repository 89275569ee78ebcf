"""A variable of a NetCDF file as a `Grid`, by the CF conventions or the usual names."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.errors import InputError
from trackhmm.phrases import format_duration, listed
from trackhmm.plain_paths import HDF5_SIGNATURE
from trackhmm.readers.layers.grid import Grid

if TYPE_CHECKING:
    import xarray as xr

_CLASSIC = (b"CDF\x01", b"CDF\x02")
# What a coordinate is called, or gives as its standard name, its units or its axis.
_LONGITUDE = {"lon", "long", "longitude", "degrees_east", "degree_east"}
_LATITUDE = {"lat", "latitude", "degrees_north", "degree_north"}
_X = _LONGITUDE | {"x", "easting", "projection_x_coordinate", "grid_longitude"}
_Y = _LATITUDE | {"y", "northing", "projection_y_coordinate", "grid_latitude"}
_DEPTH = {"depth", "deptht", "zlev"}
_METRES = {
    prefix + unit: metres
    for prefix, metres in (("", 1), ("kilo", 1000))
    for unit in ("metre", "metres", "meter", "meters")
} | {"m": 1, "km": 1000}
# Centres that are so many times further apart than those beside them have a hole between them.
_HOLE = 2.5
# Some programs write a huge number for no data, and don't declare it.
_ANY_VALUE = (-1e30, 1e30)


@contextmanager
def open_netcdf(path: Path, variable: str | None) -> Iterator[Grid]:
    """The `variable` may be left out if the file has only one on its grid."""
    import xarray as xr

    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        stream = stack.enter_context(path.open("rb"))
        signature = stream.read(4)
        if signature not in (HDF5_SIGNATURE, *_CLASSIC):
            raise InputError(
                "it is not NetCDF of version 3 or 4. Download it again, and unpack it."
            )
        stream.seek(0)
        # The classic format is read in part only by its path.
        source, engine = (
            (path.absolute(), "scipy") if signature in _CLASSIC else (stream, "h5netcdf")
        )
        try:
            opened = xr.open_dataset(source, engine=engine, cache=False, decode_timedelta=False)
        except (OSError, ValueError, TypeError, IndexError, KeyError) as error:
            raise InputError(
                "it is damaged, or its times are in a form or a calendar that can't be read. "
                "Download it again, or export it with ordinary dates."
            ) from error
        dataset = stack.enter_context(opened)
        yield _grid(dataset, _field(dataset, variable))


def _words(coordinate: "xr.DataArray") -> set[str]:
    said = (coordinate.attrs.get(key, "") for key in ("standard_name", "units", "axis"))
    return {str(word).lower() for word in (coordinate.name, *said)}


def _axis(field: "xr.DataArray", words: set[str]) -> "xr.DataArray | None":
    axes = (one for one in field.coords.values() if one.ndim == 1 and one.dtype.kind in "fiu")
    return next((one for one in axes if _words(one) & words), None)


def _field(dataset: "xr.Dataset", variable: str | None) -> "xr.DataArray":
    gridded = [
        str(name)
        for name, one in dataset.data_vars.items()
        if _axis(one, _X) is not None and _axis(one, _Y) is not None and one.dtype.kind in "fiub"
        if _axis(one, _X).dims != _axis(one, _Y).dims  # type: ignore[union-attr]
    ]
    if not gridded:
        raise InputError(
            "none of its variables is on a grid with one axis of longitude or x, and one of "
            "latitude or y. Export it on a regular grid."
        )
    if variable not in gridded and (variable or len(gridded) > 1):
        raise InputError(
            f"its variables are {listed(gridded, 20)}. Give one after a colon, as in "
            f"FILE:{gridded[0]}."
        )
    return dataset[variable or gridded[0]]


def _grid(dataset: "xr.Dataset", field: "xr.DataArray") -> Grid:
    x, y = _axis(field, _X), _axis(field, _Y)
    assert x is not None
    assert y is not None
    field, time, remarks = _in_space_and_time(field, (y.dims[0], x.dims[0]))
    crs = _crs(dataset, field, x)
    xs, ys = (one.to_numpy().astype(float) for one in (x, y))
    if crs.is_geographic:
        xs = np.unwrap(xs, period=360)
        if (np.diff(xs) < 0).any():
            # A piece that was cut across the seam of a global grid has its eastern half first.
            xs, order = np.unique(xs, return_index=True)
            field = field.isel({x.dims[0]: order})
    elif unit := _METRES.get(str(x.attrs.get("units")).lower()):
        xs, ys = (one * unit / crs.axis_info[0].unit_conversion_factor for one in (xs, ys))
    if not all(len(one) > 1 and abs(np.sign(np.diff(one)).mean()) == 1 for one in (xs, ys)):
        raise InputError("its grid has one cell, or is not in order. Export a larger, regular one.")
    spacing = np.ptp(xs) / (len(xs) - 1)
    packing = (
        float(field.encoding.get("scale_factor", 1)),
        float(field.encoding.get("add_offset", 0)),
    )
    low, high = _valid_range(field, *packing)
    times = None if time is None else _middles(dataset, time)
    if times is not None:
        remarks.append(f"every {format_duration(np.median(np.diff(times)) / 1e9)}")

    def read(times: slice, rows: slice, columns: slice) -> Floats:
        window = {y.dims[0]: rows, x.dims[0]: columns} | (
            {time.dims[0]: times} if time is not None else {}
        )
        # Older readers pad a window that runs past the edge.
        window = {name: slice(*one.indices(field.sizes[name])) for name, one in window.items()}
        try:
            cells = field.isel(window).load().transpose(..., y.dims[0], x.dims[0]).to_numpy()
        except OSError as error:
            raise InputError("some of its data is damaged. Download it again.") from error
        cells = np.where((cells >= low) & (cells <= high), cells, np.nan).astype(float)
        return cells.reshape(-1, *cells.shape[-2:])

    codes = np.ravel(field.attrs.get("flag_values", []))
    meanings = str(field.attrs.get("flag_meanings", "")).split()
    meanings = meanings if len(meanings) == len(codes) else [""] * len(codes)
    return Grid(
        (1 if time is None else len(time), len(ys), len(xs)),
        read,
        crs,
        lambda east, north: (_place(north, ys), _place(east, xs)),
        west=xs.min() - spacing / 2 if crs.is_geographic else None,
        is_global=crs.is_geographic and abs(spacing * len(xs) - 360) < spacing / 2,
        times=times,
        packing=packing,
        has_classes="flag_masks" in field.attrs,
        flags=dict(zip(codes.tolist(), meanings, strict=True)) if codes.dtype.kind in "fiu" else {},
        title=", ".join([str(field.name), *remarks]),
    )


def _valid_range(field: "xr.DataArray", scale: float, offset: float) -> tuple[float, float]:
    """Unpacked. The limits are packed if they have the type of the stored numbers."""
    said = field.attrs
    given = said.get("valid_range", [said.get("valid_min"), said.get("valid_max")])
    is_stored_whole = np.dtype(field.encoding.get("dtype", float)).kind in "iu"
    limits = list(_ANY_VALUE)
    for side, limit in enumerate(map(np.asarray, given) if np.shape(given) == (2,) else ()):
        if limit.dtype.kind in "fiu" and scale > 0:
            is_packed = (limit.dtype.kind in "iu") == is_stored_whole
            value = float(limit) * scale + offset if is_packed else float(limit)
            rounding = max(scale / 2 if is_stored_whole else 0, 1e-6 * abs(value))
            limits[side] = float(np.clip(value + (-rounding, rounding)[side], *_ANY_VALUE))
    # Unsigned limits that were written as signed ones come out the wrong way round.
    return (limits[0], limits[1]) if limits[0] < limits[1] else _ANY_VALUE


def _middles(dataset: "xr.Dataset", time: "xr.DataArray") -> Integers:
    """In nanoseconds. A month's mean is of its middle, though it may be dated by its first day."""
    bounds = dataset.get(time.attrs.get("bounds") or time.encoding.get("bounds", ""))
    dated = time.to_numpy().astype("datetime64[ns]").astype(np.int64)
    if bounds is None or bounds.dtype.kind != "M" or bounds.shape != (len(time), 2):
        return dated
    start, end = bounds.to_numpy().astype("datetime64[ns]").astype(np.int64).T
    middles = start + (end - start) // 2
    return middles if (np.diff(middles) > 0).all() else dated


def _in_space_and_time(
    field: "xr.DataArray", space: tuple[Any, Any]
) -> tuple["xr.DataArray", "xr.DataArray | None", list[str]]:
    """The field without its other dimensions, its axis of time, and what was chosen for that."""
    time, remarks = None, []
    for name in (one for one in field.dims if one not in space):
        along = [one for one in field.coords.values() if one.dims == (name,)]
        dates = next((one for one in along if one.dtype.kind == "M"), None)
        if field.sizes[name] == 1:
            remarks += (
                [] if dates is None else [f"as on {str(dates.to_numpy()[0])[:10]} throughout"]
            )
            field = field.isel({name: 0})
        elif dates is not None and time is None:
            if not (np.diff(dates.to_numpy()) > np.timedelta64(0)).all():
                raise InputError(
                    "its times repeat, or are out of order. Export each once, in order."
                )
            time = dates
        elif along and _words(along[0]) & _DEPTH:
            level = int(np.abs(along[0].to_numpy()).argmin())
            remarks.append(f"at its least depth, {float(along[0][level]):.3g}")
            field = field.isel({name: level})
        else:
            raise InputError(
                f"'{field.name}' has {field.sizes[name]} levels of '{name}', which are no dates. "
                "Export it with one level, or with a date for each."
            )
    return field, time, remarks


def _crs(dataset: "xr.Dataset", field: "xr.DataArray", x: "xr.DataArray") -> Any:
    import pyproj

    mapping = field.attrs.get("grid_mapping") or field.encoding.get("grid_mapping")
    if _words(x) & _LONGITUDE:
        return pyproj.CRS(4326)
    for name in (mapping, "spatial_ref", "crs"):
        if name in dataset.variables:
            try:
                return pyproj.CRS.from_cf(dict(dataset[name].attrs))
            except (pyproj.exceptions.CRSError, KeyError):
                break
    raise InputError(
        "it doesn't say which coordinate system its x and y are in. Export it with a grid "
        "mapping, or on longitude and latitude."
    )


def _place(values: Floats, centres: Floats) -> Floats:
    """Where some values lie among the centres of the cells, which need not be evenly spaced."""
    order = slice(None, None, 1 if centres[0] < centres[-1] else -1)
    beyond = np.r_[2 * centres[0] - centres[1], centres, 2 * centres[-1] - centres[-2]]
    place = np.interp(values, beyond[order], np.arange(-1.0, len(centres) + 1)[order])
    widths = np.abs(np.diff(centres))
    beside = np.fmax(np.r_[np.nan, widths[:-1]], np.r_[widths[1:], np.nan])
    for hole in np.flatnonzero(widths > _HOLE * beside):
        inside = (place > hole) & (place < hole + 1)
        nearest = np.rint(place[inside])
        is_near = np.abs(place[inside] - nearest) * widths[hole] <= beside[hole] / 2
        place[inside] = np.where(is_near, nearest, np.nan)
    return place
