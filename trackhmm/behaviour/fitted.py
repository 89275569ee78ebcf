"""Everything that a fit of a study produced."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trackhmm.behaviour.encoding import Encoding, observe_for
from trackhmm.behaviour.settings import FitSettings
from trackhmm.behaviour.table import Decoded
from trackhmm.decode.chain import Floats
from trackhmm.errors import InputError
from trackhmm.ingest.steps import StepRules, Steps
from trackhmm.model.cells import cell_masses
from trackhmm.model.streams.data import MAIN
from trackhmm.model.streams.parameters import StreamModel


@dataclass(frozen=True, eq=False)
class Evidence:
    """How a fit came about, and what can be said of its quality."""

    n_steps: int
    """Time steps that were fitted."""
    start: str
    rounds: int
    converged: bool
    persistence: float
    """Correlation of successive scaled speeds within a state; 0 where it was not measured."""
    suggestion: str
    """Why there are so many states; empty if the user chose."""
    noise_level: float
    warnings: tuple[str, ...]
    arrays: dict[str, Floats] = field(default_factory=dict)
    """Diagnostics by the names of `storage.DIAGNOSTICS`."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """A fitted model with states slowest first, and all that is needed to apply it."""

    names: tuple[str, ...]
    settings: FitSettings
    """As the user gave them."""
    method: dict[str, Any]
    """The estimator's settings as they were used, defaults filled in."""
    rules: StepRules
    encoding: Encoding
    parameters: StreamModel
    evidence: Evidence

    @property
    def dimensions(self) -> NDArray[np.integer[Any]]:
        """The dimension selected for each state's density of speed."""
        return self.parameters.emissions[MAIN].dimensions[0]

    def decode(self, steps: Steps, settings: FitSettings, viterbi: bool = False) -> Decoded:
        """The state of each time step. `settings` says which columns hold what."""
        if not len(steps.series.speed):
            return Decoded(np.empty(0, np.int8), np.empty((0, len(self.names))))
        data = self.encoding.encode(observe_for(steps, settings), settings)
        probabilities = self.parameters.probabilities(data)
        states = self.parameters.likeliest_path(data) if viterbi else probabilities.argmax(axis=1)
        return Decoded(states.astype(np.int8), probabilities)

    def masses(
        self, edges: Floats, stream: str = MAIN, parameters: StreamModel | None = None
    ) -> Floats:
        """(len(edges), K): the pooled probability of exactly zero, then of each bin.

        The edges are in the stream's own units. `parameters` stands in for the model's own.
        """
        if stream not in self.encoding.scales:
            streams = ", ".join(self.encoding.scales)
            raise InputError(f"The model has no stream '{stream}'; it has {streams}.")
        scale = self.encoding.scales[stream]
        by_cell = cell_masses((parameters or self.parameters).emissions[stream].values[0])
        levels = np.interp(edges, scale.values, scale.levels)
        levels[edges <= scale.values[0]], levels[edges >= scale.values[-1]] = 0, 1
        cell_edges = np.linspace(0, 1, len(by_cell))
        below = [np.interp(levels, cell_edges, mass.cumsum() - mass[0]) for mass in by_cell.T]
        return np.vstack([by_cell[0], np.diff(below).T])

    def median_speeds(self) -> Floats:
        """The median speed of each state in m/s."""
        return median_speeds(self.parameters, self.encoding)


def median_speeds(parameters: StreamModel, encoding: Encoding) -> Floats:
    """The median speed of each state of a pooled model, in m/s."""
    middle = (cell_masses(parameters.emissions[MAIN].values[0]).cumsum(axis=0) < 0.5).sum(axis=0)
    return np.where(middle, encoding.scales[MAIN].invert((middle - 0.5) / encoding.n_cells), 0)
