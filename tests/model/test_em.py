import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM
from numpy.testing import assert_allclose

from trackhmm.decode import Sequences, expected_counts
from trackhmm.model.basis import Basis, cell_centres, cell_masses, cell_of
from trackhmm.model.em import chain_of, histogram_masses, run_em
from trackhmm.model.smoothing import SeriesSmoother


def test_acceleration_reaches_hmmlearns_optimum_in_far_fewer_steps(beta_chain):
    rows = (beta_chain(2, 5000, stay=0.6, concentration=2.5)[0] * 6).astype(int)
    start = chain_of(np.linspace([2, 1], [1, 2], 6), 1 + np.eye(2), np.ones(2))
    peer = CategoricalHMM(
        2, n_iter=5000, tol=1e-6, params="te", init_params="", implementation="scaling"
    )
    peer.startprob_, peer.transmat_ = start.initial, start.transitions
    peer.emissionprob_ = start.table[:-1].T
    peer.fit(rows[:, None])

    sequences = Sequences(rows)
    run = run_em(expected_counts(start, sequences), sequences, histogram_masses, 1000)
    assert run.converged
    assert run.counts.log_likelihood == pytest.approx(peer.score(rows[:, None]), abs=0.1)
    assert_allclose(
        run.counts.rows[:-1] / run.counts.rows.sum(axis=0), peer.emissionprob_.T, atol=0.005
    )
    assert len(run.log_likelihoods) < peer.monitor_.iter / 2


def counts_of(*samples):
    return np.column_stack([np.bincount(cell_of(y, 1024), minlength=1025) for y in samples]) * 1.0


def test_the_m_step_gives_each_state_the_dimension_of_its_density():
    random, grid = np.random.default_rng(0), cell_centres(1024)
    truth = np.column_stack([1 + 0.8 * np.cos(np.pi * waves * grid) for waves in (2, 17)])
    truth[0] = 0
    counts = random.poisson(20_000 * cell_masses(truth)).astype(float)
    densities, selection = SeriesSmoother(Basis("cosine", 1024), 100).smooth(counts)
    assert selection.dimensions.tolist() == [3, 18]
    assert np.sqrt(np.mean((densities - truth) ** 2, axis=0)).max() < 0.05


def test_the_m_step_keeps_spikes_and_the_share_of_zeros():
    tied = np.repeat([0, 0.3, 0.6], [200, 500, 300])
    densities, _ = SeriesSmoother(Basis("cosine", 1024), 100).smooth(counts_of(tied, []))
    masses, grid = cell_masses(densities), cell_centres(1024)
    near = [masses[np.abs(grid - value) < 0.02, 0].sum() for value in (0, 0.3, 0.6)]
    assert_allclose(near, [0.2, 0.5, 0.3], atol=0.03)
    assert_allclose(masses.sum(axis=0), 1)
