"""Results for which the individual is the replicate, and what covariates do to the moves."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats
from scipy.special import expit, logit

import trackhmm
from trackhmm import plot

LEAVING = np.array([-3.4, -1.9, -2.2, -3.1, -2.9, -1.6, -2.5, -2.4])


@pytest.fixture(scope="module")
def herd(walking, two_states):
    """Eight elk that leave rest at rates of their own, and most readily in a moderate wind."""
    random, tracks = np.random.default_rng(0), []
    for number, own in enumerate(LEAVING):
        wind = random.uniform(0, 10, 200).repeat(20)
        states = two_states(4000, expit(own + hump(wind)), 0.1, random)
        speeds = random.gamma(8, np.where(states, 0.25, 0.0125))
        columns = {"wind": wind, "noise": random.normal(size=200).repeat(20), "truth": states}
        track = walking(speeds, random.uniform(-3, 3, 4000), f"elk{number}", **columns)
        tracks.append(track.assign(sex="fm"[number % 2]))
    return pd.concat(tracks, ignore_index=True)


def hump(wind):
    return 0.5 - (wind - 5) ** 2 / 16


def rates_of_leaving(herd):
    leaves = herd["truth"].groupby(herd["track"]).shift(-1)
    return leaves[herd["truth"] == 0].groupby(herd["track"]).mean().to_numpy()


@pytest.fixture(scope="module")
def plain(herd):
    return trackhmm.fit(herd, 2)


def test_an_effect_of_sex_is_judged_between_individuals(herd, command, tmp_path):
    trackhmm.fit(herd, 2, covariates="sex").save(tmp_path / "m.nc")
    row = trackhmm.load(tmp_path / "m.nc").coefficients().iloc[1]
    odds = logit(rates_of_leaving(herd))
    expected = stats.ttest_ind(odds[1::2], odds[::2]).confidence_interval()
    assert row["high"] - row["low"] == pytest.approx(expected.high - expected.low, rel=0.2)
    assert (row["term"], row["scope"]) == ("sex=m", "population")
    assert "jackknife over the individuals" in command("show", tmp_path / "m.nc").stdout


def test_too_few_individuals_are_said_to_be_too_few(herd, plain, command, tmp_path):
    few = herd[herd["track"] < "elk3"]
    model = trackhmm.fit(few, 2, covariates="wind")
    model.save(tmp_path / "m.nc")
    assert set(model.coefficients()["scope"]) == {"these tracks"}
    assert "these tracks only" in command("show", tmp_path / "m.nc").stdout
    assert set(plain.intervals(few, replicates=20)["scope"]) == {"these tracks"}


def test_a_level_with_one_individual_is_about_that_track(herd):
    marked = herd.assign(collar=np.where(herd["track"] == "elk0", "new", "heavy"))
    effects = trackhmm.fit(marked, 2, covariates=["collar", "wind"]).coefficients()
    scopes = effects.query("state == 1").set_index("term")["scope"]
    assert (scopes["collar=new"], scopes["wind"]) == ("these tracks", "population")


def test_shares_and_transitions_are_as_uncertain_as_individuals_differ(herd, plain):
    table = plain.intervals(herd).eval("width = high - low")
    share = table.query("quantity == 'share' and state == 2").iloc[0]
    leave = table.query("quantity == 'transition' and state == 1 and next_state == 2").iloc[0]
    each = herd.groupby("track")["truth"].mean(), rates_of_leaving(herd)
    for row, values in zip((share, leave), each, strict=True):
        assert row["width"] == pytest.approx(2 * stats.t(7).ppf(0.975) * stats.sem(values), rel=0.2)
    assert set(table["scope"]) == {"population"}


def test_a_smooth_curve_finds_a_hump_and_is_saved(herd, tmp_path):
    trackhmm.fit(herd, 2, covariates="smooth(wind)").save(tmp_path / "m.nc")
    model = trackhmm.load(tmp_path / "m.nc")
    table = model.transitions("wind")
    assert list(table) == ["wind", "state", "next_state", "estimate", "low", "high", "scope"]
    np.testing.assert_allclose(table.groupby(["wind", "state"])["estimate"].sum(), 1)
    curve = table.query("state == 1 and next_state == 2")
    assert np.ptp(logit(curve["estimate"]) - hump(curve["wind"])) < 0.5
    assert (curve["low"] < curve["estimate"]).all()
    drawn = plot.transitions(model, "wind").lines[0]
    np.testing.assert_allclose(drawn.get_ydata(), curve["estimate"])
    pyplot.close("all")


@pytest.mark.parametrize(
    ("covariates", "cause"),
    [("smooth(sex)", "at least 6 different numbers"), (["wind", "smooth(wind)"], "two forms")],
)
def test_curves_that_cannot_be_fitted_are_refused(herd, covariates, cause):
    with pytest.raises(trackhmm.InputError, match=cause):
        trackhmm.fit(herd, 2, covariates=covariates)


def test_only_the_covariate_that_acts_helps_on_individuals_left_out(herd, command, tmp_path):
    names = ["wind", "smooth(wind)", "noise", "sex"]
    table = trackhmm.compare(herd, 2, covariates=names).set_index("covariates")
    assert list(table.index) == ["(none)", *names, "smooth(wind) + noise + sex"]
    assert (table["low"] > 0)[names].tolist() == [False, True, False, False]
    assert table.loc["smooth(wind)", ["improved", "n"]].tolist() == [8, 8]
    herd[herd["track"] == "elk1"].to_parquet(one := tmp_path / "one.parquet")
    said = command("compare", one, "--states", 2, "--covariate", "smooth(wind)").stdout
    assert "periods left out" in said
    assert "these tracks only" in said
    assert "Give one or more --covariate" in command("compare", one).stderr


@pytest.fixture(scope="module")
def four_walkers(along_equator, labelled_as):
    """They go for 2, 4, 6 and 8 tenths of their time, and the last is tracked ten times as long."""
    sizes, tracks, letters = (10, 10, 10, 100), [], ""
    for number, size in enumerate(sizes):
        seconds = 10 * np.arange(size + 1)
        tracks.append(along_equator(seconds, seconds, f"w{number}").assign(sex="ffmm"[number]))
        letters += ("g" * (size * (number + 1) // 5)).ljust(size + 1, "r")
    return labelled_as(pd.concat(tracks, ignore_index=True), letters)


def test_a_budget_across_individuals_counts_each_once(four_walkers, command, tmp_path):
    trackhmm.export(four_walkers, tmp_path / "in.csv")
    assert (
        command(
            "budget", tmp_path / "in.csv", "--across", "track", "-o", tmp_path / "b.csv"
        ).exit_code
        == 0
    )
    go = pd.read_csv(tmp_path / "b.csv").set_index("behaviour").loc["go"]
    # Student's 3.182 times the standard error of 0.129, over 0.5 × 0.5 for the log-odds.
    expected = [0.5, 4, expit(-1.6434), expit(1.6434), 920 / 4 / 3600]
    assert go[["share", "n", "low", "high", "hours"]].tolist() == pytest.approx(expected, abs=1e-3)
    by_sex = trackhmm.budget(four_walkers, "sex", across="track").query("behaviour == 'go'")
    np.testing.assert_allclose(by_sex[["share", "n"]], [[0.3, 2], [0.7, 2]])


def test_its_figure_shows_every_individual(four_walkers):
    _, _, dots, means = plot.budget(four_walkers, "sex", across="track").lines
    np.testing.assert_allclose(dots.get_ydata(), [0.2, 0.4, 0.6, 0.8])
    np.testing.assert_allclose(dots.get_xdata().round(), [0, 0, 1, 1])
    np.testing.assert_allclose(means.get_ydata(), [0.3, 0.7])
    pyplot.close("all")


def test_a_budget_across_one_individual_has_no_interval(four_walkers):
    with pytest.warns(trackhmm.TrackHMMWarning, match="one individual has no interval"):
        alone = trackhmm.budget(four_walkers[:11], across="track")
    assert alone[["low", "high"]].isna().all(axis=None)
    with pytest.raises(trackhmm.InputError, match="can't also be in `by`"):
        trackhmm.budget(four_walkers, "track", across="track")
