import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from trackhmm.errors import FitError, InputError, TrackHMMWarning
from trackhmm.model.estimator import NonparametricHMM
from trackhmm.model.simulation import PAPER_TRANSITIONS, paper_densities, simulate_paper

GRID = (np.arange(4096) + 0.5) / 4096


def paper_errors(hmm):
    """By increasing mean, the paper's states are Beta, uniform and symmetrised Beta."""
    return np.sqrt(np.mean((hmm.density(GRID)[:, [1, 2, 0]] - paper_densities(GRID)) ** 2, axis=0))


@pytest.fixture(scope="module")
def fitted(beta_chain):
    y, _, _ = beta_chain(2, 3000, concentration=8)
    return NonparametricHMM(2).fit(np.where(y < 0.1, 0, y)), y


def test_the_simulation_follows_the_papers_laws():
    y, states = simulate_paper(100_000)
    moves = np.bincount(3 * states[:-1] + states[1:]).reshape(3, 3)
    assert_allclose(moves / moves.sum(axis=1, keepdims=True), PAPER_TRANSITIONS, atol=0.01)
    half = stats.beta(3, 1.6)
    laws = [
        lambda x: x,
        lambda x: (half.cdf(1.5 * x) + half.sf(3 - 3 * x)) / 2,
        stats.beta(3, 7).cdf,
    ]
    for state, law in enumerate(laws):
        assert stats.kstest(y[states == state], law).pvalue > 0.001
        assert_allclose(paper_densities(GRID)[:, state].cumsum() / 4096, law(GRID), atol=0.001)


@pytest.mark.filterwarnings("error")
def test_the_paper_preset_on_a_million_observations():
    fits = [
        NonparametricHMM.from_preset("paper", 3).fit(simulate_paper(10**6, seed)[0])
        for seed in range(5)
    ]
    assert (np.median([paper_errors(hmm) for hmm in fits], axis=0) <= [0.07, 0.085, 0.045]).all()
    beta, uniform, symmetrised = np.median([hmm.dimensions_ for hmm in fits], axis=0)
    assert uniform < beta < symmetrised
    order = np.ix_([2, 0, 1], [2, 0, 1])
    assert_allclose(
        np.median([hmm.transmat_ for hmm in fits], axis=0), PAPER_TRANSITIONS[order], atol=0.03
    )


@pytest.mark.filterwarnings("ignore:Only 2 of the 3 states")
def test_the_default_on_fifty_thousand_observations():
    errors = [
        paper_errors(NonparametricHMM(3).fit(simulate_paper(50_000, seed)[0])) for seed in range(3)
    ]
    assert (np.median(errors, axis=0) <= [0.18, 0.10, 0.10]).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"basis": "trigonometric", "selection": "pos", "calibration": "jumpmean"},
        {"estimator": "spectral"},
        {"estimator": "spectral", "selection": "cross-validation", "max_dimension": 20},
        {"estimator": "least-squares", "max_dimension": 40},
        {"estimator": "histogram"},
    ],
    ids=str,
)
def test_every_estimator_recovers_a_model_with_zeros_gaps_and_short_sequences(settings, beta_chain):
    y, states, transitions = beta_chain(2, 20_000, concentration=10)
    random = np.random.default_rng(1)
    y[(states == 0) & (random.random(len(y)) < 0.6)] = 0
    y[random.random(len(y)) < 0.05] = np.nan
    lengths = [20] * 1000
    hmm = NonparametricHMM(2, **settings).fit(y, lengths)

    truth = np.column_stack([0.4 * stats.beta.pdf(GRID, 2.5, 7.5), stats.beta.pdf(GRID, 7.5, 2.5)])
    assert np.sqrt(np.mean((hmm.density(GRID) - truth) ** 2, axis=0)).max() < 0.15
    assert_allclose(hmm.density([0]), [[0.6, 0]], atol=0.03)
    assert_allclose(hmm.density([0])[0] + hmm.density(GRID).mean(axis=0), 1, atol=0.001)
    assert_allclose(hmm.transmat_, transitions, atol=0.02)
    assert_allclose(hmm.startprob_, 0.5, atol=0.03)
    assert hmm.converged_
    for algorithm in ("map", "viterbi"):
        assert np.mean(hmm.predict(y, lengths, algorithm=algorithm) == states) > 0.98


def test_states_that_differ_only_in_spread_are_found(beta_chain):
    _, states, _ = beta_chain(2, 3000, stay=0.95)
    shape = np.where(states, 30, 1.5)
    y = np.random.default_rng(0).beta(shape, shape)
    agreement = np.mean(NonparametricHMM(2).fit(y).predict(y) == states)
    assert max(agreement, 1 - agreement) > 0.93


@pytest.mark.parametrize("estimator", ["refined", "spectral"])
def test_a_short_series_of_few_distinct_values_is_labelled(estimator, beta_chain):
    y, states, _ = beta_chain(2, 200)
    y = np.floor(y * 5) / 5
    hmm = NonparametricHMM(2, estimator=estimator, moment_dimension=2).fit(y)
    assert np.mean(hmm.predict(y) == states) > 0.95


def test_one_state_is_a_density_estimate():
    hmm = NonparametricHMM(1).fit(np.random.default_rng(0).beta(3, 3, 5000))
    assert_allclose(hmm.density(GRID)[:, 0], stats.beta.pdf(GRID, 3, 3), atol=0.15)


