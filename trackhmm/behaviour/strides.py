"""The steps of a labelled table, from which bouts, budgets and maps are all added up."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from trackhmm.errors import InputError

_NEEDED = ("track", "time", "lon", "lat", "segment", "speed_ms", "behaviour")


def require_labelled(labelled: pd.DataFrame, columns: Iterable[str] = _NEEDED) -> None:
    """Refuse a table that lacks some of the columns that labelling adds."""
    if missing := [name for name in columns if name not in labelled]:
        raise InputError(
            f"The table has no column {', '.join(missing)}. Give the result of `trackhmm label`."
        )


def strides(labelled: pd.DataFrame, also: Iterable[str] = ()) -> pd.DataFrame:
    """One row for each labelled step, in order of track and time.

    The columns are track, segment, behaviour, time, lon and lat of the fix that the step leaves,
    end_time, end_lon, end_lat, seconds, metres, `bout` (from 1), and those in `also`.
    """
    require_labelled(labelled)
    fixes = pd.DataFrame(labelled[list(dict.fromkeys([*_NEEDED, *also]))])
    fixes = fixes[fixes["behaviour"].notna() & fixes["segment"].notna()]
    fixes = fixes.assign(time=pd.to_datetime(fixes["time"], utc=True, format="ISO8601"))
    fixes = fixes.sort_values(["track", "time"], ignore_index=True)
    following = fixes[["track", "segment", "time", "lon", "lat"]].shift(-1)
    joined = fixes["track"].eq(following["track"]) & fixes["segment"].eq(following["segment"])
    joined = joined.fillna(False).astype(bool) & fixes["speed_ms"].notna()
    continues = joined.shift(fill_value=False) & fixes["behaviour"].eq(fixes["behaviour"].shift())
    steps = fixes.assign(
        end_time=following["time"],
        end_lon=following["lon"],
        end_lat=following["lat"],
        seconds=(following["time"] - fixes["time"]).dt.total_seconds(),
        bout=np.cumsum(joined & ~continues),
    )[joined]
    steps["metres"] = steps["seconds"] * steps["speed_ms"]
    return steps.reset_index(drop=True)
