"""The parameters of a model of several streams, and how they meet data in a decoder."""

from dataclasses import dataclass, replace

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.decode import Chain, Sequences, posteriors, viterbi
from trackhmm.model.basis import DENSITY_FLOOR, likelihood_table
from trackhmm.model.streams.data import MEMORY, N_BANDS, StreamData
from trackhmm.model.streams.logit import transition_matrices

# A known label all but rules out the other states, without making any sequence impossible.
_CONTRADICTION = 1e-18


@dataclass(frozen=True, eq=False)
class Emission:
    """What one stream says about the states. Group 0 is the pooled one."""

    values: Floats
    """(groups, rows, K): densities by cell; for the memory, ratios by pair of bands."""
    dimensions: Integers
    """(groups, K): the dimension selected for each density."""
    weight: float
    """The power to which the likelihood is raised."""

    @classmethod
    def of_memory(cls, ratios: Floats, weight: float) -> "Emission":
        """The memory, whose resolution is fixed and not selected."""
        return cls(ratios, np.full(ratios.shape[::2], N_BANDS), weight)


@dataclass(frozen=True, eq=False)
class StreamModel:
    """A chain whose likelihood is the weighted product of those of its streams."""

    initial: Floats
    """(groups, K): the share of time in each state."""
    transitions: Floats
    """(groups, K, K)"""
    emissions: dict[str, Emission]
    labels: Integers
    """(K,): the known label that each state stands for, from 1; 0 for none."""
    logits: Floats | None = None
    """(K, K, P): where covariates drive the transitions, their coefficients."""
    temper: float = 1.0
    """A factor on every stream's weight when labelling, though not when fitting."""
    label_weight: float = 0.0
    """How many more times than the others a step with a known label counts, when fitting."""
    floor: float = DENSITY_FLOOR
    """The least density of a value other than zero."""

    @property
    def n_states(self) -> int:
        """The number of hidden states."""
        return len(self.labels)

    def reordered(self, order: Integers) -> "StreamModel":
        """The same model, with old state `order[k]` as state k."""
        emissions = {
            name: Emission(old.values[..., order], old.dimensions[:, order], old.weight)
            for name, old in self.emissions.items()
        }
        return replace(
            self,
            initial=self.initial[:, order],
            transitions=self.transitions[:, order][:, :, order],
            emissions=emissions,
            labels=self.labels[order],
            logits=None if self.logits is None else self.logits[order][:, order],
        )

    def chain(self, data: StreamData, temper: float = 1.0) -> Chain:
        """The tables of all streams and groups stacked, then that of the known labels."""
        tables = [
            _table(name, values, self.floor) ** (emission.weight * temper)
            for name, emission in self.emissions.items()
            for values in emission.values
        ]
        label = np.arange(self.labels.max() + 1)[:, None]
        tables.append(np.where((label == 0) | (label == self.labels), 1, _CONTRADICTION))
        transitions = self.transitions
        if self.logits is not None and data.design is not None:
            transitions = transition_matrices(self.logits, data.design)
        return Chain(self.initial[0], transitions, np.vstack(tables))

    def sequences(self, data: StreamData) -> Sequences:
        """The steps of `data` as rows of the table of `chain`."""
        rows = np.empty((len(data), len(self.emissions) + (data.known is not None)), np.int32)
        offset = 0
        for column, (name, emission) in enumerate(self.emissions.items()):
            groups, size = emission.values.shape[0], emission.values.shape[1] + 1
            start = offset if data.group is None else offset + size * data.group
            rows[:, column] = data.rows[name] + start
            offset += groups * size
        if data.known is not None:
            rows[:, -1] = data.known + offset
        return Sequences(
            rows, data.lengths, data.group if self.logits is None else data.design_index
        )

    def counts_by_stream(self, rows: Floats) -> dict[str, Floats]:
        """Counts by row of the table of `chain`, in the shape of each stream's `values`."""
        counts, offset = {}, 0
        for name, emission in self.emissions.items():
            groups, size, states = emission.values.shape
            block = rows[offset : offset + groups * (size + 1)]
            counts[name] = block.reshape(groups, size + 1, states)[:, :-1]
            offset += len(block)
        return counts

    def probabilities(self, data: StreamData) -> Floats:
        """(n, K): the law of each step's state, given all of its sequence."""
        return posteriors(self.chain(data, self.temper), self.sequences(data))[0]

    def likeliest_path(self, data: StreamData) -> Integers:
        """The single most probable sequence of states."""
        return viterbi(self.chain(data, self.temper), self.sequences(data))


def _table(name: str, values: Floats, floor: float) -> Floats:
    if name == MEMORY:
        return np.vstack([values, np.ones(values.shape[1])])
    # Zero keeps its higher floor: a logger may repeat its position during any behaviour.
    table = likelihood_table(values)
    table[1:-1] = np.maximum(values[1:], floor)
    return table