def test_score_and_probabilities_of_two_steps_by_hand(fitted):
    hmm, _ = fitted
    first, second = hmm.density([0.45, 0.55])
    joint = (hmm.startprob_ * first)[:, None] * hmm.transmat_ * second
    assert hmm.score([0.45, 0.55, np.nan]) == pytest.approx(np.log(joint.sum()))
    assert_allclose(hmm.predict_proba([[0.45], [0.55]])[0], joint.sum(axis=1) / joint.sum())


def test_samples_follow_the_model(fitted):
    hmm, _ = fitted
    y, states = hmm.sample(100_000, random_state=0)
    assert_array_equal(hmm.sample(100_000, random_state=0)[0], y)
    for state in (0, 1):
        own = y[states == state]
        assert np.mean(own == 0) == pytest.approx(hmm.density([0])[0, state], abs=0.01)
        assert own.mean() == pytest.approx(np.mean(GRID * hmm.density(GRID)[:, state]), abs=0.005)
        assert np.mean(states[1:][states[:-1] == state]) == pytest.approx(
            hmm.transmat_[state, 1], abs=0.005
        )


def test_results_do_not_depend_on_threads_and_need_no_heavy_import():
    script = """
import hashlib, sys
from trackhmm.model import NonparametricHMM
from trackhmm.model.simulation import simulate_paper
y = simulate_paper(600_000)[0]
hmm = NonparametricHMM.from_preset("paper", 3).fit(y, [200_000] * 3)
print(hashlib.sha256(hmm.predict_proba(y, [200_000] * 3)).hexdigest())
print({"pandas", "scipy.optimize", "scipy.stats"} & set(sys.modules))
"""
    outputs = []
    for threads in "12":
        names = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
        environment = os.environ | dict.fromkeys(names, threads)
        outputs.append(
            subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
        )
    assert outputs[0] == outputs[1]
    assert "set()" in outputs[0]


def test_stopping_at_the_limit_is_not_called_convergence(fitted):
    with pytest.warns(TrackHMMWarning, match="not converged"):
        hmm = NonparametricHMM(2, max_iterations=4).fit(fitted[1])
    assert not hmm.converged_


@pytest.mark.filterwarnings("ignore::trackhmm.errors.TrackHMMWarning")
def test_more_states_than_the_data_show_are_doubted(fitted):
    with pytest.warns(TrackHMMWarning, match="Only 2 of the 3 states"):
        NonparametricHMM(3).fit(fitted[1])


@pytest.mark.parametrize(
    ("y", "lengths", "error", "message"),
    [
        ([], None, FitError, "Too little data"),
        (np.full(500, np.nan), None, FitError, "Too little data"),
        (np.linspace(0, 1, 5), None, FitError, "Too little data for 2 states"),
        (np.linspace(0, 1, 500), [1] * 500, FitError, "Too little data"),
        (np.full(500, 0.3), None, FitError, "only 1 distinct value"),
        ([0.1, 7.0], None, InputError, "number 1 is 7"),
        ([0.1, -np.inf], None, InputError, "number 1 is -inf"),
        (["slow"], None, InputError, "must be numbers"),
        (np.zeros((50, 2)), None, InputError, "shape"),
        (np.zeros(50), [20, 20], InputError, "adds up to 40"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused(y, lengths, error, message):
    with pytest.raises(error, match=message):
        NonparametricHMM(2).fit(y, lengths)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_states": 0}, "n_states"),
        ({"n_states": 2.5}, "n_states"),
        ({"estimator": "em"}, "refined, spectral"),
        ({"moment_dimension": 2}, "from 3 to"),
        ({"max_dimension": 1001}, "to 1000"),
        ({"selection": "cross-validation"}, "Set `estimator` to spectral"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        NonparametricHMM(**{"n_states": 3} | settings)


def test_an_unfitted_model_and_an_unknown_preset_say_so():
    with pytest.raises(FitError, match="Call `fit` first"):
        NonparametricHMM(2).predict([0.5])
    with pytest.raises(InputError, match="must be paper"):
        NonparametricHMM.from_preset("book", 2)


def test_scikit_learn_can_clone_and_search():
    from sklearn.base import clone
    from sklearn.model_selection import GridSearchCV

    copy = clone(NonparametricHMM(3, selection="pos").set_params(seed=4))
    assert (copy.n_states, copy.selection, copy.seed) == (3, "pos", 4)
    y = (np.random.default_rng(0).random(2000) + np.arange(2000) // 40 % 2) / 2
    search = GridSearchCV(NonparametricHMM(1), {"n_states": [1, 2]}, cv=2).fit(y)
    assert search.best_params_ == {"n_states": 2}


@pytest.mark.filterwarnings("ignore::trackhmm.errors.TrackHMMWarning")
@pytest.mark.parametrize(
    ("y", "lengths", "message"),
    [
        (np.linspace(0, 1, 20), None, "20 observations are few"),
        (np.linspace(0, 1, 500), [2] * 250, "only one behaviour"),
        (np.random.default_rng(0).random(5000), None, "only one behaviour"),
    ],
)
def test_what_can_be_computed_is_fitted_with_a_warning(y, lengths, message):
    with pytest.warns(TrackHMMWarning, match=message):
        hmm = NonparametricHMM(2).fit(y, lengths)
    assert_allclose(hmm.predict_proba(y, lengths).sum(axis=1), 1)
