"""How often the 95% intervals hold the truth, on simulated seabirds.

Usage: python benchmarks/interval_coverage.py [STUDIES]

The simulated speeds persist within a behaviour and carry GPS noise, so the model is not exactly
right, as on real tracks. The true densities are counted on a far larger simulation.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import trackhmm

BEHAVIOURS = ["resting", "foraging", "flying"]
BOUTS = np.array([60, 30, 30])
TRANSITIONS = np.where(np.eye(3, dtype=bool), 1 - 1 / BOUTS[:, None], 0.5 / BOUTS[:, None])


def true_speeds():
    fixes = trackhmm.read(trackhmm.simulate(tracks=600, fixes=1500, seed=10**6))
    return [
        np.sort(fixes["speed_ms"][fixes["true_behaviour"] == name].dropna()) for name in BEHAVIOURS
    ]


def study(seed, speeds):
    birds = trackhmm.simulate(tracks=3, fixes=1500, seed=seed)
    table = trackhmm.fit(birds, 3).intervals(birds, replicates=100)
    table = table[table["stream"] != "turn"].copy()
    table["truth"] = [truth(row, speeds[row.state - 1]) for row in table.itertuples()]
    # A bin that a behaviour never reaches says nothing about the width of an interval.
    table = table[table["truth"] > 0.005]

    # The simulation has no daily rhythm, so every effect of the hour is truly zero.
    effects = trackhmm.fit(birds, 3, covariates="hour").coefficients().query("term != 'intercept'")
    table = pd.concat([table, effects.assign(quantity="covariate effect", truth=0.0)])
    return (
        table["truth"].between(table["low"], table["high"]).groupby(table["quantity"].array).mean()
    )


def truth(row, speeds):
    if row.quantity == "share":
        return BOUTS[row.state - 1] / BOUTS.sum()
    if row.quantity == "transition":
        return TRANSITIONS[row.state - 1, row.next_state - 1]
    if row.bin_to == 0:
        return np.mean(speeds == 0)
    return np.diff(speeds.searchsorted([row.bin_from, row.bin_to], side="right"))[0] / len(speeds)


if __name__ == "__main__":
    warnings.simplefilter("ignore", trackhmm.TrackHMMWarning)
    speeds = true_speeds()
    studies = pd.DataFrame(study(seed, speeds) for seed in range(int((sys.argv[1:] or [100])[0])))
    print(pd.DataFrame({"coverage": studies.mean(), "standard error": studies.sem()}).round(3))
