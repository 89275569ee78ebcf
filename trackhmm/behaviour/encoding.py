"""From measurements in their own units to the arrays that the statistics work on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trackhmm.behaviour.covariates import Covariate, codes, design_of, distinct
from trackhmm.behaviour.settings import HOUR, TURN, FitSettings
from trackhmm.decode.threads import in_threads
from trackhmm.errors import FitError, InputError
from trackhmm.ingest.observations import Observations, observe
from trackhmm.ingest.scale import Scale
from trackhmm.ingest.steps import Steps
from trackhmm.model.cells import cell_of
from trackhmm.model.streams.data import MAIN, StreamData

FEWEST_STEPS = 35
MOST_GROUPS = 500
_STEPS_PER_PIECE = 2**17
_PAPER_TOP = 0.8
# In radians. Under this, a turn is the rounding of the positions.
_LEAST_TURN = 1e-3


@dataclass(frozen=True, eq=False)
class Encoding:
    """What was learnt from the fitted data about scales and categories; new data reuse it."""

    scales: dict[str, Scale]
    n_cells: int
    labels: tuple[str, ...]
    groups: tuple[str, ...]
    covariates: tuple[Covariate, ...]

    def encode(self, observations: Observations, settings: FitSettings) -> StreamData:
        """The cell of each step in each stream, with its group, known label and covariates."""
        rows = {
            name: self._cells(measurements(observations, name, settings), scale)
            for name, scale in self.scales.items()
        }
        texts = observations.texts
        design, index = (
            design_of(self.covariates, observations) if self.covariates else (None, None)
        )
        return StreamData(
            rows,
            observations.lengths,
            self.n_cells,
            group=codes(texts[settings.by], self.groups) if settings.by else None,
            known=self._known(texts[settings.known]) if settings.known else None,
            design=design,
            design_index=index,
        ).with_persistence()

    def _known(self, column: pa.Array) -> NDArray[np.int32]:
        if strangers := [label for label in distinct(column) if label not in self.labels]:
            raise InputError(
                f"The known behaviour '{strangers[0]}' is none of the model's "
                f"({', '.join(self.labels)}). Correct it, leave out --known, or fit again with it."
            )
        return codes(column, self.labels)

    def _cells(self, values: NDArray[np.float64], scale: Scale) -> NDArray[np.integer[Any]]:
        pieces = np.array_split(values, 1 + len(values) // _STEPS_PER_PIECE)
        return np.concatenate(list(in_threads(lambda v: cell_of(scale(v), self.n_cells), pieces)))


def observe_for(steps: Steps, settings: FitSettings) -> Observations:
    """What a model with these settings looks at."""
    return observe(
        steps, settings.column_streams, settings.text_columns, hour=HOUR in settings.covariates
    )


def measurements(
    observations: Observations, stream: str, settings: FitSettings
) -> NDArray[np.float64]:
    """A stream in its own units, with speeds under `still_speed` made zero."""
    values, speed = observations.numbers[stream], observations.numbers[MAIN]
    if stream == TURN:
        # Going dead straight is no special event, and the heading of a still logger is noise.
        values = np.maximum(values, _LEAST_TURN)
        if settings.still_speed:
            values[np.fmin(speed, np.roll(speed, 1)) < settings.still_speed] = np.nan
    elif stream == MAIN and settings.still_speed:
        values = np.where(speed < settings.still_speed, 0.0, speed)
    return values


def speed_scale(observations: Observations, settings: FitSettings) -> Scale:
    """The scale of the speeds, after checking that there are enough and that they vary."""
    speeds = measurements(observations, MAIN, settings)
    speeds = speeds[np.isfinite(speeds)]
    if len(speeds) < FEWEST_STEPS:
        raise FitError(
            f"Too little data to fit a model: {len(speeds)} steps, where at least {FEWEST_STEPS} "
            "are needed. Give more tracks at once, apply a saved model with --model, or use "
            "`trackhmm prepare` for the speeds alone."
        )
    low, high = np.quantile(speeds, [0.01, 0.99])
    if high - low <= 0.02 * high:
        raise FitError(
            f"The speed hardly varies (98% of steps are from {low:.3g} to {high:.3g} m/s), so "
            "there is only one behaviour to see. Give tracks in which the movement changes."
        )
    if settings.preset == "paper":
        return Scale.linear(speeds.max() / _PAPER_TOP)
    return Scale.of_speeds(speeds)


def stream_scale(observations: Observations, stream: str, settings: FitSettings) -> Scale:
    """The scale of a stream other than speed."""
    values = measurements(observations, stream, settings)
    if stream in settings.streams and np.isfinite(values).sum() < FEWEST_STEPS:
        raise InputError(
            f"'{stream}' has a value on only {np.isfinite(values).sum()} steps, where a stream "
            f"needs {FEWEST_STEPS}. Leave out --stream {stream}."
        )
    return Scale.of_quantiles(values)


def known_labels(observations: Observations, settings: FitSettings) -> tuple[str, ...]:
    """The behaviours that the user has seen for themselves."""
    if settings.known is None:
        return ()
    labels = distinct(observations.texts[settings.known])
    if not labels:
        raise InputError(f"Column '{settings.known}' is empty on every step; leave out --known.")
    return labels


def groups_of(observations: Observations, settings: FitSettings) -> tuple[str, ...]:
    """The groups that get parameters of their own."""
    groups = distinct(observations.texts[settings.by]) if settings.by else ()
    if len(groups) > MOST_GROUPS:
        raise InputError(
            f"--by {settings.by} makes {len(groups)} groups, where the most is {MOST_GROUPS}. "
            "Group by a coarser column."
        )
    return groups
