"""Reproduce Table 1 of Lehéricy (2018): the exponents of the rates of convergence.

    python benchmarks/paper_rates.py runs.csv --plot docs/images/paper-rates.png

Errors are those of the series before projection, as in the paper.
"""

import argparse
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from paper_truth import GRID, TRUTH, matched
from rich.progress import track
from scipy.stats import linregress

from trackhmm.arrays import Floats, Integers
from trackhmm.model.basis import Basis, cell_of, cells_for, sum_by_bin
from trackhmm.model.fitting import held_out_risks
from trackhmm.model.method import PRESETS, Method
from trackhmm.model.selection import select_among
from trackhmm.model.series import Series
from trackhmm.model.simulation import PAPER_STATES, simulate_paper
from trackhmm.model.spectral import measure_moments, spectral_family

THOUSANDS = (50, 70, 100, 150, 220, 350, 500, 700, 1000, 1500, 2200, 3500, 5000, 7000, 10_000)
RUNS, CROSS_VALIDATION_RUNS = 20, 10
ASYMPTOTIC, CROSS_VALIDATION_ASYMPTOTIC = 700_000, 1_000_000
COLUMNS = ("method", "n", "run", "state", "error", "dimension")
OUTER, LARGEST = 20, 300
BASIS = Basis("trigonometric", cells_for(LARGEST))
TRUE_COEFFICIENTS = BASIS.coefficients(
    sum_by_bin(TRUTH / len(GRID), cell_of(GRID, BASIS.n_cells)), LARGEST
)
BEYOND_LARGEST = np.maximum(np.mean(TRUTH**2, axis=0) - np.sum(TRUE_COEFFICIENTS**2, axis=0), 0)

# Exponent and its ± for each of PAPER_STATES.
PUBLISHED = {
    "eachjump standard": ((-0.500, 0.046), (-0.347, 0.007), (-0.470, 0.015)),
    "eachjump pos": ((-0.503, 0.047), (-0.327, 0.008), (-0.469, 0.015)),
    "eachjump max": ((-0.480, 0.052), (-0.335, 0.009), (-0.449, 0.015)),
    "jumpmean standard": ((-0.532, 0.048), (-0.349, 0.006), (-0.471, 0.017)),
    "jumpmean pos": ((-0.540, 0.048), (-0.350, 0.006), (-0.456, 0.016)),
    "jumpmean max": ((-0.493, 0.049), (-0.374, 0.009), (-0.437, 0.015)),
    "jumpmax standard": ((-0.500, 0.046), (-0.349, 0.006), (-0.464, 0.016)),
    "jumpmax pos": ((-0.492, 0.046), (-0.358, 0.006), (-0.442, 0.015)),
    "jumpmax max": ((-0.480, 0.052), (-0.404, 0.009), (-0.466, 0.015)),
    "cross-validation": ((-0.434, 0.007), (-0.263, 0.011), (-0.377, 0.008)),
    "oracle": ((-0.517, 0.048), (-0.360, 0.006), (-0.459, 0.017)),
    "states known": ((-0.526, 0.031), (-0.293, 0.005), (-0.428, 0.007)),
}


def errors_of(coefficients: Floats) -> Floats:
    """By Parseval's identity, for coefficients (..., size, 3) in the true order."""
    return np.sqrt(np.sum((coefficients - TRUE_COEFFICIENTS) ** 2, axis=-2) + BEYOND_LARGEST)


def best_of(family: Floats, dimensions: Integers) -> tuple[Floats, Integers]:
    errors = errors_of(family)
    return errors.min(axis=0), dimensions[errors.argmin(axis=0)]


