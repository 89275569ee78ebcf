"""Which stretches of the tracks are most worth labelling by eye."""

from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd

from trackhmm.arrays import Integers

N_STRETCHES = 30
# In time steps. A stretch is long enough to show a rhythm, and all of them cover a tenth at most.
_SHORTEST, _LONGEST, _STEPS_PER_STRETCH_STEP = 3, 60, 10 * N_STRETCHES


def stretches_to_label(
    fixes: pd.DataFrame, substate: Integers, is_open: "pd.Series[bool]", time_step: float
) -> pd.DataFrame:
    """The `first` and `last` place in `fixes` of each stretch, in the order to look at them.

    States take turns, and so do the sub-states of each, so that every kind of movement gets a
    label whenever the user stops. Each turn goes to the individual that has had the fewest.
    `fixes` are in order of track and time, and only those that are `is_open` are offered.
    """
    found = _candidates(fixes, substate, is_open, time_step)
    kinds = {
        state: cycle(own.groupby("substate")["steps"].sum().sort_values(ascending=False).index)
        for state, own in found.groupby("state")
    }
    chosen: list[Any] = []
    uses = np.zeros(found["track"].max() + 1 if len(found) else 0)
    for state in islice(cycle(kinds), N_STRETCHES * len(kinds)):
        own = found[(found["state"] == state) & (found["substate"] == next(kinds[state]))]
        own = own.drop(chosen, errors="ignore")
        if len(own):
            chosen.append((own["merit"] / (1 + uses[own["track"]])).idxmax())
            uses[found["track"].loc[chosen[-1:]]] += 1
        if len(chosen) == N_STRETCHES:
            break
    return found.loc[chosen, ["first", "last"]]


def _candidates(
    fixes: pd.DataFrame, substate: Integers, is_open: "pd.Series[bool]", time_step: float
) -> pd.DataFrame:
    """Every bout, cut into stretches. One within a bout most likely shows a single behaviour."""
    seconds = fixes["time"].to_numpy("datetime64[ms]").view(np.int64) / 1000
    state = np.where(is_open, fixes["state"].to_numpy(int), 0)
    starts = (np.diff(state, prepend=-1) != 0) | (np.diff(fixes["segment"], prepend=-1) != 0)
    steps = (seconds - seconds[starts][starts.cumsum() - 1]) / time_step
    total = (steps[np.roll(starts, -1)] + 1).sum()
    length = np.clip(total // _STEPS_PER_STRETCH_STEP, _SHORTEST, _LONGEST)
    first = np.flatnonzero(starts | (np.diff(steps // length, prepend=-1) != 0))
    last = np.append(first[1:], len(fixes)) - 1
    size = steps[last] - steps[first] + 1
    # Chosen at random, so that the labels are a fair sample; but a short one says little.
    merit = (1 + np.random.default_rng(0).random(len(first))) * np.minimum(size / length, 1) ** 0.5
    found = {
        "first": first,
        "last": last,
        "track": pd.factorize(fixes["track"])[0][first],
        "state": state[first],
        "substate": substate[(first + last) // 2],
        "steps": size,
        "merit": merit,
    }
    return pd.DataFrame(found)[state[first] > 0]
