"""Categorical covariates and groups, against simulated effects."""

import numpy as np
import pandas as pd
import pytest

import trackhmm

WOOD_EFFECT = 1.5


@pytest.fixture(scope="module")
def habitats(walking, two_states):
    """Leaving rest has log-odds -2.5, and more in a wood; bog and heath are alike."""
    random = np.random.default_rng(3)
    habitat = random.choice(["bog", "heath", "wood"], 400).repeat(20)
    leave = 1 / (1 + np.exp(2.5 - WOOD_EFFECT * (habitat == "wood")))
    states = two_states(len(habitat), leave, 0.08, random)
    speeds = random.gamma(6, np.array([0.1, 2.0])[states] / 6)
    return walking(speeds, random.normal(0, 0.5, len(states)), habitat=habitat)


def effects_on_leaving_rest(tracks, covariate="habitat"):
    table = trackhmm.fit(tracks, 2, covariates=covariate).coefficients().query("state == 1")
    return table.set_index("term")["estimate"].drop("intercept").to_dict()


def test_codes_are_levels_when_declared_so(habitats):
    codes = habitats["habitat"].map({"bog": 9, "heath": 11, "wood": 42})
    expected = pytest.approx({"habitat=11": 0, "habitat=42": WOOD_EFFECT}, abs=0.4)
    assert effects_on_leaving_rest(habitats.assign(habitat=pd.Categorical(codes))) == expected
    assert effects_on_leaving_rest(habitats.assign(habitat=codes), "factor(habitat)") == expected
    assert list(effects_on_leaving_rest(habitats.assign(habitat=codes))) == ["habitat"]


def test_the_first_category_is_the_reference(habitats):
    habitat = pd.Categorical(habitats["habitat"], ["wood", "dune", "heath", "bog"])
    effects = effects_on_leaving_rest(habitats.assign(habitat=habitat))
    assert list(effects) == ["habitat=heath", "habitat=bog"]
    assert list(effects.values()) == pytest.approx([-WOOD_EFFECT] * 2, abs=0.4)


def test_missing_values_are_a_level_of_their_own(habitats):
    gappy = habitats.assign(habitat=habitats["habitat"].mask(habitats.index % 5 < 2))
    effects = effects_on_leaving_rest(gappy)
    assert 0 < effects.pop("habitat=(missing)") < WOOD_EFFECT
    assert effects == pytest.approx({"habitat=heath": 0, "habitat=wood": WOOD_EFFECT}, abs=0.5)


def test_new_levels_and_groups_are_named(habitats):
    model = trackhmm.fit(habitats, 2, covariates="habitat", by="track")
    with pytest.warns(trackhmm.TrackHMMWarning, match="habitat 'dune'.*average effect"):
        model.label(habitats.assign(habitat="dune"))
    with pytest.warns(trackhmm.TrackHMMWarning, match="track 'b'.*pooled"):
        model.label(habitats.assign(track="b"))


@pytest.mark.filterwarnings("error::trackhmm.TrackHMMWarning")
@pytest.mark.parametrize("groups", [[2021.0, 2022.0], [True, False]])
def test_a_group_is_the_same_in_a_table_and_in_its_csv(habitats, tmp_path, groups):
    herd = habitats.assign(cohort=np.array(groups)[habitats.index // 4001])
    herd.to_csv(tmp_path / "herd.csv", index=False)
    model = trackhmm.fit(herd, 2, by="cohort")
    np.testing.assert_allclose(model.label(tmp_path / "herd.csv")["p_1"], model.label(herd)["p_1"])
