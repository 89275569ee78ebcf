"""Tracks and effort on axes of longitude and latitude, so that either can overlay the other."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, LinearSegmentedColormap, PowerNorm, to_rgb
from matplotlib.ticker import FuncFormatter, MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import (  # type: ignore[import-untyped]
    AnchoredSizeBar,
)
from numpy.typing import NDArray

from trackhmm.behaviour.strides import strides
from trackhmm.errors import InputError
from trackhmm.output.colours import colours_of
from trackhmm.output.figures.style import GREY, legend_above, plain, swatches
from trackhmm.output.frames import NO_STEPS, WGS84, behaviour_colours
from trackhmm.output.geography import around, centre_of, format_length, round_up
from trackhmm.output.lines import bout_vertices

_METRES_PER_DEGREE = 111_195
_SCALE_BAR = "trackhmm scale bar"


def tracks(ax: Axes, labelled: pd.DataFrame) -> Axes:
    """Slower behaviours go on top and get a dot for each bout, since they cover little ground."""
    steps, colours = strides(labelled), behaviour_colours(labelled)
    if steps.empty:
        raise InputError(NO_STEPS)
    points, bout = bout_vertices(steps)
    points[:, 0] = around(points[:, 0], _middle(ax, points))
    behaviour = steps.drop_duplicates("bout")["behaviour"].astype(str).to_numpy()
    for rank, (name, colour) in enumerate(reversed(colours.items())):
        own = (behaviour == name)[bout]
        vertices, starts = points[own], np.diff(bout[own], prepend=-1) != 0
        seam = np.abs(np.diff(vertices[:, 0], prepend=0)) > 180
        line = np.insert(vertices, np.flatnonzero(starts | seam), np.nan, axis=0)
        ax.plot(*line.T, color=colour, linewidth=1.3, solid_capstyle="round", gid=name)
        if rank:
            ax.plot(*vertices[starts].T, "o", color=colour, markersize=3, markeredgewidth=0)
    legend_above(ax, swatches(colours))
    return _as_map(ax)


def effort(ax: Axes, cells: gpd.GeoDataFrame, behaviour: str | None) -> Axes:
    """One behaviour in shades of its own colour, among the other visited cells in pale grey."""
    colours = colours_of(cells["behaviour"].astype("category").cat.categories.astype(str))
    if behaviour is not None and behaviour not in colours:
        raise InputError(f"There is no behaviour '{behaviour}'; there is {', '.join(colours)}.")
    counted = cells["hours"] * (behaviour is None or cells["behaviour"] == behaviour)
    hours = counted.groupby([cells["x"], cells["y"]], sort=False).sum().to_numpy()
    corners = shapely.get_coordinates(cells.drop_duplicates(["x", "y"]).to_crs(WGS84).geometry)
    corners[:, 0] = around(corners[:, 0], _middle(ax, corners))
    squares = PolyCollection(
        list(corners.reshape(len(hours), -1, 2)),
        array=np.ma.masked_equal(hours, 0),
        cmap=_shades(GREY if behaviour is None else colours[behaviour]),
        norm=PowerNorm(0.5, 0, hours.max() or 1),
        edgecolors="face",
        linewidths=0.3,
    )
    ax.add_collection(squares)
    side = format_length(float(np.ptp(cells.geometry.iloc[0].bounds[::2])))
    title = "Hours" if behaviour is None else f"{plain(behaviour)}: hours"
    ax.figure.colorbar(squares, ax=ax, label=f"{title} in each {side} cell", shrink=0.8)
    return _as_map(ax)


def _shades(colour: str) -> Colormap:
    full = np.array(to_rgb(colour))
    shades = LinearSegmentedColormap.from_list("", [0.7 + 0.3 * full, full, 0.3 * full])
    return shades.with_extremes(bad="#e9ebee")


def _middle(ax: Axes, points: NDArray[np.float64]) -> float:
    """The longitude to centre on: that of what is already drawn, if anything is."""
    return float(np.mean(ax.get_xlim())) if ax.has_data() else centre_of(*points.T)[0]


def _as_map(ax: Axes) -> Axes:
    ax.autoscale_view()
    shrink = max(float(np.cos(np.radians(np.mean(ax.get_ylim())))), 0.02)
    ax.set_aspect(1 / shrink, adjustable="datalim")
    for axis, sides in ((ax.xaxis, "EW"), (ax.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda v, _, sides=sides: _angle(v, sides)))
    ax.grid(color="#eceef1")
    ax.set_axisbelow(True)
    _scale_bar(ax, shrink)
    return ax


def _scale_bar(ax: Axes, shrink: float) -> None:
    for earlier in [artist for artist in ax.artists if artist.get_gid() == _SCALE_BAR]:
        earlier.remove()
    degrees = max(np.ptp(ax.get_xlim()) * shrink, np.ptp(ax.get_ylim()))
    metres = round_up(degrees * _METRES_PER_DEGREE / 10)
    width = metres / _METRES_PER_DEGREE / shrink
    bar = AnchoredSizeBar(ax.transData, width, format_length(metres), "lower left", pad=0.4, sep=4)
    bar.patch.set(alpha=0.7, edgecolor="none")
    bar.set_gid(_SCALE_BAR)
    ax.add_artist(bar)


def _angle(degrees: float, sides: str) -> str:
    """
    >>> _angle(181.5, "EW"), _angle(0, "NS")
    ('178.5°W', '0°')
    """
    degrees = round((degrees + 180) % 360 - 180, 7)
    return f"{abs(degrees):.10g}°{sides[int(degrees < 0)] if degrees % 180 else ''}"
