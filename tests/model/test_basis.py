import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from trackhmm.model.basis import Basis, cell_centres, cell_masses, equal_mass_bins, likelihood_table


@pytest.mark.parametrize("name", ["cosine", "trigonometric"])
def test_transforms_give_the_functions_of_the_definition(name, basis_functions):
    basis, expected = Basis(name, 128), basis_functions(name, cell_centres(128), 15)
    values = basis.values(np.eye(16))
    assert_allclose(values, expected, atol=1e-12)
    assert_allclose(basis.coefficients(cell_masses(values), 15), np.eye(16), atol=1e-12)


def test_an_unseen_zero_counts_as_the_smallest_value():
    table = likelihood_table(np.array([[0, 0], [1.5, 0.5], [0.5, 1.5]]))
    assert table[0, 0] / table[0, 1] == pytest.approx(3)
    assert_array_equal(table[-1], 1)


def test_a_heavy_tie_takes_one_bin_and_the_rest_share_the_others():
    counts = np.r_[10_000, np.full(90, 10)]
    assert_array_equal(np.bincount(equal_mass_bins(counts, 4), counts), [10_000, 300, 300, 300])


def test_few_distinct_values_get_a_bin_each():
    counts = np.array([0, 500, 0, 0, 20, 0, 900])
    assert_array_equal(np.bincount(equal_mass_bins(counts, 12), counts), [500, 20, 900])
