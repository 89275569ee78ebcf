"""Real tracks whose behaviours are known, for the benchmarks of accuracy.

A folder holds NAME.csv.gz (track, time, lon, lat, label) for each set, and a sets.json that gives
each one's number of `states`, any labels to `merge`, and the peers' scores as `baselines`.
"""

import json
from functools import cache
from pathlib import Path

import pandas as pd

import trackhmm


def facts_of(folders):
    """What sets.json says of each set, by the path of its file."""
    return {
        Path(folder, f"{name}.csv.gz"): facts
        for folder in folders
        for name, facts in json.loads(Path(folder, "sets.json").read_text()).items()
    }


@cache
def fixes_of(path, thinning=1):
    """A set, or every second or fourth fix of each of its tracks."""
    fixes = pd.read_csv(path, dtype={"track": str})
    fixes = fixes.drop_duplicates(["track", "time"], ignore_index=True)
    fixes["label"] = fixes["label"].replace(facts_of([path.parent])[path].get("merge", {}))
    fixes["time"] = pd.to_datetime(fixes["time"], format="ISO8601", utc=True)
    return fixes[fixes.groupby("track").cumcount() % thinning == 0].reset_index(drop=True)


def unnamed_score(labelled):
    """Each state stands for the behaviour that it matches best, whatever it is called."""
    return trackhmm.score(labelled.assign(behaviour="any"), "label")


def changes_ratio(labelled, score):
    """Changes of behaviour in the labels, over those in the truth."""
    said, true = labelled["state"].astype(float).map(score.matching), labelled["label"]
    both = said.notna() & true.notna()
    pairs = both & both.shift(fill_value=False) & labelled["track"].eq(labelled["track"].shift())
    return (said.ne(said.shift()) & pairs).sum() / (true.ne(true.shift()) & pairs).sum()
