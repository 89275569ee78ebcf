import numpy as np
import pytest
from scipy import stats

from trackhmm.model.jackknife import between_individuals, of_weighted_mean


def test_individuals_that_count_alike_give_students_interval():
    values = np.array([3.0, 5, 4, 9, 1, 6])
    moves = (values.sum() - values) / 5 - values.mean()
    found = of_weighted_mean(moves, np.full(6, 1e6), 0.9)
    expected = stats.ttest_1samp(values, 0).confidence_interval(0.9)
    assert found.margin[0] == pytest.approx((expected.high - expected.low) / 2)
    assert (found.error[0], found.scope) == (pytest.approx(stats.sem(values)), ["population"])


def difference_of_groups(values, is_second):
    design = np.column_stack([np.ones(len(values)), is_second])
    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    information = design[:, :, None] * design[:, None, :] + 1e-9 * np.eye(2)
    contrast, scores = np.array([[0.0, 1]]), design * residuals[:, None]
    return between_individuals(contrast, scores, information, np.array([1e-4]), 0.95)


def test_two_equal_groups_give_the_two_sample_interval():
    values = np.array([3.0, 5, 4, 9, 1, 6])
    expected = stats.ttest_ind(values[:3], values[3:]).confidence_interval()
    found = difference_of_groups(values, np.arange(6) >= 3)
    assert found.margin[0] == pytest.approx((expected.high - expected.low) / 2)


@pytest.mark.parametrize("is_second", [np.arange(6) == 0, np.arange(3) == 0])
def test_one_individual_is_no_population(is_second):
    found = difference_of_groups(np.arange(len(is_second)) ** 2.0, is_second)
    assert (found.scope, found.margin[0]) == (["these tracks"], pytest.approx(0.0196, abs=1e-5))
