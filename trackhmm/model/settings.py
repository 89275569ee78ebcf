"""Everything that can be chosen about a fit, as plain strings and integers."""

from dataclasses import KW_ONLY, dataclass
from math import isqrt
from numbers import Integral
from typing import Any

from trackhmm.errors import InputError
from trackhmm.model.basis import BASES
from trackhmm.model.selection import CALIBRATIONS, RULES, require_choice

ESTIMATORS = ("refined", "spectral", "least-squares", "histogram")
SELECTIONS = (*RULES, "cross-validation")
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
MOST_STATES = 20
LARGEST_DIMENSION = 1000
LARGEST_MOMENT_DIMENSION = 64


@dataclass(eq=False)
class Settings:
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
        require_whole("n_states", self.n_states, 1, MOST_STATES)
        require_choice("estimator", self.estimator, ESTIMATORS)
        require_choice("basis", self.basis, BASES)
        require_choice("selection", self.selection, SELECTIONS)
        require_choice("calibration", self.calibration, CALIBRATIONS)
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


def sizes(settings: Settings, n_observed: int) -> tuple[int, int]:
    """The moment dimension and the largest dimension, with defaults for so much data."""
    if settings.estimator == "histogram":
        default = max(round(2 * n_observed ** (1 / 3)), settings.n_states)
    elif settings.estimator == "least-squares":
        default = 100  # Each larger model costs hundreds of passes over the data.
    else:
        default = min(max(isqrt(n_observed), 100), 300)
    largest = int(settings.max_dimension or default)
    return int(min(settings.moment_dimension or settings.n_states + 3, largest)), largest


def require_whole(name: str, value: object, low: int, high: int | None = None) -> None:
    """Refuse a setting that is not an integer within its limits."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or not low <= value <= (high or value):  # type: ignore[operator]
        limits = f"from {low} to {high}" if high else f"of at least {low}"
        raise InputError(f"`{name}` must be a whole number {limits}, not {value!r}.")
