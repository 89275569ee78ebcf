import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from trackhmm.errors import InputError
from trackhmm.model.selection import select_dimensions

SIZES = range(3, 31)


@pytest.fixture(scope="module")
def family():
    """Estimates of a flat, a smooth and a rough function; like spectral ones, not quite nested."""
    random = np.random.default_rng(0)
    order = np.arange(1, 31)
    truth = np.column_stack([order == 1, -2.0 / order**2.5, 2 * (-1) ** order / order**1.5])
    noisy = truth + random.normal(0, [0.02, 0.01, 0.015], (30, 3))
    return [noisy[:size] + random.normal(0, 0.002, (size, 3)) for size in SIZES]


def by_definition(family, state, rule):
    """The dimension as a function of the penalty constant, written as in the paper."""
    estimate = {len(each): np.pad(each[:, state], (0, 30 - len(each))) for each in family}
    distance = {(a, b): np.linalg.norm(estimate[a] - estimate[b]) for a in SIZES for b in SIZES}

    def criterion(size, rho):
        if rule == "max":
            return distance[30, size] + rho * size**0.5
        if rule == "pos":
            terms = [max(distance[b, size] - rho * b**0.5, 0) for b in SIZES if b >= size]
        else:
            terms = [distance[b, min(size, b)] - rho * b**0.5 for b in SIZES]
        return max(terms) + 2 * rho * size**0.5

    return lambda rho: min(SIZES, key=lambda size: criterion(size, rho))


@pytest.mark.parametrize("rule", ["standard", "pos", "max"])
def test_selection_and_calibration_follow_their_definitions(family, rule):
    choices = [by_definition(family, state, rule) for state in range(3)]
    grid = select_dimensions(family, selection=rule).jump_constants
    curves = np.array([[choose(rho) for choose in choices] for rho in grid])
    assert_array_equal(curves[[0, -1]], [[30] * 3, [3] * 3])
    jumps = grid[1 + np.argmax(-np.diff(curves, axis=0), axis=0)]
    pooled = {"eachjump": jumps, "jumpmax": [max(jumps)] * 3, "jumpmean": [np.mean(jumps)] * 3}
    for calibration, constants in pooled.items():
        result = select_dimensions(family, selection=rule, calibration=calibration)
        expected = [choose(2 * rho) for choose, rho in zip(choices, constants, strict=True)]
        assert_array_equal(result.jump_dimensions, curves)
        assert_allclose(result.constants, 2 * np.array(constants))
        assert_array_equal(result.dimensions, expected)
        for state, size in enumerate(expected):
            assert_array_equal(result.coefficients[:size, state], family[size - 3][:, state])


def test_the_states_of_the_estimates_may_come_in_any_order(family):
    random = np.random.default_rng(1)
    shuffled = [family[0]] + [each[:, random.permutation(3)] for each in family[1:]]
    expected = select_dimensions(family).coefficients
    assert_array_equal(select_dimensions(shuffled).coefficients, expected)


def test_a_family_with_nothing_to_choose_gives_its_first_estimate():
    assert select_dimensions([np.eye(2)]).dimensions.tolist() == [2, 2]
    assert select_dimensions([np.eye(2)] * 3, [4, 5, 9]).dimensions.tolist() == [4, 4]


@pytest.mark.parametrize(
    ("estimates", "options", "message"),
    [
        ([], {}, "one or more"),
        ([np.ones(2)], {}, "one or more"),
        ([np.ones((2, 2)), np.ones((3, 3))], {}, "same K"),
        ([np.ones((3, 2)), np.ones((2, 2))], {}, "increasing"),
        ([np.full((2, 2), np.nan)], {}, "finite"),
        ([np.eye(2)], {"selection": "best"}, "standard, pos or max"),
    ],
)
def test_malformed_families_are_refused(estimates, options, message):
    with pytest.raises(InputError, match=message):
        select_dimensions(estimates, **options)
