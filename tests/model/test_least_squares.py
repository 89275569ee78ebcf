from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from trackhmm.model import least_squares
from trackhmm.model.basis import Basis
from trackhmm.model.fitting import held_out_risks
from trackhmm.model.least_squares import (
    Candidate,
    contract_series,
    contract_tensor,
    contrast_and_gradient,
    least_squares_family,
)
from trackhmm.model.method import Method
from trackhmm.model.series import Series
from trackhmm.model.spectral import measure_moments, spectral_family

BASIS = Basis("cosine", 1024)


@pytest.fixture(scope="module")
def series(beta_chain):
    y = beta_chain(2, 4000, concentration=8)[0]
    y[y < 0.1] = 0
    y[::97] = np.nan
    return Series.of(y, None, 1024)


@pytest.mark.parametrize("form", ["tensor", "series"])
def test_contrast_and_gradient_agree_with_the_definition(form, series, law_of_triples):
    tensor = measure_moments(series, BASIS, 6, 6).triples
    contract = (
        partial(contract_tensor, tensor)
        if form == "tensor"
        else partial(contract_series, series, BASIS)
    )
    free = np.random.default_rng(0).uniform(0.1, 0.9, (10, 3))

    def definition(flat):
        model = Candidate.unpacked(flat.reshape(10, 3))
        law = law_of_triples(model.coefficients, model.initial, model.transitions)
        return np.sum((law - tensor) ** 2) - np.sum(tensor**2)

    value, gradient = contrast_and_gradient(free, contract)
    assert value == pytest.approx(definition(free))
    assert_allclose(gradient.ravel(), approx_fprime(free.ravel(), definition), atol=1e-5)


def test_the_family_keeps_its_constraints_and_beats_the_spectral_one(
    series, law_of_triples, monkeypatch
):
    monkeypatch.setattr(least_squares, "LARGEST_TENSOR", 8)
    rough = Candidate(
        np.array([[0, 0], [1, 1], [0.3, -0.3]]), np.full(2, 0.5), 0.25 + np.eye(2) / 2
    )
    family, converged = least_squares_family(series, BASIS, rough.resized(14), 1000)

    assert converged
    assert_allclose(family.coefficients[:, :2].sum(axis=1), 1)
    assert_allclose(family.transitions.sum(axis=2), 1)
    assert_allclose(family.initial.sum(axis=1), 1)
    assert min(family.transitions.min(), family.initial.min(), family.coefficients[:, 0].min()) >= 0
    tensor = measure_moments(series, BASIS, 14, 14).triples
    spectral = spectral_family(measure_moments(series, BASIS, 4, 14), 2)
    ours, theirs = (
        np.linalg.norm(
            law_of_triples(each.coefficients[-1], each.initial[-1], each.transitions[-1]) - tensor
        )
        for each in (family, spectral)
    )
    assert ours < theirs


def test_cross_validation_agrees_with_refitting_each_fold(beta_chain, law_of_triples):
    y = beta_chain(2, 10 * 400 - 30, concentration=8)[0]
    blocks = [y[start : start + 370] for start in range(0, 4000, 400)]
    expected = np.zeros(7)
    for fold, block in enumerate(blocks):
        rest = Series.of(np.concatenate(blocks[:fold] + blocks[fold + 1 :]), [370] * 9, 1024)
        family = spectral_family(measure_moments(rest, BASIS, 3, 8), 2)
        tensor = measure_moments(Series.of(block, None, 1024), BASIS, 8, 8).triples
        models = zip(family.coefficients, family.initial, family.transitions, strict=True)
        expected += [np.sum((law_of_triples(*each) - tensor) ** 2 - tensor**2) for each in models]

    method = Method(2, moment_dimension=3, max_dimension=8)
    risks = held_out_risks(Series.of(y, None, 1024), method, np.arange(2, 9))
    assert_allclose(risks, expected / 10, rtol=1e-6)
