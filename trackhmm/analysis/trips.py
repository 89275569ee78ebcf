"""Trips away from home, as seabird and fisheries papers tabulate them."""

import geopandas as gpd
import numpy as np
import pandas as pd

from trackhmm.analysis.bouts import paths_of
from trackhmm.analysis.frames import WGS84, behaviours_away, require_fixes
from trackhmm.analysis.steps import labelled_steps, utc_times
from trackhmm.errors import InputError, warn
from trackhmm.phrases import counted
from trackhmm.readers.prepared import (
    HOME_DISTANCE,
    OF_TRIPS,
    SAME_INSTANT,
    STEP_DURATION,
    TRIP,
    TRIP_ELAPSED,
    TRIP_REMAINING,
    are_different_trips,
)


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
    steps, fixes = labelled_steps(labelled), fixes_of_trips(labelled)
    steps["number"] = fixes["number"].reindex(steps["row"]).to_numpy()
    steps = steps.dropna(subset="number").astype({"number": int})
    table = _outlines(fixes, steps)

    def total(values: "pd.Series[float]") -> np.ndarray:
        return np.bincount(steps["number"], values, len(table)).astype(float)

    table.insert(4, "duration_s", (table["end"] - table["start"]).dt.total_seconds())
    table.insert(5, "distance_m", total(steps["metres"]))
    for name in behaviours_away(labelled):
        table[f"{name}_hours"] = total(steps["seconds"].where(steps["behaviour"] == name, 0)) / 3600
    gaps = "gap_hours" if "gap_hours" not in table else "unlabelled_gap_hours"
    table[gaps] = ((table["duration_s"] - total(steps["seconds"])) / 3600).round(9)
    paths = paths_of(steps, steps["number"].to_numpy(), len(table))
    return gpd.GeoDataFrame(table.astype({TRIP: "int64"}), geometry=paths, crs=WGS84)


def fixes_of_trips(labelled: pd.DataFrame) -> pd.DataFrame:
    """The sound fixes away from home, in order, by their place in the table.

    Each has its trip's `number` from 0, and the times when that `left` and `returned` if known.
    """
    numbers = [HOME_DISTANCE, *OF_TRIPS, "speed_ms", STEP_DURATION]
    fixes = pd.DataFrame(labelled).reset_index(drop=True)
    fixes = fixes[fixes["segment"].notna()].reindex(columns=["track", "time", *numbers])
    fixes = fixes.astype(dict.fromkeys(numbers, float)).assign(time=utc_times(fixes["time"]))
    # Of two runs over the same fixes, the one that saw most of a trip speaks for it.
    fixes = fixes.sort_values(["track", "time", TRIP_REMAINING, TRIP_ELAPSED, TRIP])
    instant = np.cumsum(~fixes.duplicated(["track", "time"]).to_numpy()) - 1
    rows, fixes = fixes.index, fixes.drop_duplicates(["track", "time"])

    track, is_home = pd.factorize(fixes["track"])[0], fixes[TRIP].isna().to_numpy()
    seconds = fixes["time"].diff().dt.total_seconds().to_numpy()[1:]
    ends = are_different_trips(seconds, *(fixes[name].to_numpy() for name in OF_TRIPS))
    ends |= (np.diff(track) != 0) | is_home[:-1] | is_home[1:]
    fixes["number"] = np.r_[0, ends.cumsum()][: len(fixes)]
    fixes["left"] = fixes["time"] - pd.to_timedelta(fixes[TRIP_ELAPSED], "s").dt.round("us")
    fixes["returned"] = fixes["time"] + pd.to_timedelta(fixes[TRIP_REMAINING], "s").dt.round("us")
    # Rows of earlier releases tell when a trip began and ended only by the rows around it.
    is_old = (fixes["speed_ms"].notna() & fixes[STEP_DURATION].isna()) | (
        TRIP_ELAPSED not in labelled
    )
    is_old = is_old.groupby(fixes["number"]).transform("any")
    home_time = fixes["time"].where(is_home).groupby(track)
    fixes["left"] = fixes["left"].fillna(fixes["time"].where(is_old & home_time.shift().notna()))
    fixes["returned"] = fixes["returned"].fillna(home_time.shift(-1).where(is_old))

    fixes = fixes.iloc[instant].set_axis(rows).dropna(subset=TRIP)
    return fixes.assign(number=pd.factorize(fixes["number"])[0])


def _outlines(fixes: pd.DataFrame, steps: pd.DataFrame) -> pd.DataFrame:
    """When each trip starts and ends as far as the table goes, its range, and if it is complete."""
    table = fixes.groupby("number").agg(
        track=("track", "first"),
        trip=(TRIP, "first"),
        start=("time", "first"),
        end=("time", "last"),
        max_distance_m=(HOME_DISTANCE, "max"),
        left=("left", "first"),
        returned=("returned", "last"),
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
