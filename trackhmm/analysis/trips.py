"""Trips away from home, as seabird and fisheries papers tabulate them."""

import geopandas as gpd
import numpy as np
import pandas as pd

from trackhmm.analysis.bouts import paths_of
from trackhmm.analysis.frames import WGS84, behaviour_colours, require_fixes
from trackhmm.analysis.steps import SAME_INSTANT, labelled_steps, utc_times
from trackhmm.analysis.table import HOME
from trackhmm.errors import InputError, warn
from trackhmm.phrases import counted
from trackhmm.readers.prepared import HOME_DISTANCE, TRIP, TRIP_END, TRIP_START


def trips(labelled: pd.DataFrame) -> gpd.GeoDataFrame:
    """List each trip away from home, in order of track and time.

    A trip runs from its first fix outside home to the first one back inside, across any gaps.

    Parameters
    ----------
    labelled
        The result of `BehaviourModel.label` with a `home`, or some of its rows.

    Returns
    -------
    GeoDataFrame
        The columns track, trip, start, end, duration_s; distance_m along the steps;
        max_distance_m from the nearest home; complete, if the track is at home both before and
        after, and the table has all the trip's rows; `<behaviour>_hours` for each behaviour, and
        gap_hours for the time with no label; and the path in WGS 84, in several parts if it has
        gaps or crosses 180°.
    """
    require_fixes(labelled)
    if not {TRIP, HOME_DISTANCE} <= set(labelled):
        raise InputError("The table has no trips. Label the tracks with `home` first.")
    steps, fixes = labelled_steps(labelled), _fixes_of_trips(labelled)
    steps["number"] = fixes["number"].reindex(steps["row"]).to_numpy()
    steps = steps.dropna(subset="number").astype({"number": int})
    table = _outlines(fixes, steps)

    def total(values: "pd.Series[float]") -> np.ndarray:
        return np.bincount(steps["number"], values, len(table)).astype(float)

    table.insert(4, "duration_s", (table["end"] - table["start"]).dt.total_seconds())
    table.insert(5, "distance_m", total(steps["metres"]))
    for name in (name for name in behaviour_colours(labelled) if name != HOME):
        table[f"{name}_hours"] = total(steps["seconds"] * (steps["behaviour"] == name)) / 3600
    gaps = "gap_hours" if "gap_hours" not in table else "unlabelled_gap_hours"
    table[gaps] = ((table["duration_s"] - total(steps["seconds"])) / 3600).round(9)
    paths = paths_of(steps, steps["number"].to_numpy(), len(table))
    return gpd.GeoDataFrame(table.astype({TRIP: "int64"}), geometry=paths, crs=WGS84)


def _fixes_of_trips(labelled: pd.DataFrame) -> pd.DataFrame:
    """The sound fixes away from home, in order, by their place in the table; `number` is from 0."""
    columns = ["track", "time", TRIP, HOME_DISTANCE, TRIP_START, TRIP_END]
    fixes = pd.DataFrame(labelled).reset_index(drop=True)
    fixes = fixes[fixes["segment"].notna()].reindex(columns=columns).astype({TRIP: float})
    for name in ("time", TRIP_START, TRIP_END):
        fixes[name] = utc_times(fixes[name])
    fixes = fixes.sort_values(["track", "time"])
    # Runs that were labelled apart both count their trips from 1.
    identity = fixes.groupby(["track", TRIP, TRIP_START, TRIP_END], dropna=False, observed=True)
    fixes["number"] = identity.ngroup().diff().ne(0).cumsum()
    # Tables of earlier releases tell when a trip began and ended only by the rows around it.
    own_track = fixes.groupby("track", observed=True)
    home_time = fixes["time"].where(fixes[TRIP].isna()).groupby(own_track.ngroup())
    for name, seen in (
        (TRIP_START, fixes["time"].where(home_time.shift().notna())),
        (TRIP_END, home_time.shift(-1)),
    ):
        if name not in labelled:
            fixes[name] = seen
    fixes = fixes[fixes[TRIP].notna()]
    return fixes.assign(number=pd.factorize(fixes["number"])[0])


def _outlines(fixes: pd.DataFrame, steps: pd.DataFrame) -> pd.DataFrame:
    """When each trip starts and ends as far as the table goes, its range, and if it is complete."""
    table = fixes.groupby("number").agg(
        track=("track", "first"),
        trip=(TRIP, "first"),
        start=("time", "first"),
        end=("time", "last"),
        max_distance_m=(HOME_DISTANCE, "max"),
        left=(TRIP_START, "first"),
        returned=(TRIP_END, "last"),
    )
    left, returned = table.pop("left"), table.pop("returned")

    def is_before(first: pd.Series, second: pd.Series) -> pd.Series:
        return (second - first).dt.total_seconds() >= SAME_INSTANT

    # A step must lead to a row of the table, or home.
    home = returned.iloc[steps["number"]].set_axis(steps.index)
    is_cut = ~steps["has_next_row"] & (home.isna() | is_before(steps["end_time"], home))
    lacks_rows = np.bincount(steps["number"], is_cut, len(table)) > 0
    reached = steps.groupby("number")["end_time"].last().reindex(table.index)
    stops_short = lacks_rows & (reached > table["end"]) & is_before(reached, returned)
    lacks_rows |= is_before(left, table["start"]).to_numpy()
    table["end"] = table["end"].mask(reached > table["end"], reached)
    table["end"] = table["end"].mask(returned.notna() & ~stops_short, returned)
    table["complete"] = left.notna() & returned.notna() & ~lacks_rows
    if lacks_rows.any():
        warn(
            f"The table lacks some rows of {counted(int(lacks_rows.sum()), 'trip')}, whose figures "
            "are those of the rows that it has. For whole trips, filter the table of trips instead."
        )
    return table.reset_index(drop=True)
