import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from trackhmm.decode import project_on_simplex


@pytest.mark.parametrize("seed", range(5))
def test_projection_agrees_with_a_generic_solver(seed):
    values = np.random.default_rng(seed).normal(0.5, 2, 17)
    weights = np.r_[1, np.full(16, 1 / 16)]
    solved = minimize(
        lambda density: weights @ (density - values) ** 2,
        np.full(17, 0.5),
        jac=lambda density: 2 * weights * (density - values),
        method="SLSQP",
        bounds=[(0, None)] * 17,
        constraints={"type": "eq", "fun": lambda density: weights @ density - 1},
        options={"ftol": 1e-14, "maxiter": 500},
    )
    assert_allclose(project_on_simplex(values, weights), solved.x, atol=1e-5)


def test_each_line_is_projected_alone():
    rows = np.array([[0.2, 0.8], [2.0, 0.0], [0.0, 0.0], [1e18, -1e18]])
    expected = np.array([[0.2, 0.8], [1, 0], [0.5, 0.5], [1, 0]])
    assert_allclose(project_on_simplex(rows, axis=1), expected)
    assert_allclose(project_on_simplex(rows.T), expected.T)
