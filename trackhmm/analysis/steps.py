"""The steps of a labelled table, from which bouts, budgets, trips and maps are all added up.

Each row says how long its own step lasts and where it leads, so the table may have been filtered,
shuffled, joined or put together from several runs.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Geod

from trackhmm.analysis.frames import NEEDED, on_path, require_labelled
from trackhmm.errors import InputError, warn
from trackhmm.phrases import counted
from trackhmm.readers.prepared import COLUMNS, DEPLOYMENT, SAME_INSTANT, STEP_BEARING, STEP_DURATION
from trackhmm.readers.user_columns import apart_from

# A step's stated length agrees with its ends to this share and so many metres, rounding and all.
_LENGTH_TOLERANCE, _POSITION_TOLERANCE = 0.01, 2.0
_OURS = re.compile("|".join([*NEEDED, *COLUMNS, "state", r"p_\d"]))
_ELLIPSOID = Geod(ellps="WGS84")


def labelled_steps(labelled: pd.DataFrame, grouped_by: Sequence[str] = ()) -> pd.DataFrame:
    """One row for each labelled step, in order of track and time.

    The columns are track, segment, behaviour, time, lon and lat of the fix that the step leaves,
    on the estimated path if there is one;
    end_time, end_lon, end_lat, seconds and metres; `bout` (from 1); `row`, its place in the table;
    whether it `follows` on from the step before; and whether the table `has_next_row`, where it
    ends. A row that is there twice counts once, unless it differs in a column of `grouped_by`.
    """
    require_labelled(labelled)
    fixes = on_path(pd.DataFrame(labelled)).reindex(columns=[*NEEDED, STEP_DURATION, STEP_BEARING])
    fixes = fixes.assign(row=np.arange(len(labelled)))
    fixes = fixes[fixes["behaviour"].notna() & fixes["segment"].notna()]
    fixes = fixes.astype(
        dict.fromkeys(["lon", "lat", "speed_ms", STEP_DURATION, STEP_BEARING], float)
    )
    fixes = fixes.assign(time=utc_times(fixes["time"]))
    fixes = _each_once(fixes.sort_values(["track", "time"]), labelled, grouped_by)

    following = fixes[["track", "segment", "time", "lon", "lat"]].shift(-1)
    until_next = (following["time"] - fixes["time"]).dt.total_seconds()
    until_next = until_next.where(fixes["track"].eq(following["track"]).fillna(False))
    seconds = fixes[STEP_DURATION].where(fixes["speed_ms"].notna())
    if (unstated := fixes["speed_ms"].notna() & seconds.isna()).any():
        is_ours = bool({"x", "state", "p_1"} & set(labelled))
        seconds[unstated] = _implied_seconds(
            fixes[unstated], following[unstated], until_next[unstated], is_ours
        )
    slack = np.minimum(SAME_INSTANT, seconds / 2)
    if (overlaps := until_next <= seconds - slack).any():
        raise _overlap_error(fixes[overlaps])
    has_next_row = until_next < seconds + slack
    follows = has_next_row.shift(fill_value=False)
    continues = follows & fixes["behaviour"].eq(fixes["behaviour"].shift()).fillna(False)
    steps = fixes.assign(
        end_time=following["time"],
        end_lon=following["lon"],
        end_lat=following["lat"],
        seconds=seconds,
        metres=seconds * fixes["speed_ms"],
        bout=np.cumsum(seconds.notna() & ~continues),
        follows=follows,
        has_next_row=has_next_row,
    )[seconds.notna()]
    return _with_missing_ends(steps.reset_index(drop=True))


def with_traits(table: pd.DataFrame, labelled: pd.DataFrame, rows: Any) -> pd.DataFrame:
    """Add, from some `rows` of the fixes, the user's columns that never change in a deployment."""
    sound = np.flatnonzero(labelled["segment"].notna())
    keys = pd.DataFrame(labelled).reindex(columns=["track", DEPLOYMENT]).iloc[sound]
    group = keys.groupby(list(keys), dropna=False, observed=True).ngroup().to_numpy()
    leader = sound[np.unique(group, return_index=True)[1][group]]
    # Most columns change at once, and are spared the whole comparison.
    parts = slice(None, None, 1 + len(sound) // 1000), slice(None)

    def is_trait(column: "pd.Series[Any]") -> bool:
        return bool(column.notna().any()) and all(
            column.iloc[sound[part]].array.equals(column.iloc[leader[part]].array) for part in parts
        )

    traits = {
        apart_from(str(name), table): column.iloc[np.asarray(rows)].array
        for name, column in labelled.items()
        if not _OURS.fullmatch(str(name)) and column.dtype != "geometry" and is_trait(column)
    }
    return table.assign(**traits)


def utc_times(times: "pd.Series[Any]") -> "pd.Series[Any]":
    """A column of times, which may have become text on its way through a file."""
    return pd.to_datetime(times, utc=True, format="ISO8601").astype("datetime64[ns, UTC]")


def _each_once(
    fixes: pd.DataFrame, labelled: pd.DataFrame, grouped_by: Sequence[str]
) -> pd.DataFrame:
    if fixes["time"].eq(fixes["time"].shift()).any():
        keys = labelled[["track", "behaviour", "lon", "lat", *grouped_by]].iloc[fixes["row"]]
        keys = keys.set_axis(range(keys.shape[1]), axis=1).assign(time=fixes["time"].array)
        # A run that ended at a fix gives it no step, where one that went on does.
        has_step = fixes["speed_ms"].notna().to_numpy()
        repeats = keys.assign(has_step=has_step).duplicated().to_numpy()
        if n_repeats := np.count_nonzero(repeats & has_step):
            warn(
                f"The table repeats {counted(int(n_repeats), 'step')}, as after a join or when a "
                "file is given twice. Each counts once."
            )
        shared = fixes.duplicated(["track", "time"], keep=False).to_numpy()
        fixes = fixes[~repeats & (has_step | ~shared)]
    return fixes.reset_index(drop=True)


def _implied_seconds(
    fixes: pd.DataFrame, following: pd.DataFrame, until_next: "pd.Series[float]", is_ours: bool
) -> "pd.Series[float]":
    """For rows that don't state a duration: the time to the next row, if its speed leads there."""
    seconds = until_next.where(fixes["segment"].eq(following["segment"]).fillna(False))
    start, end = (one[["lon", "lat"]].to_numpy(float) for one in (fixes, following))
    metres = _ELLIPSOID.inv(start[:, 0], start[:, 1], end[:, 0], end[:, 1])[2]
    error = (seconds * fixes["speed_ms"] - metres).abs()
    lacks = f"The table has no '{STEP_DURATION}' on some rows, as earlier releases wrote none, and"
    remedy = "Label the tracks again, and then choose the rows that you want."
    if (broken := error > _LENGTH_TOLERANCE * metres + _POSITION_TOLERANCE).any():
        problem = (
            f"{lacks} rows seem to be missing: the next row is not where the step leads "
            f"{_first_of(fixes[broken])}. {remedy}"
        )
        # In a table that the user built, the speeds may have been measured some other way.
        if is_ours:
            raise InputError(problem)
        warn(problem)
    if n_cut := int(seconds.isna().sum()):
        warn(f"{lacks} leaves out the end of {counted(n_cut, 'step')}, which can't count. {remedy}")
    return seconds


def _with_missing_ends(steps: pd.DataFrame) -> pd.DataFrame:
    """Where the next row is gone, a step's end follows from its length and bearing."""
    if len(cut := steps[~steps["has_next_row"]]):
        if (cut[STEP_BEARING].isna() & (cut["metres"] > 0)).any():
            warn(f"The table has lost '{STEP_BEARING}', so maps put some steps where they begin.")
        metres = cut["metres"].where(cut[STEP_BEARING].notna(), 0)
        start, bearing = cut[["lon", "lat"]].to_numpy(float), cut[STEP_BEARING].fillna(0)
        lon, lat, _ = _ELLIPSOID.fwd(
            start[:, 0], start[:, 1], bearing.to_numpy(), metres.to_numpy()
        )
        steps.loc[cut.index, ["end_lon", "end_lat"]] = np.column_stack([lon, lat])
        steps.loc[cut.index, "end_time"] = cut["time"] + pd.to_timedelta(cut["seconds"], "s")
    return steps


def _overlap_error(fixes: pd.DataFrame) -> InputError:
    return InputError(
        f"Steps overlap in time {_first_of(fixes)}, so that time would count twice. Give each "
        "individual a track name of its own, and keep one run of each. If a spreadsheet has "
        "rounded the times, use the file as trackhmm wrote it."
    )


def _first_of(fixes: pd.DataFrame) -> str:
    first = fixes.iloc[0]
    return f"on track {first['track']} at {first['time']:%Y-%m-%d %H:%M:%S} UTC"
