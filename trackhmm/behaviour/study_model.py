"""Everything that a fit of a study produced."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trackhmm.arrays import Floats
from trackhmm.behaviour.encoding import Encoding, observe_for
from trackhmm.behaviour.format_1 import memory_reweighting, with_old_streams
from trackhmm.behaviour.known import HeldOut
from trackhmm.errors import InputError
from trackhmm.ingest.observations import SPEED, Observations
from trackhmm.ingest.steps import StepRules, Steps
from trackhmm.model.basis import cell_masses
from trackhmm.model.checks import Check, check_model
from trackhmm.model.parameters import Parameters
from trackhmm.model.series import Series
from trackhmm.options import FitOptions, LabelOptions


@dataclass(frozen=True, eq=False)
class Decoded:
    """The state of each slot of a series, from 0, and the probabilities of all states."""

    states: NDArray[np.integer[Any]]
    probabilities: Floats
    unknown_values: dict[str, list[str]] = field(default_factory=dict)
    """By column, the groups and the values of covariates that the model has never met."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """How a fit came about, and what can be said of its quality."""

    n_steps: int
    """Time steps that were fitted."""
    start: str
    rounds: int
    converged: bool | None
    """None where EM was given a fixed number of rounds."""
    persistence: float
    """Correlation of successive scaled speeds within a state."""
    suggestion: str
    """Why there are so many states; empty if the user chose."""
    noise_level: float
    warnings: tuple[str, ...]
    arrays: dict[str, Floats] = field(default_factory=dict)
    """Diagnostics by the names of `storage.DIAGNOSTICS`."""
    held_out: HeldOut | None = None


@dataclass(frozen=True, eq=False)
class StudyModel:
    """A fitted model with states slowest first, and all that is needed to apply it."""

    names: tuple[str, ...]
    settings: FitOptions
    """As the user gave them."""
    method: dict[str, Any]
    """The estimator's settings as they were used, defaults filled in."""
    rules: StepRules
    encoding: Encoding
    parameters: Parameters
    evidence: Evidence
    reading: dict[str, Any] = field(default_factory=dict)
    """The time zone, columns, home and deployments that it was fitted with, by keyword."""
    format_1: Any = None
    """The Dataset of a model that was saved in format 1, which is saved again as it came."""

    @property
    def transitions(self) -> Floats:
        """(K, K): the pooled probabilities of moving between states in one step."""
        return self.parameters.state_transitions()[0]

    @property
    def shares(self) -> Floats:
        """(K,): the pooled share of time in each state."""
        return self.parameters.state_shares()[0]

    def settings_with(self, known: str | None) -> FitOptions:
        """The settings for new tracks, which may or may not have a column of known behaviours."""
        if known is not None and not self.encoding.labels:
            raise InputError(
                "The model was fitted without known behaviours, so its states have no labels to "
                "match. Fit it with `known`, or leave `known` out."
            )
        return replace(self.settings, known=known, names=())

    @property
    def dimensions(self) -> NDArray[np.integer[Any]]:
        """The dimension selected for each state's density of speed."""
        return self.parameters.state_dimensions(SPEED)[0]

    def decode(self, steps: Steps, options: LabelOptions) -> Decoded:
        """The state of each time step."""
        if not len(steps.series.speed):
            return Decoded(np.empty(0, np.int8), np.empty((0, len(self.names))))
        settings = self.settings_with(options.known)
        observations = observe_for(steps, settings, self.encoding.scales)
        data = with_old_streams(self.encoding.encode(observations, settings), self.parameters)
        unknown = self.encoding.unknown_values(observations, settings)
        probabilities = self.parameters.probabilities(data)
        whole_path = options.viterbi
        states = (
            self.parameters.likeliest_path(data) if whole_path else probabilities.argmax(axis=1)
        )
        return Decoded(states.astype(np.int8), probabilities, unknown)

    def substates(self, steps: Steps) -> NDArray[np.int8]:
        """For each record, the likeliest sub-state from its movement alone; 0 if it has none."""
        found, slot = np.zeros(len(steps.records), np.int8), steps.series.slot
        if len(steps.series.speed):
            series = self.encode(observe_for(steps, self.settings_with(None), self.encoding.scales))
            likeliest = self.parameters.substate_probabilities(series).argmax(axis=1)
            found[steps.row[slot >= 0]] = likeliest[slot[slot >= 0]]
        return found

    def encode(self, observations: Observations) -> Series:
        """Observations as the model sees them, with their known behaviours if they have any."""
        known = self.settings.known if self.settings.known in observations.texts else None
        series = self.encoding.encode(observations, self.settings_with(known))
        return with_old_streams(series, self.parameters)

    def check(self, observations: Observations) -> Check:
        """Set the model against observations, which need not be those that it was fitted to."""
        series = self.encode(observations)
        return check_model(self.parameters, series, memory_reweighting(series, self.parameters))

    def masses(
        self, edges: Floats, stream: str = SPEED, parameters: Parameters | None = None
    ) -> Floats:
        """(len(edges), K): the pooled probability of exactly zero, then of each bin.

        The edges are in the stream's own units. `parameters` stands in for the model's own.
        """
        if stream not in self.encoding.scales:
            streams = ", ".join(self.encoding.scales)
            raise InputError(f"The model has no stream '{stream}'; it has {streams}.")
        scale = self.encoding.scales[stream]
        by_cell = cell_masses((parameters or self.parameters).state_densities(stream)[0])
        levels = np.interp(edges, scale.values, scale.levels)
        levels[edges <= scale.values[0]], levels[edges >= scale.values[-1]] = 0, 1
        cell_edges = np.linspace(0, 1, len(by_cell))
        below = [np.interp(levels, cell_edges, mass.cumsum() - mass[0]) for mass in by_cell.T]
        return np.vstack([by_cell[0], np.diff(below).T])

    def median_speeds(self) -> Floats:
        """The median speed of each state in m/s."""
        return median_speeds(self.parameters, self.encoding)


def median_speeds(parameters: Parameters, encoding: Encoding) -> Floats:
    """The median speed of each state of a pooled model, in m/s."""
    middle = (cell_masses(parameters.state_densities(SPEED)[0]).cumsum(axis=0) < 0.5).sum(axis=0)
    return np.where(middle, encoding.scales[SPEED].invert((middle - 0.5) / encoding.n_cells), 0)
