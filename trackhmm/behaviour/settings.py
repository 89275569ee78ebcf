"""What a user can say about the model, checked once and saved with it."""

from collections.abc import Sequence
from dataclasses import dataclass

from trackhmm.errors import InputError
from trackhmm.ingest.observations import SOLAR_HOUR
from trackhmm.model.streams.data import MAIN, MEMORY, PEAK

MOST_STATES = 8
PAPER_MAX_SPEED = 150.0
TURN = "turn"
HOUR = "hour"


@dataclass(frozen=True)
class FitSettings:
    """The arguments of `trackhmm.fit`, which describes them. None leaves a choice to the preset."""

    n_states: int | None = None
    names: tuple[str, ...] = ()
    streams: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    known: str | None = None
    by: str | None = None
    still_speed: float = 0.0
    preset: str | None = None
    estimator: str | None = None
    selection: str | None = None
    calibration: str | None = None
    basis: str | None = None
    max_dimension: int | None = None
    fit_steps: int = 500_000

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", as_names(self.names))
        for name in ("streams", "covariates"):
            object.__setattr__(self, name, as_tuple(getattr(self, name)))
        if self.names and self.n_states is None:
            object.__setattr__(self, "n_states", len(self.names))
        self._check()

    def _check(self) -> None:
        if self.n_states is not None and self.n_states not in range(2, MOST_STATES + 1):
            raise InputError(
                f"{self.n_states} states were asked for; give --states from 2 to {MOST_STATES}."
            )
        if self.names:
            check_names(self.names, self.n_states or 0)
        if self.names and self.known:
            raise InputError("--known names the states after its labels, so leave out --names.")
        if taken := {MAIN, PEAK, MEMORY, SOLAR_HOUR} & set(self.streams):
            raise InputError(
                f"'{min(taken)}' is the name of something that the model measures from the fixes. "
                "To use a column of that name as a --stream, rename it."
            )
        if self.preset not in (None, "paper"):
            raise InputError(f"There is no preset '{self.preset}'; the only one is 'paper'.")
        if not self.still_speed >= 0:
            raise InputError(f"--still-speed is {self.still_speed}, but must be 0 m/s or more.")
        if self.fit_steps < 10_000:
            raise InputError(f"--fit-steps is {self.fit_steps}, but must be 10000 or more.")

    @property
    def column_streams(self) -> list[str]:
        """The streams that are columns of the input."""
        return [name for name in self.streams if name != TURN]

    @property
    def text_columns(self) -> list[str]:
        """The columns that are read as text, one value for each step."""
        covariates = [name for name in self.covariates if name != HOUR]
        return list(dict.fromkeys(name for name in (*covariates, self.known, self.by) if name))


def as_names(names: str | Sequence[str] | None) -> tuple[str, ...]:
    """Names from a list, or from one string with commas."""
    return tuple(
        name.strip() for name in (names.split(",") if isinstance(names, str) else names or ())
    )


def as_tuple(columns: str | Sequence[str] | None) -> tuple[str, ...]:
    """One column's name or several, each once."""
    return (columns,) if isinstance(columns, str) else tuple(dict.fromkeys(columns or ()))


def check_names(names: Sequence[str], n_states: int) -> None:
    """There must be one name for each state."""
    if len(names) != n_states or not all(names):
        raise InputError(
            f"--names gives '{','.join(names)}', but there are {n_states} states. "
            "Give one name for each, slowest first, with commas between."
        )


def default_names(n_states: int) -> tuple[str, ...]:
    """Names that say only how the states rank by speed.

    >>> default_names(3)
    ('slow', 'medium', 'fast')
    """
    if n_states > 5:
        return tuple(f"speed_{rank}" for rank in range(1, n_states + 1))
    middle = ("slow", "medium", "fast") if n_states % 2 else ("slow", "fast")
    return ("slowest", *middle, "fastest") if n_states > 3 else middle
