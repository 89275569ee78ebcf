"""Balanced accuracy on real tracks whose behaviours are known, with no labels, few and many.

Usage: python benchmarks/accuracy.py FOLDER...      See labelled_sets.py for what a folder holds.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from labelled_sets import changes_ratio, facts_of, fixes_of, unnamed_score

import trackhmm

STRETCHES, LONGEST_STRETCH, DRAWS = 30, 60, 3


def labelled_by(fixes, states, **options):
    return trackhmm.fit(fixes, states, **options).label(fixes)


def gain_from_few_labels(fixes, unsupervised, seed):
    """On the other fixes, with labels on short stretches that between them show every behaviour."""
    random, known = np.random.default_rng(seed), pd.Series(False, fixes.index)
    length = np.clip(len(fixes) // 300, 2, LONGEST_STRETCH)
    while fixes["label"][known].nunique() < fixes["label"].nunique():
        starts = random.integers(len(fixes) - length, size=STRETCHES)
        known[:] = np.isin(fixes.index, starts[:, None] + np.arange(length))
    seen = fixes.assign(seen=fixes["label"].where(known))
    labelled = labelled_by(seen, unsupervised["state"].max(), known="seen")
    scores = (unnamed_score(one[~known]).balanced_accuracy for one in (labelled, unsupervised))
    return next(scores) - next(scores)


def score_with_half_known(fixes):
    """Every other track, or eighth of the fixes, is labelled; then the halves swap."""
    track = pd.factorize(fixes["track"])[0]
    half = (track if track.max() >= 3 else fixes.index * 8 // len(fixes)) % 2
    parts = []
    for seen in (0, 1):
        shown = fixes.assign(seen=fixes["label"].where(half == seen))
        model = trackhmm.fit(shown, known="seen")
        labelled = model.label(fixes)[half != seen]
        chances = {name: labelled[f"p_{k}"] for k, name in enumerate(model.names_, 1)}
        parts.append(labelled[["label", "behaviour", "flag"]].astype(object).assign(**chances))
    labelled = pd.concat(parts)
    names = sorted(fixes["label"].dropna().unique())
    state = labelled["behaviour"].map({name: k for k, name in enumerate(names, 1)})
    chances = {f"p_{k}": labelled[name].fillna(0) for k, name in enumerate(names, 1)}
    return trackhmm.score(labelled.assign(state=state, **chances), "label")


def accuracy_or_chance(fixes, states, **options):
    try:
        return unnamed_score(labelled_by(fixes, states, **options)).balanced_accuracy
    except trackhmm.FitError:
        return 1 / fixes["label"].nunique()


def measure(path, facts):
    warnings.simplefilter("ignore", trackhmm.TrackHMMWarning)
    fixes, states = fixes_of(path), facts["states"]
    default = labelled_by(fixes, states)
    score, half = unnamed_score(default), score_with_half_known(fixes)
    gains = [gain_from_few_labels(fixes, default, seed) for seed in range(DRAWS)]
    return {
        "states": states,
        "suggested": trackhmm.weigh_states(fixes).n_states,
        "default": score.balanced_accuracy,
        "moveHMM": facts["baselines"].get("moveHMM"),
        "k-means": facts["baselines"]["k-means on the root"],
        "spectral": accuracy_or_chance(fixes, states, estimator="spectral"),
        "paper": accuracy_or_chance(fixes, states, preset="paper"),
        "changes": changes_ratio(default, score),
        "calibration": score.calibration_error,
        "few: mean gain": np.mean(gains),
        "few: least gain": min(gains),
        "half": half.balanced_accuracy,
        "half: calibration": half.calibration_error,
    }


if __name__ == "__main__":
    sets = facts_of(sys.argv[1:])
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(measure, sets, sets.values()))
    table = pd.DataFrame(rows, [path.name.split(".")[0] for path in sets], dtype=float)
    table.loc["mean"] = table.mean()
    print(table.round(3).to_string())
