from itertools import combinations

import numpy as np
import pytest
from scipy.signal import lfilter

from trackhmm.model.checks import persistence
from trackhmm.model.series import Series
from trackhmm.model.starts import kmeans_guess, running_mean


def test_clusters_are_the_best_of_all_cuts():
    random = np.random.default_rng(1)
    sizes = np.sort(random.choice(60, 12, replace=False)) ** 1.3
    rows = random.integers(12, size=150)

    def error(cluster):
        return sum(sizes[rows][cluster == k].var() * (cluster == k).sum() for k in range(3))

    found = kmeans_guess(sizes[rows], 3).argmax(axis=1)
    cuts = combinations(range(1, 12), 2)
    assert error(found) == pytest.approx(min(error(np.digitize(rows, cut)) for cut in cuts))


def test_a_running_mean_skips_missing_values_and_stays_in_its_sequence():
    values = np.array([1, np.nan, 3, 100, 100])
    means = running_mean(values, Series.of(np.zeros(5), [3, 2], 4), 1.0)
    far = np.exp(-2)
    assert means == pytest.approx([(1 + 3 * far) / (1 + far), 2, (3 + far) / (1 + far), 100, 100])


def test_a_spaced_series_pairs_steps_two_apart_within_each_sequence():
    spaced = Series({"y": np.arange(8)}, np.array([5, 3]), 8).spaced(2)
    strands = np.split(spaced.rows, spaced.lengths.cumsum()[:-1])
    assert sorted(map(list, strands)) == [[0, 2, 4], [1, 3], [5, 7], [6]]


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_persistence_is_the_correlation_within_states_not_between(correlation):
    noise = lfilter([1], [1, -correlation], np.random.default_rng(2).normal(size=20_000))
    state = np.arange(20_000) // 100 % 2
    series = Series.of(0.25 + state / 2 + noise / 40, None, 1024)
    assert persistence(series, np.eye(2)[state]) == pytest.approx(correlation, abs=0.02)
