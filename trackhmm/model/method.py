"""Everything that can be chosen about a fit, as plain strings and integers."""

from dataclasses import KW_ONLY, dataclass
from math import inf, isqrt
from numbers import Integral
from typing import Any

from trackhmm.errors import InputError
from trackhmm.options.runs import (
    BASES,
    CALIBRATIONS,
    LARGEST_DIMENSION,
    SELECTIONS,
    SERIES_ESTIMATORS,
)
from trackhmm.options.table import one_of, whole

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {
        "estimator": "spectral",
        "basis": "trigonometric",
        "moment_dimension": 20,
        "max_dimension": 300,
        "selection": "standard",
        "calibration": "eachjump",
    }
}
MOST_SERIES_STATES = 20
LARGEST_MOMENT_DIMENSION = 64


@dataclass(eq=False)
class Method:
    """The constructor arguments of `NonparametricHMM`, which documents them."""

    n_states: int
    _: KW_ONLY
    estimator: str = "refined"
    basis: str = "cosine"
    moment_dimension: int | None = None
    max_dimension: int | None = None
    selection: str = "max"
    calibration: str = "eachjump"
    max_iterations: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        require_whole("n_states", self.n_states, 1, MOST_SERIES_STATES)
        one_of(*SERIES_ESTIMATORS).check("estimator", self.estimator)
        one_of(*BASES).check("basis", self.basis)
        one_of(*SELECTIONS).check("selection", self.selection)
        one_of(*CALIBRATIONS).check("calibration", self.calibration)
        if self.moment_dimension is not None:
            require_whole(
                "moment_dimension", self.moment_dimension, self.n_states, LARGEST_MOMENT_DIMENSION
            )
        if self.max_dimension is not None:
            require_whole("max_dimension", self.max_dimension, self.n_states, LARGEST_DIMENSION)
        require_whole("max_iterations", self.max_iterations, 1)
        require_whole("seed", self.seed, 0)
        if self.selection == "cross-validation" and self.estimator != "spectral":
            raise InputError(
                f"Cross-validation selects among spectral estimates, not {self.estimator} ones. "
                "Set `estimator` to spectral, or choose another `selection`."
            )


def sizes(method: Method, n_observed: int) -> tuple[int, int]:
    """The moment dimension and the largest dimension, with defaults for so much data."""
    if method.estimator == "histogram":
        default = max(round(2 * n_observed ** (1 / 3)), method.n_states)
    elif method.estimator == "least-squares":
        default = 100  # Each larger model costs hundreds of passes over the data.
    else:
        default = min(max(isqrt(n_observed), 100), 300)
    largest = int(method.max_dimension or default)
    return int(min(method.moment_dimension or method.n_states + 3, largest)), largest


def require_whole(keyword: str, value: object, low: int, high: float = inf) -> None:
    """Refuse a setting that is not an integer within its limits."""
    rule = whole(low, high)
    if not isinstance(value, Integral):
        raise rule.refusal(keyword, value)
    rule.check(keyword, value)
