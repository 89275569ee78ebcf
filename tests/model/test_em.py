import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM
from numpy.testing import assert_allclose

from trackhmm.model.basis import Basis, cell_centres, cell_masses, cell_of
from trackhmm.model.em import Counts, first_model, run_em
from trackhmm.model.series import Series
from trackhmm.model.smoothing import SeriesSmoother, histogram_densities


def test_acceleration_reaches_hmmlearns_optimum_in_far_fewer_steps(beta_chain):
    rows = (beta_chain(2, 5000, stay=0.6, concentration=2.5)[0] * 6).astype(int)
    counts = Counts({"y": 100 * np.linspace([2, 1], [1, 2], 6)[None]}, 100 * (1 + np.eye(2))[None])
    start, series = (
        first_model(counts, histogram_densities, 5),
        Series({"y": rows}, np.array([5000]), 5),
    )
    peer = CategoricalHMM(
        2, n_iter=5000, tol=1e-6, params="te", init_params="", implementation="scaling"
    )
    peer.startprob_, peer.transmat_ = start.initial[0], start.transitions[0]
    peer.emissionprob_ = cell_masses(start.densities["y"][0]).T
    peer.fit(rows[:, None])

    run = run_em(start, series, histogram_densities, 1000, tolerance=0.03)
    assert run.converged
    # A density is a cell's probability over its width, a fifth.
    of_cells = run.counts.log_likelihood - np.count_nonzero(rows) * np.log(5)
    assert of_cells == pytest.approx(peer.score(rows[:, None]), abs=0.1)
    assert_allclose(cell_masses(run.model.densities["y"][0]), peer.emissionprob_.T, atol=0.005)
    assert run.rounds < peer.monitor_.iter / 2


def test_a_prior_counts_as_so_many_steps():
    seen = Counts({"y": np.array([[[30.0], [0.0]]])}, np.ones((1, 1, 1)))
    prior = Counts({"y": np.array([[[0.0], [500.0]]])}, np.ones((1, 1, 1))).as_prior(10, 0)
    model = first_model(seen, histogram_densities, 1, prior=prior)
    assert model.densities["y"].ravel() == pytest.approx([0.75, 0.25], abs=0.001)


def smoothed(counts):
    smoother = SeriesSmoother(Basis("cosine", 1024), 100)
    dimensions = smoother.select(counts).dimensions
    return smoother(counts, dimensions), dimensions


def counts_of(*samples):
    return np.column_stack([np.bincount(cell_of(y, 1024), minlength=1025) for y in samples]) * 1.0


def test_the_m_step_gives_each_state_the_dimension_of_its_density():
    random, grid = np.random.default_rng(0), cell_centres(1024)
    truth = np.column_stack([1 + 0.8 * np.cos(np.pi * waves * grid) for waves in (2, 17)])
    truth[0] = 0
    counts = random.poisson(20_000 * cell_masses(truth)).astype(float)
    densities, dimensions = smoothed(counts)
    assert dimensions.tolist() == [3, 18]
    assert np.sqrt(np.mean((densities - truth) ** 2, axis=0)).max() < 0.05


def test_the_m_step_keeps_spikes_and_the_share_of_zeros():
    tied = np.repeat([0, 0.3, 0.6], [200, 500, 300])
    densities, _ = smoothed(counts_of(tied, []))
    masses, grid = cell_masses(densities), cell_centres(1024)
    near = [masses[np.abs(grid - value) < 0.02, 0].sum() for value in (0, 0.3, 0.6)]
    assert_allclose(near, [0.2, 0.5, 0.3], atol=0.03)
    assert_allclose(masses.sum(axis=0), 1)
