"""Compare the estimators on the paper's simulation, from small samples to large ones."""

import argparse
import warnings

import numpy as np
from paper_truth import GRID, density_errors

from trackhmm import FitError, NonparametricHMM, TrackHMMWarning
from trackhmm.decode.chain import Floats
from trackhmm.model.simulation import PAPER_STATES, simulate_paper

SIZES = (3_000, 10_000, 50_000, 220_000, 1_000_000)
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
    parser.add_argument("--runs", type=int, default=10, help="simulations of each size")
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore", TrackHMMWarning)
    print("| n | Estimator |", " | ".join(PAPER_STATES), "| sum | worst sum |")
    print("|---" * 7 + "|")
    for n in SIZES:
        for name, model in MODELS.items():
            errors = np.array([errors_of(model, n, run) for run in range(runs)])
            sums = errors.sum(axis=1)
            figures = [*np.median(errors, axis=0), np.median(sums), sums.max()]
            cells = " | ".join(f"{figure:.3f}" for figure in figures)
            print(f"| {n:,} | {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
