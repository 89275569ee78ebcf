"""The one type of model, against enumeration of every path."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from trackhmm.decode.chain import stationary_law
from trackhmm.model.logit import PRIOR_PRECISION, fit_logits, transition_matrices
from trackhmm.model.parameters import Parameters
from trackhmm.model.series import Series

ROWS = {"y": np.array([0, 3, 5, 1, 4]), "depth": np.array([5, 2, 2, 0, 1])}
GROUP, KNOWN = np.array([0, 1, 1, 0, 1]), np.array([0, 0, 0, 1, 0])
SERIES = Series(ROWS, np.array([5]), 4, GROUP, KNOWN)


@pytest.fixture
def model():
    """Two groups, two streams, and two states of which the first has two sub-states."""
    random = np.random.default_rng(0)
    transitions = random.dirichlet([1, 1, 1], (2, 3))
    return Parameters(
        stationary_law(transitions),
        transitions,
        {name: random.uniform(0.1, 2, (2, 5, 3)) for name in ROWS},
        {name: np.array([[3, 7, 5]] * 2) for name in ROWS},
        state_of=np.array([0, 1, 0]),
        labels=np.array([2, 1]),
        temper=0.5,
    )


def chances_of_paths(model):
    chances = {}
    for path in product(range(3), repeat=5):
        chance = model.initial[0, path[0]] * (path[3] == 1)
        for step, sub in enumerate(path):
            chance *= model.transitions[GROUP[step - 1], path[step - 1], sub] if step else 1
            for name in (name for name in ROWS if ROWS[name][step] < 5):
                chance *= model.densities[name][GROUP[step], ROWS[name][step], sub] ** 0.5
        chances[path] = chance
    return chances


def test_substates_streams_groups_and_labels_match_enumeration(model):
    chances, expected = chances_of_paths(model), np.zeros((5, 2))
    for path, chance in chances.items():
        expected[range(5), model.state_of[list(path)]] += chance
    assert model.probabilities(SERIES) == pytest.approx(expected / expected[0].sum())
    best = max(chances, key=chances.get)
    assert model.likeliest_path(SERIES).tolist() == model.state_of[list(best)].tolist()


def test_shared_substates_soften_the_probabilities_but_never_a_known_label(model):
    membership = np.array([[0.8, 0.2], [0.1, 0.9], [1.0, 0.0]])
    expected = model.substate_probabilities(SERIES) @ membership
    expected[3] = [0, 1]
    assert replace(model, membership=membership).probabilities(SERIES) == pytest.approx(expected)


def test_states_sum_up_their_substates(model):
    flows = model.initial[0, :, None] * model.transitions[0]
    leaving = (flows[0, 1] + flows[2, 1]) / (model.initial[0, 0] + model.initial[0, 2])
    assert model.state_transitions()[0, 0] == pytest.approx([1 - leaving, leaving])
    assert stationary_law(model.state_transitions()) == pytest.approx(model.state_shares())
    assert model.state_dimensions("y")[0].tolist() == [5, 7]
    swapped = model.reordered(np.array([1, 0]))
    assert swapped.probabilities(SERIES) == pytest.approx(model.probabilities(SERIES)[:, ::-1])


def test_covariates_set_the_moves_between_states_from_any_substate(model):
    logits = np.random.default_rng(1).normal(size=(2, 2, 2)) * (1 - np.eye(2))[:, :, None]
    design = np.array([[1, -1], [1, 2.0]])
    chain = replace(model, logits=logits).chain(replace(SERIES, design=design))
    expected = transition_matrices(logits, design)[:, model.state_of]
    assert chain.transitions @ model.parts == pytest.approx(expected)


def test_logits_match_a_generic_optimiser():
    random = np.random.default_rng(3)
    design = np.column_stack([np.ones(20), random.normal(size=20)])
    moves = random.gamma(2, 3, (20, 3, 3))

    def loss(free):
        scores = np.column_stack([np.zeros(20), design @ free.reshape(2, 2).T])
        chances = scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))
        return PRIOR_PRECISION / 2 * free @ free - (moves[:, 0] * chances).sum()

    fitted = fit_logits(np.zeros((3, 3, 2)), design, moves)
    assert fitted[0, 1:].ravel() == pytest.approx(minimize(loss, np.zeros(4)).x, abs=1e-4)


def test_the_stationary_law_of_two_states():
    assert stationary_law(np.array([[0.9, 0.1], [0.3, 0.7]])) == pytest.approx([0.75, 0.25])
