"""What each ingredient of the default buys, and how much each of its constants matters.

Usage: python benchmarks/ingredients.py FOLDER...      See labelled_sets.py for what a folder holds.

Each row is the change in mean balanced accuracy, on the sets as they are and on copies thinned to
every second and fourth fix. It takes about five minutes on two cores.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields, replace
from unittest.mock import patch

import numpy as np
from labelled_sets import changes_ratio, facts_of, fixes_of, unnamed_score

import trackhmm
from trackhmm.behaviour import fitting, recipe
from trackhmm.ingest import observations
from trackhmm.model.em import run_em
from trackhmm.model.fitting import Estimate
from trackhmm.model.smoothing import SeriesSmoother

THINNINGS = (1, 2, 4)
# A change of accuracy under this counts as neither a gain nor a loss on a set.
TIE = 0.001


def with_constants(**constants):
    return patch.object(fitting, "RECIPE", replace(recipe.RECIPE, **constants))


def unselected(model, series, smoother, rounds, prior):
    return Estimate(run_em(model, series, smoother, rounds, prior=prior).model, converged=None)


def only_clusters(*arguments, usual=recipe.cluster_guesses):
    return {"speed clusters": usual(*arguments)["speed clusters"]}


def only_spectral(problem, sample, n_states, named, usual=recipe.best_plain_model):
    guess = recipe.spectral_guess(sample, n_states)
    if guess is None:
        return usual(problem, sample, n_states, named)
    return "spectral", recipe.plain_model_from(guess, sample, problem)


def variants():
    found = {
        "default": with_constants(),
        "no sub-states": with_constants(substates=1),
        "no turning angle": patch.dict(
            observations.MEASUREMENTS, turn=lambda steps: np.nan * steps.series.turn
        ),
        "no start from ranks": patch.object(recipe, "cluster_guesses", only_clusters),
        "no spectral start": with_constants(evidence=np.inf),
        "only the spectral start": patch.object(recipe, "best_plain_model", only_spectral),
        "no priors": with_constants(start_steps=0, state_steps=0),
        "no selection": patch.object(recipe, "with_selected_dimensions", unselected),
        "no taper": patch.object(fitting, "SeriesSmoother", lambda *a: SeriesSmoother(*a[:4])),
        "no tempering": with_constants(tempering=0),
        "no softening": with_constants(softening=0),
    }
    for one in fields(recipe.RECIPE):
        half = -(-one.default // 2) if one.type is int else one.default / 2
        for value in (half, 2 * one.default):
            found[f"{one.name} = {value:g}"] = with_constants(**{one.name: value})
    return found


def measure(path, facts):
    """(variant, thinning, 3): accuracy, the log of the ratio of changes, and calibration error."""
    warnings.simplefilter("ignore")

    def scores(fixes):
        labelled = trackhmm.fit(fixes, facts["states"]).label(fixes)
        score = unnamed_score(labelled)
        changes = abs(np.log(max(changes_ratio(labelled, score), 0.05)))
        return score.balanced_accuracy, changes, score.calibration_error

    rows = []
    for variant in variants().values():
        with variant:
            rows.append([scores(fixes_of(path, thinning)) for thinning in THINNINGS])
    return rows


if __name__ == "__main__":
    sets = facts_of(sys.argv[1:])
    with ProcessPoolExecutor() as pool:
        results = np.array(list(pool.map(measure, sets, sets.values()))).swapaxes(0, 1)
    print(f"Default: {results[0, :, 0, 0].mean():.3f}, thinned {results[0, :, 1:, 0].mean():.3f}")
    print("| Variant | Sets | Thinned | Worse, better | But for the worst | Changes | Error |")
    for name, result in zip(variants(), results, strict=True):
        change = result[..., 0] - results[0, ..., 0]
        by_set = change.mean(axis=1)
        print(
            f"| {name} | {change[:, 0].mean():+.3f} | {change[:, 1:].mean():+.3f} "
            f"| {(by_set < -TIE).sum()}, {(by_set > TIE).sum()} "
            f"| {np.sort(by_set)[1:].mean():+.3f} "
            f"| {np.exp(result[:, 0, 1].mean()):.2f} | {result[:, 0, 2].mean():.3f} |"
        )
