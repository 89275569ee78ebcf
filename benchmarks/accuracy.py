"""Balanced accuracy on real tracks whose behaviours are known.

Usage: python benchmarks/accuracy.py FOLDER

FOLDER holds NAME.csv.gz (track, time, lon, lat, label) for each set, and a sets.json that gives
each one's number of `states`, any labels to `merge`, and the peers' scores as `baselines`.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import trackhmm

KNOWN_SHARE = 0.05
STRETCHES = 10
DRAWS = 5


def accuracy(labelled):
    """Each state stands for the behaviour that it matches best, whatever it is called."""
    return trackhmm.score(labelled.assign(behaviour="any"), "label").balanced_accuracy


def gain_from_known_labels(fixes, states, unsupervised, seed):
    """On the other fixes, with labels on a few stretches that between them show every behaviour."""
    random = np.random.default_rng(seed)
    known = pd.Series(False, fixes.index)
    while fixes["label"][known].nunique() < fixes["label"].nunique():
        length = int(KNOWN_SHARE * len(fixes) / STRETCHES)
        starts = random.integers(len(fixes) - length, size=STRETCHES)
        known[:] = np.isin(fixes.index, starts[:, None] + np.arange(length))
    fixes = fixes.assign(seen=fixes["label"].where(known))
    labelled = trackhmm.fit(fixes, states, known="seen").label(fixes, known="seen")
    return accuracy(labelled[~known]) - accuracy(unsupervised[~known])


def measure(path, facts):
    fixes = pd.read_csv(path, dtype={"track": str}).drop_duplicates(
        ["track", "time"], ignore_index=True
    )
    fixes["label"] = fixes["label"].replace(facts.get("merge", {}))
    states = facts["states"]
    default = trackhmm.fit(fixes, states).label(fixes)
    gains = [gain_from_known_labels(fixes, states, default, seed) for seed in range(DRAWS)]
    return {
        "default": accuracy(default),
        "spectral": accuracy(trackhmm.fit(fixes, states, estimator="spectral").label(fixes)),
        "preset paper": accuracy(trackhmm.fit(fixes, states, preset="paper").label(fixes)),
        **{name: facts["baselines"][name] for name in ("moveHMM", "k-means", "supervised")},
        "calibration error": trackhmm.score(default, "label").calibration_error,
        "known: mean gain": np.mean(gains),
        "known: least gain": min(gains),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", trackhmm.TrackHMMWarning)
    folder = Path(sys.argv[1])
    sets = json.loads((folder / "sets.json").read_text())
    table = pd.DataFrame({name: measure(folder / f"{name}.csv.gz", sets[name]) for name in sets}).T
    table.loc["mean"] = table.mean()
    print(table.round(3).to_string())
