"""What some spot checks buy on real tracks, with the true labels standing in for the user.

Usage: python benchmarks/spot_checks.py [-n 100] [--draws 10] [--wrong 0.1] FOLDER...

Labels are scored on the fixes that were not checked. Shares are scored where nine fixes in ten have
a true label. `--wrong` gives that share of the answers another behaviour, at random.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from labelled_sets import changes_ratio, facts_of, fixes_of, unnamed_score

import trackhmm


def answered(first, n, wrong, seed):
    checks, random = trackhmm.spot_checks(first, n, seed=seed), np.random.default_rng(seed)
    truth = first.set_index(["track", "time"])["label"]
    answers = truth.loc[pd.MultiIndex.from_frame(checks[["track", "start"]])].to_numpy(object)
    names = truth.dropna().unique()
    for row in np.flatnonzero(pd.notna(answers) & (random.random(len(answers)) < wrong)):
        answers[row] = random.choice(names[names != answers[row]])
    return checks.assign(behaviour=answers)


def shares(labelled, column):
    seconds = labelled["step_duration_s"].where(
        labelled["label"].notna() & labelled["state"].notna()
    )
    return seconds.groupby(column, observed=True).sum() / seconds.sum()


def one_draw(fixes, first, checks):
    second = trackhmm.fit(fixes, labels=checks).label(fixes, labels=checks)
    unchecked = second[second["known_behaviour"].isna()]
    score = trackhmm.score(unchecked, "label")
    found = {
        "after": score.balanced_accuracy,
        "right after": score.accuracy,
        "changes": changes_ratio(unchecked, score),
    }
    if fixes["label"].notna().mean() < 0.9:
        return found
    true = shares(first, first["label"])
    budget = trackhmm.budget(second, checks=checks).set_index("behaviour").reindex(true.index)
    low, high = budget["corrected_low"], budget["corrected_high"]
    return found | {
        "relabelled error": (budget["share"].fillna(0) - true).abs().max(),
        "corrected error": (budget["corrected"].fillna(0) - true).abs().max(),
        "covered": true.between(low, high)[low.notna()].mean(),
        "half width": (high - low).max() / 2,
    }


def measure(path, facts, asked):
    warnings.simplefilter("ignore", trackhmm.TrackHMMWarning)
    fixes = fixes_of(path)
    first = trackhmm.fit(fixes, facts["states"]).label(fixes)
    score = unnamed_score(first)
    found = {"before": score.balanced_accuracy, "right before": score.accuracy}
    if fixes["label"].notna().mean() >= 0.9:
        guessed = shares(first, first["state"].astype(float).map(score.matching))
        found["unchecked error"] = (
            guessed.sub(shares(first, first["label"]), fill_value=0).abs().max()
        )
    samples = (answered(first, asked.n, asked.wrong, seed) for seed in range(asked.draws))
    return found | pd.DataFrame(one_draw(fixes, first, one) for one in samples).mean().to_dict()


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("-n", type=int, default=100)
    parser.add_argument("--draws", type=int, default=10)
    parser.add_argument("--wrong", type=float, default=0)
    parser.add_argument("folders", nargs="+")
    asked = parser.parse_args()
    sets = facts_of(asked.folders)
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(partial(measure, asked=asked), sets, sets.values()))
    table = pd.DataFrame(rows, [path.name.split(".")[0] for path in sets])
    means = table.mean()
    means["changes"] = np.exp(np.log(table["changes"]).abs().mean())
    table.loc["mean"] = means
    print(table.round(3).to_string())
