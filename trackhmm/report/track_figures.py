"""Figures of labelled tracks: maps, speed over time and activity budgets.

Maps have axes of longitude and latitude, so that tracks and effort can overlay each other.
"""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, LinearSegmentedColormap, PowerNorm, to_rgb
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import (  # type: ignore[import-untyped]
    AnchoredSizeBar,
)
from numpy.typing import NDArray

from trackhmm.analysis import budgets
from trackhmm.analysis.bouts import bout_vertices
from trackhmm.analysis.frames import NO_STEPS, WGS84, behaviour_colours, colours_of, speeds_to_draw
from trackhmm.analysis.geography import around, centre_of, round_up
from trackhmm.analysis.steps import labelled_steps
from trackhmm.errors import InputError
from trackhmm.options.answers import BudgetOptions
from trackhmm.phrases import format_length
from trackhmm.readers.overlays import Overlay
from trackhmm.report import background
from trackhmm.report.style import (
    GREY,
    finish,
    legend_above,
    percentages,
    plain,
    root_scale,
    swatches,
)

_METRES_PER_DEGREE = 111_195
_SCALE_BAR = "trackhmm scale bar"

_COAST = "trackhmm coast"
_MOST_NAMED_BARS, _MOST_NAMED_GROUPS, _MOST_NAMED_POINTS = 20, 8, 100


def tracks(ax: Axes, labelled: pd.DataFrame, coast: bool, overlays: Sequence[Overlay]) -> Axes:
    """Slower behaviours go on top and get a dot for each bout, since they cover little ground."""
    steps, colours = labelled_steps(labelled), behaviour_colours(labelled)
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
    handles: list[Any] = list(swatches(colours))
    if len(homes := background.homes(labelled)):
        lon = around(homes[:, 0], _middle(ax, points))
        handles += ax.plot(
            lon, homes[:, 1], "p", color="white", mec="black", ms=8, label="home site"
        )
    legend_above(ax, handles)
    return _as_map(ax, coast, overlays)


def effort(
    ax: Axes,
    cells: gpd.GeoDataFrame,
    behaviour: str | None,
    coast: bool,
    overlays: Sequence[Overlay],
) -> Axes:
    """One behaviour in shades of its own colour, among the other visited cells in pale grey."""
    colours = colours_of(cells["behaviour"].astype("category").cat.categories.astype(str))
    if behaviour is not None and behaviour not in colours:
        raise InputError(f"There is no behaviour '{behaviour}'; there is {', '.join(colours)}.")
    counted = cells["hours"]
    if behaviour is not None:
        counted = counted.where(cells["behaviour"] == behaviour, 0)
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
    return _as_map(ax, coast, overlays)


def _shades(colour: str) -> Colormap:
    full = np.array(to_rgb(colour))
    shades = LinearSegmentedColormap.from_list("", [0.7 + 0.3 * full, full, 0.3 * full])
    return shades.with_extremes(bad="#e9ebee")


def _middle(ax: Axes, points: NDArray[np.float64]) -> float:
    """The longitude to centre on: that of what is already drawn, if anything is."""
    return float(np.mean(ax.get_xlim())) if ax.has_data() else centre_of(*points.T)[0]


def _draw_coast(ax: Axes, box: background.Box) -> None:
    """Artists, unlike patches, leave the limits of the axes to the tracks."""
    for earlier in [artist for artist in ax.get_children() if artist.get_gid() == _COAST]:
        earlier.remove()
    west, south, east, north = box
    sea = [np.array([[west, south], [east, south], [east, north], [west, north]])]
    for paths, style in (
        (sea, {"fc": background.SEA, "lw": 0}),
        (background.land(box), {"fc": background.LAND, "ec": background.SHORE, "lw": 0.6}),
        (background.rivers(box), {"fill": False, "ec": background.RIVER, "lw": 0.6}),
        (background.borders(box), {"fill": False, "ec": background.BORDER, "lw": 0.6}),
    ):
        ax.add_artist(_patch(paths, zorder=0, gid=_COAST, **style))


