import numpy as np
import pytest
from scipy.stats import rankdata

from trackhmm.errors import FitError
from trackhmm.model.state_count import suggest_states


@pytest.mark.parametrize("states", [1, 2, 3, 4, 5])
def test_well_separated_states_are_counted(states, beta_chain):
    for seed in range(3):
        y = beta_chain(states, 20_000, seed, concentration=60)[0]
        assert suggest_states(y, held_out=False).n_states == states


def test_the_spectrum_of_disjoint_states_is_that_of_their_chain(beta_chain):
    _, states, _ = beta_chain(3, 100_000, stay=0.7)
    result = suggest_states((states + 0.5) / 3, held_out=False)
    assert result.spectrum == pytest.approx([1, 0.7, 0.7], abs=0.01)


def test_held_out_likelihood_rises_until_the_true_number_and_no_further(beta_chain):
    gains = np.diff(suggest_states(beta_chain(3, 3000)[0], max_states=4).held_out)
    assert gains[:2].min() > 0.1
    assert gains[2] < 0.005


def test_position_noise_at_a_steady_speed_is_one_behaviour():
    positions = np.random.default_rng(0).normal(size=(5000, 2)) + np.arange(5000)[:, None] * 10
    speeds = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    result = suggest_states(rankdata(speeds) / 5000, held_out=False)
    assert result.spectrum[1] > result.noise_level
    assert result.n_states == 1
    assert "noise" in result.reason


def test_a_drifting_speed_gets_few_states_despite_a_long_spectrum():
    noise = np.random.default_rng(0).normal(size=50_000)
    drifting = np.convolve(noise, 0.95 ** np.arange(200), "valid")
    result = suggest_states(rankdata(drifting) / len(drifting), held_out=False)
    assert np.sum(result.spectrum > result.noise_level) > 6
    assert result.n_states == 3
    assert "no elbow" in result.reason


def test_constant_data_are_one_behaviour_and_too_few_are_refused():
    assert suggest_states(np.zeros(500), max_states=2).n_states == 1
    with pytest.raises(FitError, match="Too little data"):
        suggest_states(np.linspace(0, 1, 20))
