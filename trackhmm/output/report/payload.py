"""What the page's scripts draw: the fixes as packed arrays, and totals for each track."""

import base64
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from trackhmm.behaviour.strides import strides
from trackhmm.output.colours import colours_of
from trackhmm.output.geography import around, centre_of

MOST_FIXES = 200_000
"""At 31 characters a fix, this many come to 6 MB."""


def interactive_data(labelled: pd.DataFrame, names: tuple[str, ...]) -> dict[str, Any]:
    """Totals are of all the labelled fixes, however few of them are drawn."""
    colours = colours_of(names)
    fixes = labelled[labelled["state"].notna()].sort_values(["track", "time"])
    shown = fixes[_worth_drawing(fixes)]
    sizes = shown.groupby("track", observed=True).size()
    totals = _totals(fixes, sizes.index, list(colours))
    return {
        "labelled": len(fixes),
        "shown": len(shown),
        "behaviours": [{"name": name, "colour": colour} for name, colour in colours.items()],
        "tracks": [
            {"name": name, "size": size, "totals": own}
            for name, size, own in zip(sizes.index, sizes.tolist(), totals, strict=True)
        ],
        "fixes": _packed(shown, names),
    }


def _worth_drawing(fixes: pd.DataFrame) -> NDArray[np.bool_]:
    """Evenly spaced fixes and, where there is room, the ends of segments and starts of bouts."""
    if len(fixes) <= MOST_FIXES:
        return np.ones(len(fixes), bool)
    track, segment, state = (
        np.diff(pd.factorize(fixes[name])[0], prepend=-1) != 0
        for name in ("track", "segment", "state")
    )
    kept = track
    for more in (segment | np.roll(segment, -1), state):
        if (kept | more).sum() <= MOST_FIXES // 2:
            kept = kept | more
    room = max(MOST_FIXES - kept.sum(), 1)
    return kept | (np.arange(len(fixes)) % -(-len(fixes) // room) == 0)


def _totals(fixes: pd.DataFrame, tracks: pd.Index, behaviours: list[str]) -> list[Any]:
    """Seconds, metres and bouts by track and behaviour."""
    steps = strides(fixes)
    steps["bouts"] = ~steps["bout"].duplicated()
    sums = steps.groupby(["track", "behaviour"], observed=True)[
        ["seconds", "metres", "bouts"]
    ].sum()
    sums = sums.reindex(pd.MultiIndex.from_product([tracks, behaviours]), fill_value=0)
    return sums.to_numpy(float).round(1).reshape(len(tracks), len(behaviours), 3).tolist()


def _packed(fixes: pd.DataFrame, names: tuple[str, ...]) -> dict[str, str]:
    """Columns in base 64, in the types that data.js unpacks."""
    lon, lat = fixes["lon"].to_numpy(), fixes["lat"].to_numpy()
    lon = around(lon, centre_of(lon, lat)[0])
    of_state = np.array([list(colours_of(names)).index(name) for name in names])
    behaviour = of_state[fixes["state"].to_numpy(int) - 1]
    chances = fixes[[f"p_{state}" for state in range(1, len(names) + 1)]].to_numpy()
    joined = np.diff(fixes["segment"].to_numpy(), append=-1) == 0
    return {
        "lon": _base64(np.rint(lon * 1e6), "<i4"),
        "lat": _base64(np.rint(lat * 1e6), "<i4"),
        "time": _base64(fixes["time"].to_numpy("datetime64[ms]").view(np.int64), "<f8"),
        "speed": _base64(fixes["speed_ms"], "<f4"),
        "behaviour": _base64(behaviour, "u1"),
        "percent": _base64(
            np.rint(100 * (chances * (of_state == behaviour[:, None])).sum(1)), "u1"
        ),
        "joined": _base64(joined & (np.abs(np.diff(lon, append=0)) < 180), "u1"),
    }


def _base64(values: ArrayLike, dtype: str) -> str:
    return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()
