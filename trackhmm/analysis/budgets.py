"""Activity budgets: time and distance in each behaviour."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from trackhmm.analysis.steps import labelled_steps
from trackhmm.arrays import Floats
from trackhmm.errors import InputError, warn
from trackhmm.options import USUAL_LEVEL, BudgetOptions
from trackhmm.readers.user_columns import INPUT_SUFFIX, apart_from, missing_column, shadowed_warning
from trackhmm.readers.values.zones import parse_zone

_LEAST_SHARE = 1e-12
_CLOCK = ("day", "hour")
_SECONDS_PER_DEGREE = 86400 / 360


def budget(
    labelled: pd.DataFrame,
    by: str | Sequence[str] = (),
    *,
    tz: str | None = None,
    across: str | None = None,
) -> pd.DataFrame:
    """Hours, share of time and kilometres in each behaviour.

    Each step counts for as long as it lasts, so bursts of fixes don't weigh more than sparse
    ones, and gaps count for nothing. A step that crosses the hour is shared between both hours.

    Parameters
    ----------
    labelled
        The result of `BehaviourModel.label`.
    by
        Any of "track", "day", "hour" and the table's own columns. A column that is itself
        called day or hour is "day_input" or "hour_input".
    tz
        The zone of "day" and "hour", such as "Africa/Conakry". By default they follow the local
        mean sun, which needs no zone and suits tracks that cross several.
    across
        "track", or a column that names the individual, for the population's mean. Each individual
        then counts once, however long its track.

    Returns
    -------
    DataFrame
        The columns in `by`, then behaviour, hours, share (within each group) and distance_km.
        A behaviour that a group never shows has a row of zeros. With `across`, these are means
        over the `n` individuals of each group, and `low` and `high` are the 95% interval of the
        share: Student's, on the log-odds.
    """
    options = BudgetOptions(by, tz, across)  # type: ignore[arg-type]
    if options.across is not None:
        return mean_over_individuals(budget_of_each(labelled, options))
    keys = [key for key in options.by if key != "behaviour"]
    steps = labelled_steps(labelled, [key for key in keys if key in labelled])
    if steps.empty:
        raise InputError("The table has no labelled step to add up. Give longer tracks.")
    if set(keys) & set(_CLOCK):
        steps = _by_the_hour(steps, options.tz)
    # Groups go by number until the end, as a user's column may be called anything.
    numbers = list(range(len(keys) + 1))
    groups = [pd.Series(0, steps.index), *(_key_values(key, labelled, steps) for key in keys)]
    groups = [values.rename(f"key {number}") for number, values in enumerate(groups)]
    totals = steps.groupby([*groups, steps["behaviour"]], observed=True, dropna=False)
    wide = totals[["seconds", "metres"]].sum().unstack("behaviour", fill_value=0.0)
    table = pd.DataFrame(wide.stack("behaviour", future_stack=True))
    whole = table["seconds"].groupby(level=numbers, observed=True, dropna=False).transform("sum")
    answer = {
        "hours": table["seconds"] / 3600,
        "share": table["seconds"] / whole,
        "distance_km": table["metres"] / 1000,
    }
    names = [apart_from(key, answer) for key in keys]
    result = pd.DataFrame(answer).droplevel(0)
    return result.rename_axis([*names, "behaviour"]).reset_index()


def budget_of_each(labelled: pd.DataFrame, options: BudgetOptions) -> pd.DataFrame:
    """The budget of each individual in each group, with the individual as the first column."""
    if options.across in ("behaviour", *options.by):
        raise InputError(
            f"`across` averages over '{options.across}', so that can't also be in `by`, nor be "
            "the behaviour. Group by something that several individuals share."
        )
    table = budget(labelled, (options.across or "", *options.by), tz=options.tz)
    if table.iloc[:, 0].isna().any():
        raise InputError(f"'{options.across}' is empty on some steps. Fill it in, for `across`.")
    return table


def mean_over_individuals(each: pd.DataFrame) -> pd.DataFrame:
    """From `budget_of_each`. The interval is by the delta method, so lies between 0 and 1."""
    from scipy.special import expit, logit, stdtrit

    groups = each.groupby(list(each.columns[1:-3]), observed=True, dropna=False)
    table = groups[list(each.columns[-3:])].mean().assign(n=groups.size())
    share = table["share"].clip(_LEAST_SHARE, 1 - _LEAST_SHARE)
    margin = (
        stdtrit(table["n"] - 1, (1 + USUAL_LEVEL) / 2)
        * groups["share"].sem()
        / (share * (1 - share))
    )
    table["low"] = np.minimum(expit(logit(share) - margin), table["share"])
    table["high"] = np.maximum(expit(logit(share) + margin), table["share"])
    if (table["n"] == 1).any():
        warn("A group with one individual has no interval. Give more, or fewer groups in `by`.")
    names = [apart_from(str(one), table) for one in table.index.names]
    return table.rename_axis(names).reset_index()


def _key_values(key: str, labelled: pd.DataFrame, steps: pd.DataFrame) -> "pd.Series[Any]":
    """What each step is grouped by: the clock, or a column of the table."""
    shadowed = key in labelled if key in _CLOCK else key + INPUT_SUFFIX in labelled
    if shadowed:
        warn(shadowed_warning(key))
    if key in _CLOCK or key == "time":
        return steps[key]
    column = key if key in labelled else key.removesuffix(INPUT_SUFFIX)
    if column not in labelled:
        raise missing_column(key, [*_CLOCK, *map(str, labelled.columns)])
    return labelled[column].iloc[steps["row"].to_numpy()].set_axis(steps.index)


def _by_the_hour(steps: pd.DataFrame, tz: str | None) -> pd.DataFrame:
    """Cut the steps where the local hour strikes, and give each piece its day and hour."""
    epoch = pd.Timestamp(0, tz="UTC")
    utc = (steps["time"] - epoch).dt.total_seconds().to_numpy()
    lon = _continuous_longitudes(steps)
    offset = _offsets(utc, lon, tz)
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
    local = pd.to_datetime(middle + _offsets(middle, lon[step], tz), unit="s")
    return pieces.assign(
        seconds=seconds, metres=seconds * pieces["speed_ms"], day=local.date, hour=local.hour
    )


def _continuous_longitudes(steps: pd.DataFrame) -> Floats:
    """Longitudes that run on past 180°, so that a track on the date line keeps to one date."""
    track = pd.factorize(steps["track"])[0]
    lon = np.unwrap(steps["lon"].to_numpy(float), period=360)
    means = np.bincount(track, lon) / np.bincount(track)
    return lon - 360 * np.round(means / 360)[track]


def _offsets(utc: np.ndarray, lon: np.ndarray, tz: str | None) -> np.ndarray:
    """Seconds by which local time is ahead."""
    if tz is None:
        return lon * _SECONDS_PER_DEGREE
    instants = pd.to_datetime(utc, unit="s")
    local = instants.tz_localize("UTC").tz_convert(parse_zone(tz)).tz_localize(None)
    return (local - instants).total_seconds().to_numpy()
