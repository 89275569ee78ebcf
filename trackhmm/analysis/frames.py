"""Labelled tracks as data frames: to and from Arrow, and their behaviours' colours."""

import json
from collections.abc import Container, Iterable
from itertools import cycle
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow as pa

from trackhmm.analysis.table import ATTRS_KEY, HOME, METADATA_KEY
from trackhmm.errors import InputError
from trackhmm.readers.prepared import (
    DEPLOYMENT,
    GRID_SPEED,
    HOME_DISTANCE,
    OF_PATH,
    PATH_LAT,
    PATH_LON,
    STEP_BEARING,
    STEP_DURATION,
    TRIP,
)
from trackhmm.readers.user_columns import INPUT_SUFFIX, MEASURED, as_labels, missing_column

WGS84 = "EPSG:4326"
NO_STEPS = "The table has no labelled step. Give two or more labelled fixes in a row."

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#000000", "#f0e442")
AT_HOME, NO_BEHAVIOUR = "#9e9e9e", "#555555"

NEEDED = ("track", "time", "lon", "lat", "segment", "speed_ms", "behaviour")
_OWN_COLUMNS = (*NEEDED, "flag", "state", STEP_DURATION, STEP_BEARING, *OF_PATH)


def described(table: pa.Table) -> dict[str, Any]:
    """What a result says of itself: the `crs` of x and y, and the `names` of its states."""
    return json.loads((table.schema.metadata or {}).get(METADATA_KEY, "{}"))


def to_frame(table: pa.Table, *, points: bool = True) -> pd.DataFrame:
    """Points in WGS 84. `flag` is "" on a sound fix; `attrs["trackhmm"]` is `described(table)`."""
    frame = table.to_pandas()
    for name in {"segment", "state", TRIP, DEPLOYMENT} & set(frame):
        # In a table that is not labelled, `state` may be the user's own text.
        if pa.types.is_integer(table[name].type) and (name != TRIP or HOME_DISTANCE in frame):
            frame[name] = frame[name].astype("Int64")
    frame["track"] = frame["track"].astype(str)
    if "flag" in frame:
        frame["flag"] = frame["flag"].astype(object).fillna("").astype(str)
    if points:
        geometry = gpd.points_from_xy(frame["lon"], frame["lat"], crs=WGS84)
        geometry[frame["lon"].isna().to_numpy()] = None
        frame = gpd.GeoDataFrame(frame, geometry=geometry)
    frame.attrs[ATTRS_KEY] = described(table)
    return frame


def at_home(labelled: pd.DataFrame) -> "pd.Series[bool]":
    """Whether each fix is at home, rather than in a state that happens to be called so."""
    stateless = labelled["state"].isna() if "state" in labelled else True
    if {TRIP, HOME_DISTANCE} <= set(labelled):
        # The user may have renamed it.
        return labelled[TRIP].isna() & labelled[HOME_DISTANCE].notna() & stateless
    return labelled["behaviour"].eq(HOME).fillna(False).astype(bool) & stateless


def on_path(labelled: pd.DataFrame) -> pd.DataFrame:
    """The table with the positions that the model saw as `lon` and `lat`."""
    if not set(OF_PATH) <= set(labelled):
        return labelled
    estimated = {"lon": labelled[PATH_LON], "lat": labelled[PATH_LAT]}
    return labelled.assign(
        **{name: one.astype(float).fillna(labelled[name]) for name, one in estimated.items()}
    )


def speeds_to_draw(labelled: pd.DataFrame) -> "pd.Series[float]":
    """The speed that each label rests on: that of the grid, if there is one away from home."""
    if GRID_SPEED not in labelled:
        return labelled["speed_ms"]
    return labelled[GRID_SPEED].astype(float).mask(at_home(labelled), labelled["speed_ms"])


def known_column(labelled: pd.DataFrame, name: str) -> pa.Array:
    """The user's column of true behaviours, as labels."""
    if name in ("state", "behaviour", *MEASURED) and name + INPUT_SUFFIX in labelled:
        name += INPUT_SUFFIX
    if name not in labelled:
        raise missing_column(name, map(str, labelled.columns))
    return as_labels(pa.array(labelled[name].astype("string")))


def own_columns(table: pa.Table, *also: str) -> pd.DataFrame:
    """The columns that lines and totals are drawn from, without the cost of points."""
    present = [name for name in dict.fromkeys([*_OWN_COLUMNS, *also]) if name in table.column_names]
    frame = table.select(present).to_pandas()
    frame.attrs[ATTRS_KEY] = described(table)
    return frame


