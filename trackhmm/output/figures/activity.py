"""What was done when: speed over time, and activity budgets."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from trackhmm.behaviour import budgets
from trackhmm.behaviour.strides import strides
from trackhmm.errors import InputError
from trackhmm.output.figures.style import (
    finish,
    legend_above,
    percentages,
    plain,
    root_scale,
    swatches,
)
from trackhmm.output.frames import behaviour_colours

_MOST_NAMED_BARS = 20


def speed(ax: Axes, labelled: pd.DataFrame, track: str | None) -> Axes:
    """A dot for each step of one track."""
    colours = behaviour_colours(labelled)
    names = sorted(map(str, labelled["track"][labelled["behaviour"].notna()].unique()))
    track = names[0] if track is None else str(track)
    if track not in names:
        raise InputError(f"No labelled track is named '{track}'; there is {', '.join(names[:10])}.")
    steps = strides(labelled[labelled["track"].astype(str) == track])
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
    shares = table.pivot(index=by, columns="behaviour", values="share")
    shares = shares.reindex(columns=list(colours), fill_value=0)
    legend_above(ax, swatches(colours))
    if by == "hour":
        return _by_hour(ax, shares, colours, tz or "local solar time")
    return _by_group(ax, shares, colours)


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
