"""Activity budgets: time and distance in each behaviour."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from trackhmm.behaviour.strides import strides
from trackhmm.errors import InputError
from trackhmm.ingest.other_columns import missing_column
from trackhmm.ingest.reading.values.zones import parse_zone

_CLOCK = ("day", "hour")


def budget(
    labelled: pd.DataFrame, by: str | Sequence[str] = (), *, tz: str | None = None
) -> pd.DataFrame:
    """Hours, share of time and kilometres in each behaviour.

    Each step counts for as long as it lasts, so bursts of fixes don't weigh more than sparse
    ones, and gaps count for nothing. A step that crosses the hour is shared between both hours.

    Parameters
    ----------
    labelled
        The result of `BehaviourModel.label`.
    by
        Any of "track", "day", "hour" and the table's own columns.
    tz
        The zone of "day" and "hour", such as "Africa/Conakry". By default they follow the local
        mean sun, which needs no zone and suits tracks that cross several.

    Returns
    -------
    The columns in `by`, then behaviour, hours, share (within each group) and distance_km.
    A behaviour that a group never shows has a row of zeros.
    """
    keys = list(dict.fromkeys([by] if isinstance(by, str) else by))
    keys = [key for key in keys if key != "behaviour"]
    columns = [key for key in keys if key not in _CLOCK]
    for column in columns:
        if column not in labelled:
            raise missing_column(column, [*_CLOCK, *map(str, labelled.columns)])
    steps = strides(labelled, columns)
    if steps.empty:
        raise InputError("The table has no labelled step to add up. Give longer tracks.")
    if len(columns) < len(keys):
        steps = _by_the_hour(steps, tz)
    groups = ["all", *keys]
    totals = steps.assign(all=0).groupby([*groups, "behaviour"], observed=True, dropna=False)
    wide = totals[["seconds", "metres"]].sum().unstack("behaviour", fill_value=0.0)
    table = pd.DataFrame(wide.stack("behaviour", future_stack=True))
    whole = table["seconds"].groupby(level=groups, observed=True, dropna=False).transform("sum")
    answer = {
        "hours": table["seconds"] / 3600,
        "share": table["seconds"] / whole,
        "distance_km": table["metres"] / 1000,
    }
    return pd.DataFrame(answer).reset_index().drop(columns="all")


def _by_the_hour(steps: pd.DataFrame, tz: str | None) -> pd.DataFrame:
    """Cut the steps where the local hour strikes, and give each piece its day and hour."""
    epoch = pd.Timestamp(0, tz="UTC")
    utc = (steps["time"] - epoch).dt.total_seconds().to_numpy()
    offset = _offsets(utc, steps["lon"].to_numpy(), tz)
    start = utc + offset
    end = start + steps["seconds"].to_numpy()
    counts = np.maximum(np.ceil(end / 3600) - start // 3600, 1).astype(int)
    step = np.repeat(np.arange(len(steps)), counts)
    hour = start[step] // 3600 + np.arange(len(step)) - (counts.cumsum() - counts)[step]
    begins = np.maximum(start[step], hour * 3600)
    seconds = np.minimum(end[step], (hour + 1) * 3600) - begins
    pieces = steps.iloc[step].reset_index(drop=True)
    # The clocks may have changed since the step began.
    middle = begins + seconds / 2 - offset[step]
    local = pd.to_datetime(middle + _offsets(middle, pieces["lon"].to_numpy(), tz), unit="s")
    return pieces.assign(
        seconds=seconds, metres=seconds * pieces["speed_ms"], day=local.date, hour=local.hour
    )


def _offsets(utc: np.ndarray, lon: np.ndarray, tz: str | None) -> np.ndarray:
    """Seconds by which local time is ahead."""
    if tz is None:
        return lon * 240
    instants = pd.to_datetime(utc, unit="s")
    local = instants.tz_localize("UTC").tz_convert(parse_zone(tz)).tz_localize(None)
    return (local - instants).total_seconds().to_numpy()
