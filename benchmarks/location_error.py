"""What estimating the path buys, on real tracks whose positions are made rougher.

Usage: python benchmarks/location_error.py FOLDER...

Each set with fixes at most a minute apart gets heavy-tailed errors, or loses decimals. It is fitted
with no option and with `error=0`, and scored where trackhmm chose to estimate the path.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from labelled_sets import changes_ratio, facts_of, fixes_of, unnamed_score

import trackhmm

METRES_PER_DEGREE = 111_195


def with_errors(fixes, metres):
    east, north = (
        metres * np.random.default_rng(0).standard_t(4, (2, len(fixes))) / METRES_PER_DEGREE
    )
    lon = fixes["lon"] + east / np.cos(np.radians(fixes["lat"]))
    return fixes.assign(lon=lon, lat=fixes["lat"] + north)


ROUGHENINGS = {
    "errors of 4 m": lambda fixes: with_errors(fixes, 4),
    "errors of 15 m": lambda fixes: with_errors(fixes, 15),
    "4 decimals": lambda fixes: fixes.round({"lon": 4, "lat": 4}),
    "3 decimals": lambda fixes: fixes.round({"lon": 3, "lat": 3}),
}


def scores(fixes, n_states, name, **options):
    labelled = trackhmm.fit(fixes, n_states, **options).label(fixes)
    score = unnamed_score(labelled)
    return {name: score.balanced_accuracy, f"{name}, changes": changes_ratio(labelled, score)}


if __name__ == "__main__":
    warnings.simplefilter("ignore", trackhmm.TrackHMMWarning)
    rows, tried = {}, 0
    for path, facts in facts_of(sys.argv[1:]).items():
        fixes = fixes_of(path)[["track", "time", "lon", "lat", "label"]]
        if trackhmm.fit(fixes, 2).time_step_ > 60:
            continue
        for how, roughen in ROUGHENINGS.items():
            rough, tried = roughen(fixes), tried + 1
            if "path_lon" in trackhmm.read(rough):
                exact = scores(rough, facts["states"], "exact", error=0)
                rows[how, path.name.split(".")[0]] = exact | scores(rough, facts["states"], "path")
    table = pd.DataFrame(rows).T.sort_index()
    print(table.round(2).to_string())
    print(f"The path was estimated for {len(table)} of {tried}. Their medians and means:")
    print(table.agg(["median", "mean"]).round(3).to_string())
