import numpy as np
import pytest

from trackhmm.model.simulation import draw_states


@pytest.fixture(scope="session")
def beta_chain():
    """Simulate K persistent states with Beta emissions whose means are spread evenly."""

    def simulate(n_states, n, seed=0, stay=0.9, concentration=30):
        random = np.random.default_rng(seed)
        transitions = stay * np.eye(n_states) + (1 - stay) / n_states
        states = draw_states(np.full(n_states, 1 / n_states), transitions, n, random)
        means = (states + 0.5) / n_states
        y = random.beta(means * concentration, (1 - means) * concentration)
        return y, states, transitions

    return simulate


@pytest.fixture(scope="session")
def basis_functions():
    """The bases written out from their definitions: (len(y), dimension + 1), the atom first."""

    def evaluate(name, y, dimension):
        columns = [y == 0, y > 0]
        for b in range(2, dimension + 1):
            if name == "cosine":
                wave = np.cos(np.pi * (b - 1) * y)
            else:
                wave = (np.sin if b % 2 else np.cos)(2 * np.pi * (b // 2) * y)
            columns.append(np.sqrt(2) * wave * (y > 0))
        return np.column_stack(columns).astype(float)

    return evaluate


@pytest.fixture(scope="session")
def law_of_triples():
    """The tensor of three consecutive observations, summed over every path of states."""

    def tensor(coefficients, initial, transitions):
        factors = (initial, transitions, transitions, coefficients, coefficients, coefficients)
        return np.einsum("i,ij,jk,ai,bj,ck->abc", *factors, optimize=True)

    return tensor
