"""Draw from a hidden chain or a whole model, and the simulation of Lehéricy (2018), section 4.1."""

from dataclasses import replace
from math import gamma

import numpy as np
from numpy.typing import ArrayLike

from trackhmm.arrays import Floats, Integers, Mask
from trackhmm.compiled import compiled
from trackhmm.decode.chain import stationary_law
from trackhmm.model.basis import cell_masses
from trackhmm.model.parameters import Parameters
from trackhmm.model.series import Series

PAPER_STATES = ("uniform", "symmetrised Beta", "Beta")
PAPER_TRANSITIONS = np.array([[0.7, 0.1, 0.2], [0.08, 0.8, 0.12], [0.15, 0.15, 0.7]])


def draw_states(
    initial: ArrayLike, transitions: ArrayLike, n: int, random: np.random.Generator
) -> Integers:
    """A path of `n` states of a Markov chain."""
    cumulative = np.vstack([transitions, initial]).cumsum(axis=1, dtype=float)[None]
    return _walk(cumulative, np.zeros(n, np.int32), np.arange(n) == 0, random.random(n))


def draw_like(
    model: Parameters, series: Series, random: np.random.Generator
) -> tuple[Series, Integers]:
    """New values for the streams of a series, and their sub-states.

    Its sequences, groups, covariates and missing values stay as they are.
    """
    chain, zeros = model.chain(series), np.zeros(len(series), np.int32)
    group = zeros if series.group is None or len(model.initial) == 1 else series.group
    index = model.matrix_index(series)
    index = zeros if index is None else index
    initial = np.broadcast_to(chain.initial, (len(chain.matrices), 1, chain.n_states))
    cumulative = np.concatenate([chain.matrices, initial], axis=1).cumsum(axis=2)
    states = _walk(
        cumulative, np.roll(index, 1).astype(np.int32), series.starts, random.random(len(series))
    )
    streams: dict[str, Integers] = {}
    width, law = series.n_cells + 1, group * chain.n_states + states
    for name, rows in series.streams.items():
        # The distribution functions of all groups and sub-states, end to end.
        ladder = np.concatenate(
            [cell_masses(one).T.ravel() for one in model.densities[name]]
        ).cumsum()
        drawn = (ladder.searchsorted(law + random.random(len(law))) - law * width).clip(
            0, width - 1
        )
        streams[name] = np.where(rows == width, width, drawn).astype(np.int32)
    return replace(series, streams=streams), states


def draw_observations(masses: Floats, states: Integers, random: np.random.Generator) -> Floats:
    """One observation for each state, from the probabilities of the atom and the cells."""
    rows = np.empty(len(states))
    for state, law in enumerate(masses.T):
        visits = states == state
        rows[visits] = random.choice(len(law), np.count_nonzero(visits), p=law)
    return np.maximum(rows - random.random(len(rows)), 0) / (len(masses) - 1)


def simulate_paper(n: int, seed: int | list[int] = 0) -> tuple[Floats, Integers]:
    """`n` observations of the paper's stationary chain, and their states in `PAPER_STATES`."""
    random = np.random.default_rng(seed)
    states = draw_states(stationary_law(PAPER_TRANSITIONS), PAPER_TRANSITIONS, n, random)
    y = random.random(n)
    symmetrised, beta = states == 1, states == 2
    draws = random.beta(3, 1.6, np.count_nonzero(symmetrised))
    y[symmetrised] = np.where(y[symmetrised] < 0.5, 2 * draws / 3, 1 - draws / 3)
    y[beta] = random.beta(3, 7, np.count_nonzero(beta))
    return y, states


def paper_densities(grid: Floats) -> Floats:
    """(len(grid), 3): the true emission densities of `simulate_paper`."""
    symmetrised = (1.5 * _beta(1.5 * grid, 3, 1.6) + 3 * _beta(3 * (1 - grid), 3, 1.6)) / 2
    return np.column_stack([np.ones_like(grid), symmetrised, _beta(grid, 3, 7)])


def _beta(x: Floats, a: float, b: float) -> Floats:
    x = np.clip(x, 0, 1)
    return x ** (a - 1) * (1 - x) ** (b - 1) * gamma(a + b) / (gamma(a) * gamma(b))


@compiled
def _walk(cumulative: Floats, index: Integers, starts: Mask, uniforms: Floats) -> Integers:
    """`index` picks the matrix that leads to each step. Its extra last row is for a first state."""
    states, size = np.empty(len(uniforms), np.int32), cumulative.shape[2]
    for step in range(len(states)):
        row, state = cumulative[index[step], size if starts[step] else states[step - 1]], 0
        while state < size - 1 and uniforms[step] >= row[state]:
            state += 1
        states[step] = state
    return states
