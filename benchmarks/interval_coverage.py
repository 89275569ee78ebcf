"""How often the 95% intervals hold the truth, in simulated studies whose individuals differ.

Usage: python benchmarks/interval_coverage.py [STUDIES]

Individuals differ in how long they stay in each behaviour, how they answer to the wind, how fast
they move and how long they are tracked. Speeds persist and carry GPS noise, so the model is not
exactly right, as on real tracks. The truth is counted on the true behaviours of a large population.

Where the behaviours overlap so much that labels are often wrong, the model's states are not the
behaviours. An interval should then hold what the estimator finds: its median over the studies.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from numba import njit
from scipy.signal import lfilter

import trackhmm
from trackhmm.model.logit import constant_logits, fit_logits, transition_matrices

# For each behaviour: its median speed, the spread of its log speed, and that of its turns.
DISTINCT = np.array([[0.15, 2.5, 12.0], [0.6, 0.6, 0.22], [0.9, 1.1, 0.15]])
OVERLAPPING = np.array([[0.75, 1.4, 2.6], [0.55, 0.55, 0.55], [0.7, 0.6, 0.5]])
LEAVING = np.log(0.5 / np.array([60, 30, 30]))[:, None]
WINDS = np.linspace(-1.5, 1.5, 7)
# For each unit of wind, on the log-odds of taking off. Sex has no effect.
WIND_EFFECT = np.array([[0, 0, 0.4], [0, 0, 0.4], [0, 0, 0]])
# Standard deviations between individuals: of log-odds, wind effects, log speed and log length.
ALIKE = {"moves": 0, "wind": 0, "speed": 0, "length": 0}
DIFFERENT = {"moves": 0.5, "wind": 0.2, "speed": 0.1, "length": 0.3}
KINDS = {"alike": ALIKE, "different": DIFFERENT, "uneven": DIFFERENT | {"length": 1.0}}
DESIGNS = [(6, "different"), (20, "different"), (6, "uneven"), (3, "alike")]
FIXES, POPULATION = 2000, 4000


@njit
def walk(cumulative, wind, uniforms):
    states = np.zeros(len(wind), np.int64)
    for step in range(1, len(wind)):
        states[step] = np.searchsorted(cumulative[wind[step - 1], states[step - 1]], uniforms[step])
    return states


def individual(random, apart, behaviours=DISTINCT):
    speeds, spreads, wanders = behaviours
    size, warming = int(FIXES * random.lognormal(0, apart["length"])), 500
    logits = np.dstack(
        [random.normal(LEAVING, apart["moves"], (3, 3)), random.normal(WIND_EFFECT, apart["wind"])]
    )
    logits[np.diag_indices(3)] = 0
    matrices = transition_matrices(logits, np.column_stack([np.ones(len(WINDS)), WINDS]))
    wind = random.integers(len(WINDS), size=size + warming).repeat(50)[: size + warming]
    states = walk(matrices.cumsum(axis=2)[..., :-1].copy(), wind, random.random(len(wind)))[
        warming:
    ]
    drift = lfilter([np.sqrt(0.75)], [1, -0.5], random.normal(size=size))
    speed = speeds[states] * np.exp(spreads[states] * drift + random.normal(0, apart["speed"]))
    moves = 60 * speed * np.exp(1j * np.cumsum(wanders[states] * random.normal(size=size)))
    place = (
        moves.cumsum() - moves + 2.5 * (random.normal(size=size) + 1j * random.normal(size=size))
    )
    return pd.DataFrame(
        {
            "time": pd.date_range("2024-03-04", periods=size, freq="min", tz="UTC"),
            "lon": 20 + place.real / 111_319.5,
            "lat": place.imag / 110_574.3,
            "wind": WINDS[wind[warming:]],
            "true_state": states,
            "true_speed": np.append(np.abs(np.diff(place)) / 60, np.nan),
        }
    )


def population(apart):
    random = np.random.default_rng(10**6)
    birds = [individual(random, apart) for _ in range(POPULATION)]
    moves = np.zeros((len(WINDS), 3, 3))
    for bird in birds:
        states = bird["true_state"].to_numpy()
        np.add.at(moves, (WINDS.searchsorted(bird["wind"][:-1]), states[:-1], states[1:]), 1)
    pooled = moves.sum(axis=0)
    transitions = pooled / pooled.sum(axis=1, keepdims=True)
    design = np.column_stack([np.ones(len(WINDS)), WINDS])
    logits = fit_logits(constant_logits(transitions, 2), design, moves)
    speeds = pd.concat(birds).dropna().groupby("true_state")["true_speed"]
    return {
        "share": pooled.sum(axis=1) / pooled.sum(),
        "transition": transitions,
        "logits": logits,
        "speeds": [own.quantile(np.linspace(0, 1, 2001)).to_numpy() for _, own in speeds],
    }


def truth_of(row, truth):
    if row.quantity == "share":
        return truth["share"][row.state - 1]
    if row.quantity == "transition":
        return truth["transition"][row.state - 1, row.next_state - 1]
    speeds = truth["speeds"][row.state - 1]
    return np.diff(np.interp([row.bin_from, row.bin_to], speeds, np.linspace(0, 1, 2001)))[0]


def study(seed, n, apart, truth):
    warnings.simplefilter("ignore", trackhmm.TrackHMMWarning)
    random = np.random.default_rng([n, seed])
    birds = pd.concat(
        individual(random, apart).assign(track=f"b{one}", sex="fm"[one % 2]) for one in range(n)
    ).reset_index(drop=True)
    model = trackhmm.fit(birds, 3)
    table = model.intervals(birds, replicates=100).query("stream != 'turn'")
    table["truth"] = [truth_of(row, truth) for row in table.itertuples()]
    # A bin that a behaviour never reaches says nothing about the width of an interval.
    tables = [table[table["truth"] > 0.005]]
    budget = trackhmm.budget(model.label(birds), across="track")
    tables.append(budget.assign(quantity="mean share", truth=truth["share"]))

    model = trackhmm.fit(birds, 3, covariates=["wind", "sex"])
    effects = model.coefficients().query("term != 'intercept'")
    slopes = truth["logits"][effects["state"] - 1, effects["next_state"] - 1, 1]
    is_wind = effects["term"] == "wind"
    tables.append(effects.assign(quantity="effect of " + effects["term"], truth=slopes * is_wind))
    curves = model.transitions("wind")
    matrices = transition_matrices(truth["logits"], np.vander(curves["wind"].unique(), 2, True))
    tables.append(curves.assign(quantity="transition by wind", truth=matrices.ravel()))
    table = pd.concat(tables)
    covered = table["truth"].between(table["low"], table["high"])
    return covered.groupby(table["quantity"].array).mean()


def overlapping_study(seed, n, apart):
    warnings.simplefilter("ignore", trackhmm.TrackHMMWarning)
    random = np.random.default_rng([n, seed])
    birds = pd.concat(
        individual(random, apart, OVERLAPPING).assign(track=f"b{one}") for one in range(n)
    ).reset_index(drop=True)
    model = trackhmm.fit(birds, 3)
    right = (model.label(birds)["state"] == birds["true_state"] + 1).mean()
    table = model.intervals(birds, replicates=40).query("quantity != 'density'")
    return table.assign(right=right)


def coverage_of_the_median(tables):
    median = np.median([table["estimate"] for table in tables], axis=0)
    covered = [(one["low"] <= median) & (median <= one["high"]) for one in tables]
    found = pd.DataFrame([held.groupby(tables[0]["quantity"]).mean() for held in covered])
    return found.assign(**{"labels right": [table["right"].iloc[0] for table in tables]})


def summarised(found):
    return pd.Series({one: f"{found[one].mean():.3f} ± {found[one].sem():.3f}" for one in found})


if __name__ == "__main__":
    seeds, columns = range(int((sys.argv[1:] or [200])[0])), {}
    truths = {kind: population(apart) for kind, apart in KINDS.items()}
    with ProcessPoolExecutor() as pool:
        for n, kind in DESIGNS:
            work = partial(study, n=n, apart=KINDS[kind], truth=truths[kind])
            columns[f"{n} {kind}"] = summarised(pd.DataFrame(pool.map(work, seeds)))
        print(pd.DataFrame(columns).to_string())
        for n, kind in DESIGNS:
            tables = list(pool.map(partial(overlapping_study, n=n, apart=KINDS[kind]), seeds))
            columns[f"{n} {kind}"] = summarised(coverage_of_the_median(tables))
    print("\nOverlapping behaviours", pd.DataFrame(columns).to_string(), sep="\n")
