"""Draw from a hidden chain, and the simulation of Lehéricy (2018), section 4.1."""

from math import gamma

import numpy as np
from numpy.typing import ArrayLike

from trackhmm.arrays import Floats, Integers
from trackhmm.compiled import compiled
from trackhmm.decode.chain import stationary_law

PAPER_STATES = ("uniform", "symmetrised Beta", "Beta")
PAPER_TRANSITIONS = np.array([[0.7, 0.1, 0.2], [0.08, 0.8, 0.12], [0.15, 0.15, 0.7]])


def draw_states(
    initial: ArrayLike, transitions: ArrayLike, n: int, random: np.random.Generator
) -> Integers:
    """A path of `n` states of a Markov chain."""
    states = np.empty(n, np.int32)
    _walk(np.vstack([transitions, initial]).cumsum(axis=1, dtype=float), random.random(n), states)
    return states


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
def _walk(cumulative: Floats, uniforms: Floats, states: Integers) -> None:
    """The last row of `cumulative` is for the first state."""
    previous = len(cumulative) - 1
    for step in range(len(states)):
        state = 0
        while state < cumulative.shape[1] - 1 and uniforms[step] >= cumulative[previous, state]:
            state += 1
        states[step] = previous = state
