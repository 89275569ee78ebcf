import numpy as np
import pytest
from numpy.testing import assert_allclose

from trackhmm.model import spectral as moments
from trackhmm.model.basis import Basis, cells_for
from trackhmm.model.series import Series
from trackhmm.model.spectral import measure_moments


@pytest.mark.parametrize("name", ["cosine", "trigonometric"])
@pytest.mark.parametrize("zeros", [0, 0.3])
def test_binned_moments_agree_with_the_direct_formula(name, zeros, basis_functions, monkeypatch):
    monkeypatch.setattr(moments, "TRIPLES_PER_PIECE", 700)
    random = np.random.default_rng(0)
    y = random.beta(2, 3, 2000) * (random.random(2000) >= zeros)
    y[random.random(2000) < 0.05] = np.nan
    lengths = [900, 1, 0, 2, 3, 1094]
    sequence = np.repeat(np.arange(6), lengths)
    steps = np.flatnonzero((sequence[:-2] == sequence[2:]) & np.isfinite(y[:-2] + y[1:-1] + y[2:]))
    cells = cells_for(40)
    centres = np.maximum(np.ceil(y * cells) - 0.5, 0) / cells
    measured = measure_moments(Series.of(y, lengths, cells), Basis(name, cells), 5, 40)

    assert measured.count == len(steps)
    # Exact at the cells' centres, and far below the sampling error of 0.02 at the true values.
    for values, tolerance in ((centres, 1e-12), (y, 0.004)):
        first = basis_functions(name, values[steps], 5)
        middle = basis_functions(name, values[steps + 1], 40)
        last = basis_functions(name, values[steps + 2], 5)
        direct = np.einsum("sa,sb,sc->abc", first, middle, last) / len(steps)
        assert_allclose(measured.triples, direct, atol=tolerance)
        assert_allclose(measured.neighbours, first.T @ middle / len(steps), atol=tolerance)
        assert_allclose(measured.ends, first.T @ last / len(steps), atol=tolerance)
        assert_allclose(measured.singles, first.mean(axis=0), atol=tolerance)


def test_moments_add_up_across_sequences():
    y, basis = np.random.default_rng(1).random(500), Basis("cosine", 1024)
    y[0] = 0

    def measure(values, lengths=None):
        return measure_moments(Series.of(values, lengths, 1024), basis, 3, 10)

    whole, first, second = measure(y, [200, 300]), measure(y[:200]), measure(y[200:])
    assert_allclose((first + second).triples, whole.triples, atol=1e-12)
    assert_allclose((whole - first).triples, second.triples, atol=1e-12)
