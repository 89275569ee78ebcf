from itertools import pairwise, product

import numpy as np
import pytest

from trackhmm.model.durations import DURATIONS, Spans, duration_codes

MATRIX = np.array([[0.8, 0.15, 0.05], [0.1, 0.6, 0.3], [0.25, 0.05, 0.7]])
SEEN = np.array([[5.0, 1, 2], [0, 7, 3], [4, 1, 9]])


def span_of(duration, is_rest=False):
    return Spans.of(duration_codes(np.array([duration]), np.array([is_rest])), None)


def test_usual_multiples_are_exact_and_jitter_is_no_duration():
    durations = np.array([0.25, 0.5, 0.85, 1.15, 2, 3, 6, 12, 60])
    codes = duration_codes(durations, np.zeros(9, bool))
    assert DURATIONS[codes].tolist() == [0.25, 0.5, 1, 1, 2, 3, 6, 12, 60]
    assert duration_codes(np.array([0.9, 1, 1.1]), np.zeros(3, bool)) is None


@pytest.mark.parametrize("duration", [0.25, 2, 2.5, 5])
def test_moves_within_a_step_are_those_of_every_path_by_brute_force(duration):
    whole, part = divmod(duration, 1)
    chances, moves = np.zeros((3, 3)), np.zeros((3, 3, 3, 3))
    for n_moves, chance_of_n in ((int(whole), 1 - part), (int(whole) + 1, part)):
        for path in product(range(3), repeat=n_moves + 1):
            chance = chance_of_n * np.prod([MATRIX[move] for move in pairwise(path)])
            chances[path[0], path[-1]] += chance
            for move in pairwise(path):
                moves[path[0], path[-1]][move] += chance
    span = span_of(duration)
    assert span.transitions(MATRIX[None])[0] == pytest.approx(chances)
    expected = np.einsum("ab,abij->ij", SEEN / chances, moves)
    assert span.single_moves(MATRIX[None], SEEN[None])[0] == pytest.approx(expected)


def test_a_long_rest_hides_no_other_behaviour():
    found = span_of(10, is_rest=True).single_moves(MATRIX[None], SEEN[None])[0]
    assert found == pytest.approx(SEEN + 9 * np.diag([8, 10, 14]))
