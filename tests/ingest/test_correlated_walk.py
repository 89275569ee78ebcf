import numpy as np
import pytest
from scipy.linalg import block_diag

from trackhmm.ingest import correlated_walk
from trackhmm.ingest.correlated_walk import Sightings, corrections


def test_the_smoother_gives_the_posterior_of_the_gaussian_process():
    random, n, speed, memory = np.random.default_rng(0), 30, 0.7, 200.0
    seconds = np.r_[np.nan, random.choice([0.1, 5, 60, 900], n - 1)]
    roots, leap = random.normal(0, 6, (n, 2, 2)), random.choice([0, 0, 400.0], n)
    covariance, fixes = roots @ roots.mT + np.eye(2), random.normal(0, 20, (n, 2)).cumsum(axis=0)
    moves = np.diff(fixes, axis=0, prepend=fixes[:1])

    # The variance of the walk's displacement over a time is 2s²τ(t − τ(1 − exp(−t/τ))).
    def spread(t):
        return 2 * speed**2 * memory * (t + memory * np.expm1(-t / memory))

    time, leaps = np.nancumsum(seconds), np.r_[0, leap[1:].cumsum()]
    walk = (spread(time)[:, None] + spread(time) - spread(np.abs(time[:, None] - time))) / 2
    prior = np.kron(walk + np.minimum.outer(leaps, leaps) + 1e8, np.eye(2))
    noise = block_diag(*covariance)
    errors = noise @ np.linalg.solve(prior + noise, (fixes - fixes[0]).ravel())
    variances = np.diag(noise - noise @ np.linalg.solve(prior + noise, noise)).reshape(n, 2)

    kept, shift, error = np.empty((n, correlated_walk._KEPT)), np.empty((n, 2)), np.empty(n)
    correlated_walk._filter(moves, seconds, covariance, leap, speed, memory, np.ones(n), kept)
    correlated_walk._smooth(seconds, covariance, kept, np.ones(n), shift, error)
    assert shift == pytest.approx(-errors.reshape(n, 2), abs=1e-3)
    assert error == pytest.approx(np.sqrt(variances.mean(axis=1)), rel=1e-3)


def test_a_wild_fix_hardly_moves_the_path():
    truth = np.arange(200.0)[:, None] * [3, 1]
    fixes = truth + np.random.default_rng(0).normal(0, 5, truth.shape)
    fixes[[60, 120, 121]] += 2000
    seconds, covariance = np.r_[np.nan, np.full(199, 10.0)], np.tile(25 * np.eye(2), (200, 1, 1))
    seen = Sightings(np.diff(fixes, axis=0, prepend=0), seconds, covariance, np.zeros(200))
    assert np.abs(fixes + corrections(seen, 0.3, 3000.0)[0] - truth).max() < 10