def one_run(n: int, run: int) -> Iterator[tuple[str, Floats, Integers]]:
    """Each method's errors and dimensions on one simulation."""
    y, states = simulate_paper(n, [n, run])
    series = Series.of(y, None, BASIS.n_cells)
    family = spectral_family(measure_moments(series, BASIS, OUTER, LARGEST), 3)
    typical = np.median(family.coefficients, axis=0)
    order = matched(np.linalg.norm(TRUE_COEFFICIENTS[:, :, None] - typical[:, None], axis=0))
    estimates = family.coefficients[:, :, order]
    for calibration, rule in product(
        ("eachjump", "jumpmean", "jumpmax"), ("standard", "pos", "max")
    ):
        selection = select_among(estimates, family.dimensions, rule, calibration)
        yield f"{calibration} {rule}", errors_of(selection.coefficients), selection.dimensions
    if run < CROSS_VALIDATION_RUNS and n >= CROSS_VALIDATION_ASYMPTOTIC:
        best = held_out_risks(series, Method(3, **PRESETS["paper"]), family.dimensions).argmin()
        yield "cross-validation", errors_of(estimates[best]), family.dimensions[[best] * 3]
    yield "oracle", *best_of(estimates, family.dimensions)
    counts = np.bincount(series.rows * 3 + states, minlength=3 * (BASIS.n_cells + 1)).reshape(-1, 3)
    known = BASIS.coefficients(counts / counts.sum(axis=0), LARGEST)
    dimensions = np.arange(3, LARGEST + 1)
    nested = known * (np.arange(LARGEST + 1)[:, None] <= dimensions[:, None, None])
    yield "states known", *best_of(nested, dimensions)


def all_runs(path: Path) -> pd.DataFrame:
    """Every run, of which those not yet in the file are added to it one by one."""
    if not path.exists():
        pd.DataFrame(columns=COLUMNS).to_csv(path, index=False)
    done = set(pd.read_csv(path)[["run", "n"]].itertuples(index=False, name=None))
    wanted = set(product(range(RUNS), (1000 * thousands for thousands in THOUSANDS)))
    for run, n in track(sorted(wanted - done), "Simulating"):
        rows = [
            (method, n, run, *by_state)
            for method, errors, dimensions in one_run(n, run)
            for by_state in zip(PAPER_STATES, errors, dimensions, strict=True)
        ]
        pd.DataFrame(rows).to_csv(path, mode="a", header=False, index=False)
    return pd.read_csv(path)


def print_exponents(runs: pd.DataFrame) -> None:
    """A star marks a difference of more than two standard errors, the paper's ± counted as one."""
    print("| Method |", " | ".join(f"{state} | published" for state in PAPER_STATES), "|")
    print("|---" * 7 + "|")
    for method, published in PUBLISHED.items():
        first = CROSS_VALIDATION_ASYMPTOTIC if method == "cross-validation" else ASYMPTOTIC
        cells = [method]
        for state, (exponent, spread) in zip(PAPER_STATES, published, strict=True):
            own = runs[(runs.method == method) & (runs.state == state) & (runs.n >= first)]
            line = linregress(np.log(own.n), np.log(own.error))
            star = " \\*" * int(abs(line.slope - exponent) > 2 * np.hypot(line.stderr, spread))
            cells += [f"{line.slope:.3f} ± {line.stderr:.3f}{star}", f"{exponent:.3f} ± {spread}"]
        print("|", " | ".join(cells).replace("-0", "−0"), "|")


def print_medians(runs: pd.DataFrame) -> None:
    shown = runs[runs.n.isin([1_000_000, 10_000_000])]
    medians = shown.pivot_table(["error", "dimension"], ["n", "method"], "state", "median")
    print(medians.reindex(columns=PAPER_STATES, level="state").round(3).to_string())


def plot(runs: pd.DataFrame, path: Path) -> None:
    methods = ("eachjump standard", "eachjump max", "cross-validation", "oracle", "states known")
    figure, panels = plt.subplots(1, 3, figsize=(11, 4), sharey=True, layout="constrained")
    for panel, state in zip(panels, PAPER_STATES, strict=True):
        for method, style in zip(methods, ("-", "-", "-", "--", ":"), strict=True):
            errors = runs[(runs.method == method) & (runs.state == state)].groupby("n").error
            low, median, high = (errors.quantile(share) for share in (0.25, 0.5, 0.75))
            panel.loglog(median, style, label=method)
            panel.fill_between(median.index, low, high, alpha=0.15)
        panel.set(title=state, xlabel="observations")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("L² error (median and quartiles)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=Path, help="CSV file that keeps the runs, to resume from")
    parser.add_argument("--plot", type=Path, help="where to save the log-log plot")
    arguments = parser.parse_args()
    runs = all_runs(arguments.runs)
    print_exponents(runs)
    print_medians(runs)
    if arguments.plot:
        plot(runs, arguments.plot)


if __name__ == "__main__":
    main()
