"""Trips away from home, as seabird and fisheries papers tabulate them."""

import geopandas as gpd
import numpy as np
import pandas as pd

from trackhmm.analysis.bouts import paths_of
from trackhmm.analysis.frames import WGS84, behaviour_colours, labelled_steps, require_fixes
from trackhmm.analysis.table import HOME, HOME_DISTANCE, TRIP
from trackhmm.errors import InputError


def trips(labelled: pd.DataFrame) -> gpd.GeoDataFrame:
    """List each trip away from home, in order of track and time.

    A trip runs from its first fix outside home to the first one back inside, across any gaps.

    Parameters
    ----------
    labelled
        The result of `BehaviourModel.label` with a `home`.

    Returns
    -------
    GeoDataFrame
        The columns track, trip, start, end, duration_s; distance_m along the steps;
        max_distance_m from the nearest home; complete, if the track is at home both before and
        after; `<behaviour>_hours` for each behaviour, and gap_hours for the time with no label;
        and the path in WGS 84, in several parts if it has gaps or crosses 180°.
    """
    require_fixes(labelled)
    if not {TRIP, HOME_DISTANCE} <= set(labelled):
        raise InputError("The table has no trips. Label the tracks with `home` first.")
    steps = labelled_steps(labelled)
    fixes = pd.DataFrame(
        labelled[["track", "time", TRIP, HOME_DISTANCE]][labelled["segment"].notna()]
    )
    fixes["time"] = pd.to_datetime(fixes["time"], utc=True, format="ISO8601")
    fixes = fixes.astype({TRIP: float}).sort_values(["track", "time"])
    same_track = fixes["track"].eq(fixes["track"].shift(-1))
    returns = same_track & fixes[TRIP].shift(-1).isna()
    fixes = fixes.assign(
        left=same_track.shift(fill_value=False) & fixes[TRIP].shift().isna(),
        returns=returns,
        until=fixes["time"].shift(-1).where(returns, fixes["time"]),
    )
    table = fixes.groupby(["track", TRIP], observed=True).agg(
        start=("time", "first"),
        end=("until", "last"),
        max_distance_m=(HOME_DISTANCE, "max"),
        left=("left", "first"),
        returns=("returns", "last"),
    )
    trip = labelled[TRIP].astype(float).to_numpy()[steps["row"]]
    steps = steps.assign(trip=trip)[~np.isnan(trip)]
    # Two files labelled apart both count their trips from 1, so the track is part of the key.
    steps["number"] = table.index.get_indexer(pd.MultiIndex.from_frame(steps[["track", TRIP]]))

    def total(values: "pd.Series[float]") -> np.ndarray:
        return np.bincount(steps["number"], values, len(table)).astype(float)

    table.insert(2, "duration_s", (table["end"] - table["start"]).dt.total_seconds())
    table.insert(3, "distance_m", total(steps["metres"]))
    table["complete"] = table.pop("left") & table.pop("returns")
    for name in (name for name in behaviour_colours(labelled) if name != HOME):
        table[f"{name}_hours"] = total(steps["seconds"] * (steps["behaviour"] == name)) / 3600
    gaps = "gap_hours" if "gap_hours" not in table else "unlabelled_gap_hours"
    table[gaps] = ((table["duration_s"] - total(steps["seconds"])) / 3600).round(9)
    paths = paths_of(steps, steps["number"].to_numpy(), len(table))
    return gpd.GeoDataFrame(table.reset_index().astype({TRIP: "int64"}), geometry=paths, crs=WGS84)
