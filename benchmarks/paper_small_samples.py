"""Compare the estimators on the paper's simulation, from small samples to large ones."""

import argparse
import warnings

import numpy as np
from paper_truth import GRID, density_errors

from trackhmm import FitError, NonparametricHMM, TrackHMMWarning
from trackhmm.arrays import Floats
from trackhmm.model.simulation import PAPER_STATES, simulate_paper

RUNS_BY_SIZE = {3_000: 10, 10_000: 10, 50_000: 10, 220_000: 5, 1_000_000: 5}
MODELS = {
    "default (refined)": NonparametricHMM(3),
    "paper preset": NonparametricHMM.from_preset("paper", 3),
    "least squares": NonparametricHMM(3, estimator="least-squares"),
    "histogram EM": NonparametricHMM(3, estimator="histogram"),
}


def errors_of(model: NonparametricHMM, n: int, run: int) -> Floats:
    """The error for each state; infinite where the model refuses the data."""
    try:
        return density_errors(model.fit(simulate_paper(n, [n, run])[0]).density(GRID))
    except FitError:
        return np.full(3, np.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", choices=RUNS_BY_SIZE, default=RUNS_BY_SIZE)
    sizes = parser.parse_args().sizes
    warnings.simplefilter("ignore", TrackHMMWarning)
    print("| n | Estimator |", " | ".join(PAPER_STATES), "| sum | worst sum |")
    print("|---" * 7 + "|")
    for n in sizes:
        for name, model in MODELS.items():
            errors = np.array([errors_of(model, n, run) for run in range(RUNS_BY_SIZE[n])])
            sums = errors.sum(axis=1)
            figures = [*np.median(errors, axis=0), np.median(sums), sums.max()]
            cells = " | ".join(f"{figure:.3f}" for figure in figures)
            print(f"| {n:,} | {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
