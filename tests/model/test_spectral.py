import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from trackhmm.model.selection import Family, aligned
from trackhmm.model.spectral import Moments, spectral_family


def random_model(states, seed):
    random = np.random.default_rng(seed)
    coefficients = random.uniform(-0.7, 0.7, (21, states))
    coefficients[0] = np.linspace(0.5, 0, states)
    coefficients[1] = 1 - coefficients[0]
    transitions = 0.6 * np.eye(states) + 0.4 * random.dirichlet(np.ones(states), states)
    return coefficients, random.dirichlet(np.full(states, 10)), transitions


@pytest.mark.parametrize("states", [1, 2, 3, 4, 7])
def test_population_moments_give_back_every_model_exactly(states, law_of_triples):
    coefficients, initial, transitions = random_model(states, states)
    tensor = law_of_triples(coefficients, initial, transitions)[:10, :, :10]
    family = spectral_family(Moments(1000 * tensor, 1000), states)

    assert_array_equal(family.dimensions, np.arange(states, 21))
    # One order must fit all the models: they are aligned.
    order = np.argsort(-family.coefficients[-1, 0])
    for model, dimension in enumerate(family.dimensions):
        projection = coefficients * (np.arange(21) <= dimension)[:, None]
        assert_allclose(family.coefficients[model][:, order], projection, atol=1e-6)
        assert_allclose(family.initial[model][order], initial, atol=1e-6)
        assert_allclose(family.transitions[model][np.ix_(order, order)], transitions, atol=1e-6)


def test_models_too_small_to_tell_the_states_apart_leave_the_family(law_of_triples):
    coefficients, initial, transitions = random_model(2, 0)
    coefficients[:6, 1] = coefficients[:6, 0]
    tensor = law_of_triples(coefficients, initial, transitions)[:10, :, :10]
    assert_array_equal(spectral_family(Moments(1000 * tensor, 1000), 2).dimensions, range(6, 21))


def test_singular_moments_give_an_empty_family(law_of_triples):
    tensor = law_of_triples(*random_model(2, 0))[:6, :, :6]
    assert len(spectral_family(Moments(1000 * tensor, 1000), 3)) == 0


def test_a_stray_model_is_dropped():
    coefficients, initial, transitions = random_model(3, 0)
    noisy = coefficients + np.random.default_rng(0).normal(0, 0.01, (9, 21, 3))
    noisy[4, :, 0] += 1
    family = Family(
        np.arange(12, 21), noisy, np.tile(initial, (9, 1)), np.tile(transitions, (9, 1, 1))
    )
    assert_array_equal(aligned(family).dimensions, [12, 13, 14, 15, 17, 18, 19, 20])