def to_table(frame: pd.DataFrame) -> pa.Table:
    """The inverse of `to_frame`, for any table with or without a geometry."""
    plain = {str(name): column for name, column in frame.items() if column.dtype != "geometry"}
    if "flag" in plain:
        plain["flag"] = plain["flag"].mask(plain["flag"] == "")
    recalled = frame.attrs.get(ATTRS_KEY, {})
    description = {key: recalled[key] for key in ("crs", "names") if key in recalled}
    columns = {name: _to_arrow(column) for name, column in plain.items()}
    return pa.table(columns, metadata={METADATA_KEY: json.dumps(description)})


def require_fixes(frame: object) -> None:
    """Refuse anything but a table with a track, a time and a position for each row."""
    remedy = "Give the result of `trackhmm.read` or `model.label`."
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"A table of fixes is needed, not a {type(frame).__name__}. {remedy}")
    if missing := [name for name in ("track", "time", "lon", "lat") if name not in frame]:
        raise InputError(f"The table has no column {', '.join(missing)}. {remedy}")


def require_steps(labelled: pd.DataFrame) -> None:
    """Refuse a table in which there is nothing to draw."""
    require_fixes(labelled)
    require_labelled(labelled)
    if not (labelled["behaviour"].notna() & labelled["speed_ms"].notna()).any():
        raise InputError(NO_STEPS)


def track_names(labelled: pd.DataFrame) -> list[str]:
    """The tracks that have a labelled step, in order."""
    has_step = labelled["behaviour"].notna() & labelled["speed_ms"].notna()
    return sorted(map(str, labelled["track"][has_step].unique()))


def one_track(labelled: pd.DataFrame, track: object) -> pd.DataFrame:
    """Its rows, in which each behaviour keeps the colour that it has in the whole."""
    if str(track) not in (names := track_names(labelled)):
        raise InputError(f"No labelled track is named '{track}'; there is {', '.join(names[:10])}.")
    rows = labelled[labelled["track"].astype(str) == str(track)]
    recalled = labelled.attrs.get(ATTRS_KEY, {})
    rows.attrs = {ATTRS_KEY: recalled | {"names": list(behaviour_colours(labelled))}}
    return rows


def behaviour_colours(labelled: pd.DataFrame) -> dict[str, str]:
    """The colour of each behaviour, slowest first, then grey for home. Rows keep the whole's."""
    require_labelled(labelled, ("behaviour", "speed_ms"))
    rank = labelled["state" if "state" in labelled else "speed_ms"]
    ranks = rank.groupby(labelled["behaviour"], observed=True).agg(
        "min" if "state" in labelled else "median"
    )
    present = [str(name) for name in ranks.sort_values(kind="stable").index]
    names = labelled.attrs.get(ATTRS_KEY, {}).get("names", ())
    # The user may have renamed the behaviours since the model named them.
    names = names if set(present) <= set(names) else present
    is_home, behaviour = at_home(labelled), labelled["behaviour"]
    homely = {HOME, *behaviour[is_home].unique()} - {*behaviour[~is_home].dropna().unique()}
    away = colours_of(name for name in names if name not in homely)
    return away | {name: AT_HOME for name in names if name in homely}


def behaviours_away(labelled: pd.DataFrame) -> list[str]:
    """The behaviours, slowest first, but for the name of the time at home."""
    return [name for name, colour in behaviour_colours(labelled).items() if colour != AT_HOME]


def _to_arrow(column: "pd.Series[Any]") -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        # Mixed Python objects have no Arrow type, but they all have a text.
        return pa.array(column.map(str, na_action="ignore"), pa.string(), from_pandas=True)


def colours_of(names: Iterable[str]) -> dict[str, str]:
    """From the states' names, slowest first. States that share a name share its colour.

    >>> colours_of(["rest", "rest", "fly"])
    {'rest': '#0072b2', 'fly': '#e69f00'}
    """
    return dict(zip(dict.fromkeys(names), cycle(PALETTE)))


def require_labelled(labelled: Container[str], columns: Iterable[str] = NEEDED) -> None:
    """Refuse a table that lacks some of the columns that labelling adds."""
    if missing := [name for name in columns if name not in labelled]:
        raise InputError(
            f"The table has no column {', '.join(missing)}. Give the result of `model.label`."
        )
