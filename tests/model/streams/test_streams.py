from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import minimize

from trackhmm.decode.chain import stationary_law
from trackhmm.model.basis import cell_of
from trackhmm.model.streams.data import MAIN, MEMORY, N_BANDS, PEAK, StreamData
from trackhmm.model.streams.fitting import clusters_start, measure_persistence
from trackhmm.model.streams.logit import PRIOR_PRECISION, fit_logits
from trackhmm.model.streams.parameters import Emission, StreamModel


def test_weighted_streams_groups_and_labels_match_enumeration():
    random = np.random.default_rng(0)
    tables = {name: random.uniform(0.1, 2, (2, 5, 2)) for name in (MAIN, "depth")}
    weights, transitions = {MAIN: 1.0, "depth": 0.4}, random.dirichlet([1, 1], (2, 2))
    emissions = {
        name: Emission(tables[name], np.ones((2, 2), int), weights[name]) for name in tables
    }
    model = StreamModel(
        np.array([[0.3, 0.7]] * 2), transitions, emissions, np.array([2, 1]), temper=0.5
    )
    rows = {MAIN: np.array([0, 3, 5, 1, 4]), "depth": np.array([5, 2, 2, 0, 1])}
    group, known = np.array([0, 1, 1, 0, 1]), np.array([0, 0, 0, 1, 0])

    expected = np.zeros((5, 2))
    for path in product((0, 1), repeat=5):
        chance = model.initial[0, path[0]] * (path[3] == 1)
        for step, state in enumerate(path):
            chance *= transitions[group[step - 1], path[step - 1], state] if step else 1
            for name in (name for name in tables if rows[name][step] < 5):
                chance *= tables[name][group[step], rows[name][step], state] ** (weights[name] / 2)
        expected[range(5), path] += chance
    data = StreamData(rows, np.array([5]), 4, group, known)
    assert model.probabilities(data) == pytest.approx(expected / expected[0].sum())


def test_peak_and_memory_never_reach_across_sequences_or_missing_steps():
    data = StreamData(
        {MAIN: np.array([9, 3, 33, 4, 2, 0])}, np.array([4, 2]), 32
    ).with_persistence()
    none = (N_BANDS + 1) ** 2
    assert data.rows[PEAK].tolist() == [9, 9, 33, 4, 2, 2]
    assert data.rows[MEMORY].tolist() == [none, 5 * 17 + 2, none, none, none, 1 * 17 + 0]


def test_clusters_are_the_best_of_all_cuts():
    random = np.random.default_rng(1)
    sizes, rows = np.sort(random.exponential(size=12)), random.integers(12, size=150)

    def error(cluster):
        return sum(sizes[rows][cluster == k].var() * (cluster == k).sum() for k in range(3))

    found = clusters_start(sizes, 3)(StreamData({MAIN: rows}, np.array([150]), 11)).argmax(axis=1)
    cuts = combinations(range(1, 12), 2)
    assert error(found) == pytest.approx(min(error(np.digitize(rows, cut)) for cut in cuts))


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_persistence_is_the_correlation_within_states_not_between(correlation):
    from scipy.signal import lfilter

    noise = lfilter([1], [1, -correlation], np.random.default_rng(2).normal(size=20_000))
    state = np.arange(20_000) // 100 % 2
    data = StreamData(
        {MAIN: cell_of(0.25 + state / 2 + noise / 40, 1024)}, np.array([20_000]), 1024
    )
    assert measure_persistence(data, np.eye(2)[state]) == pytest.approx(correlation, abs=0.02)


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