def _draw_overlays(ax: Axes, box: background.Box, overlays: Sequence[Overlay]) -> None:
    own, colour = background.overlaid(overlays, box), background.OVERLAY
    ax.add_artist(_patch(own.rings, fc=(*to_rgb(colour), 0.08), ec=colour, lw=0.9, zorder=1.5))
    ax.add_artist(_patch(own.lines, fill=False, ec=colour, lw=0.9, zorder=1.5))
    ax.add_artist(Line2D(*own.points.T, ls="", marker="D", ms=4, color=colour, zorder=3))
    for place, name in zip(own.points, own.names, strict=True):
        if name and len(own.names) <= _MOST_NAMED_POINTS:
            offset: dict[str, Any] = {"xytext": (5, 3), "textcoords": "offset points"}
            ax.annotate(plain(name), place, color=colour, size="small", in_layout=False, **offset)


def _patch(paths: list[NDArray[np.float64]], **style: Any) -> PathPatch:
    patch = PathPatch(Path.make_compound_path(*map(Path, paths)), **style)
    patch.set_in_layout(False)
    return patch


def _as_map(ax: Axes, coast: bool, overlays: Sequence[Overlay]) -> Axes:
    ax.autoscale_view()
    box = background.box_around(*ax.dataLim.get_points().T)
    if coast:
        _draw_coast(ax, box)
    if overlays:
        _draw_overlays(ax, box, overlays)
    shrink = max(float(np.cos(np.radians(np.mean(ax.get_ylim())))), 0.02)
    ax.set_aspect(1 / shrink, adjustable="datalim")
    for axis, sides in ((ax.xaxis, "EW"), (ax.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda v, _, sides=sides: _angle(v, sides)))
    ax.grid(color="black", alpha=0.06)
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
    """A longitude or latitude as the label of a tick.

    >>> _angle(181.5, "EW"), _angle(0, "NS")
    ('178.5°W', '0°')
    """
    if sides == "NS" and abs(degrees) > 90:
        return ""
    degrees = round((degrees + 180) % 360 - 180, 7)
    return f"{abs(degrees):.10g}°{sides[int(degrees < 0)] if degrees % 180 else ''}"


def speed(ax: Axes, labelled: pd.DataFrame, track: str | None) -> Axes:
    """A dot for each step of one track."""
    colours = behaviour_colours(labelled)
    names = sorted(map(str, labelled["track"][labelled["behaviour"].notna()].unique()))
    track = names[0] if track is None else str(track)
    if track not in names:
        raise InputError(f"No labelled track is named '{track}'; there is {', '.join(names[:10])}.")
    fixes = labelled[labelled["track"].astype(str) == track]
    steps = labelled_steps(fixes)
    steps["speed_ms"] = speeds_to_draw(fixes).to_numpy()[steps["row"]]
    size = float(np.clip(130 / np.sqrt(len(steps) + 1), 1.3, 4))
    for name, colour in colours.items():
        own = steps[steps["behaviour"].astype(str) == name]
        times = own["time"].dt.tz_localize(None)
        ax.plot(times, own["speed_ms"], "o", color=colour, ms=size, mew=0, rasterized=True)
    root_scale(ax, "y")
    ax.set_ylim(bottom=-1e-4 * ax.get_ylim()[1])
    ticks = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(ticks)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]
    legend_above(ax, swatches(colours))
    return finish(ax, f"Time (UTC), {plain(track)}", "Speed (m/s)")


def budget(ax: Axes, labelled: pd.DataFrame, by: str | None, tz: str | None) -> Axes:
    """Hours in each behaviour, or the shares of time within each value of `by`."""
    colours = behaviour_colours(labelled)
    table = budgets.budget(labelled, by or (), tz=tz).astype({"behaviour": str})
    if by in (None, "behaviour"):
        return _totals(ax, table.set_index("behaviour"), colours)
    shares = table.pivot(index=table.columns[0], columns="behaviour", values="share")
    shares = shares.reindex(columns=list(colours), fill_value=0)
    legend_above(ax, swatches(colours))
    if by == "hour":
        return _by_hour(ax, shares, colours, tz or "local solar time")
    return _by_group(ax, shares, colours)


def population(ax: Axes, labelled: pd.DataFrame, options: BudgetOptions) -> Axes:
    """A dot for each individual, beside their mean share and its interval."""
    colours, each = behaviour_colours(labelled), budgets.budget_of_each(labelled, options)
    means = budgets.mean_over_individuals(each)
    is_grouped = means.columns[0] != "behaviour"
    groups = means.iloc[:, 0].drop_duplicates() if is_grouped else pd.Series(list(colours))
    width = 0.8 / len(colours) if is_grouped else 0.6
    for number, (name, colour) in enumerate(colours.items()):
        shift = width * (number - (len(colours) - 1) / 2) if is_grouped else 0.0
        dots, mean = (one[one["behaviour"].astype(str) == name] for one in (each, means))
        at_dots = pd.Index(groups).get_indexer(pd.Index(dots.iloc[:, 1])) + shift
        at_mean = pd.Index(groups).get_indexer(pd.Index(mean.iloc[:, 0])) + shift + 0.15 * width
        # Each individual keeps its own place in every column.
        at_dots -= width * (
            0.05 + 0.25 * pd.factorize(dots.iloc[:, 0])[0] / each.iloc[:, 0].nunique()
        )
        ax.plot(at_dots, dots["share"], "o", color=colour, ms=4, mew=0, alpha=0.55, clip_on=False)
        ax.vlines(at_mean, mean["low"], mean["high"], colour, linewidth=2)
        ax.plot(at_mean, mean["share"], "D", color=colour, mec="black", mew=0.7, clip_on=False)
    ticks = range(0, len(groups), -(-len(groups) // _MOST_NAMED_GROUPS))
    ax.set_xticks(ticks, [plain(groups.iloc[place]) for place in ticks])
    ax.set(xlim=(-0.5, len(groups) - 0.5), ylim=(0, None))
    percentages(ax.yaxis)
    key = [
        Line2D([], [], ls="", marker="o", color=GREY, ms=4, alpha=0.55, label="individual"),
        Line2D([], [], marker="D", color=GREY, mec="black", label="mean, 95% CI"),
    ]
    legend_above(ax, [*swatches(colours if is_grouped else {}), *key])
    return finish(ax, plain(means.columns[0]) if is_grouped else "", "Share of time")


def _totals(ax: Axes, table: pd.DataFrame, colours: dict[str, str]) -> Axes:
    table = table.reindex(list(colours), fill_value=0)
    bars = ax.barh(range(len(table)), table["hours"], 0.7, color=list(colours.values()))
    ax.bar_label(bars, [f"{share:.0%}" for share in table["share"]], padding=4)
    ax.set_yticks(range(len(table)), map(plain, colours))
    ax.yaxis.set_inverted(True)
    ax.margins(x=0.1)
    return finish(ax, "Hours")


def _by_hour(ax: Axes, shares: pd.DataFrame, colours: dict[str, str], zone: str) -> Axes:
    for name, below in (shares.cumsum(axis=1) - shares).items():
        ax.bar(shares.index + 0.5, shares[name], 0.92, below, color=colours[str(name)])
    ax.set(xlim=(0, 24), ylim=(0, 1), xticks=range(0, 25, 3))
    percentages(ax.yaxis)
    return finish(ax, f"Hour of the day ({zone})", "Share of time")


def _by_group(ax: Axes, shares: pd.DataFrame, colours: dict[str, str]) -> Axes:
    named = len(shares) <= _MOST_NAMED_BARS
    for name, before in (shares.cumsum(axis=1) - shares).items():
        height = 0.8 if named else 1
        ax.barh(range(len(shares)), shares[name], height, before, color=colours[str(name)])
    rows = range(0, len(shares), -(-len(shares) // _MOST_NAMED_BARS))
    ax.set_yticks(rows, [plain(shares.index[row]) for row in rows])
    ax.set(xlim=(0, 1), ylim=(len(shares) - 0.5, -0.5))
    percentages(ax.xaxis)
    return finish(ax, "Share of time")
