"""Model checks and bootstrap intervals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import trackhmm
from trackhmm.behaviour import fitting


@pytest.fixture(scope="module")
def true_chain(walking, two_states):
    """A track that is exactly a hidden Markov model, with an atom at zero in its slow state."""
    random = np.random.default_rng(0)
    truth = two_states(6000, 0.05, 0.1, random)
    speeds = random.gamma(4, np.where(truth, 1, 0.15)) * (
        (truth == 1) | (random.random(6000) > 0.3)
    )
    track = walking(speeds, random.uniform(-np.pi, np.pi, 6000))
    return track, trackhmm.fit(track, 2)


def test_residuals_of_the_right_model_are_normal_and_independent(true_chain):
    track, model = true_chain
    check = model.check(track)
    assert stats.kstest(check.residuals, "norm").pvalue > 0.05
    assert check.distance == pytest.approx(
        stats.kstest(check.residuals, "norm").statistic, abs=2e-4
    )
    assert np.abs(check.autocorrelation).max() < 3.5 / np.sqrt(6000)
    lagged = np.corrcoef(check.residuals[3:], check.residuals[:-3])[0, 1]
    assert check.autocorrelation[2] == pytest.approx(lagged, abs=1e-3)
    assert check.warnings == ()


def test_tracks_unlike_the_model_are_warned_of(true_chain, walking):
    drifting = walking(6 + 3 * np.sin(np.arange(2000) / 50))
    fit_warnings = " ".join(true_chain[1].check(drifting).warnings)
    assert "correlated" in fit_warnings
    assert "forecasts these data poorly" in fit_warnings


def test_too_many_states_are_warned_of(true_chain):
    with pytest.warns(trackhmm.TrackHMMWarning) as caught:
        trackhmm.fit(true_chain[0], 4)
    assert any("Only 2 of the 4 states" in str(warning.message) for warning in caught)


def test_intervals_hold_the_truth_and_have_the_width_that_theory_gives(true_chain):
    track, model = true_chain
    table = model.intervals(track, replicates=100, level=0.99)
    share = table.query("quantity == 'share' and state == 2").iloc[0]
    leave = table.query("quantity == 'transition' and state == 1 and next_state == 2").iloc[0]
    zero = table.query("stream == 'speed' and state == 1 and bin_to == 0").iloc[0]
    errors = [
        np.sqrt(2 / 9 * 1.85 / 0.15 / 6000),
        np.sqrt(0.05 * 0.95 / 4000),
        np.sqrt(0.21 / 4000),
    ]
    for row, true, error in zip((share, leave, zero), (1 / 3, 0.05, 0.3), errors, strict=True):
        assert row["low"] < true < row["high"]
        assert row["high"] - row["low"] == pytest.approx(2 * 2.576 * error, rel=0.35)


def test_the_histogram_matches_the_true_law(true_chain):
    edges = np.array([0, 2, 3, 4, 6, 50])
    fast = true_chain[1].histogram(edges)[2].to_numpy()
    assert fast == pytest.approx([0, *np.diff(stats.gamma(4).cdf(edges))], abs=0.025)


@pytest.mark.filterwarnings("ignore::trackhmm.TrackHMMWarning")
@pytest.mark.parametrize("options", [{}, {"estimator": "spectral"}, {"estimator": "histogram"}])
def test_intervals_are_about_the_models_own_estimates(simulated_birds, options):
    model = trackhmm.fit(simulated_birds, 3, **options)
    rows = model.intervals(simulated_birds, replicates=20).query("quantity == 'transition'")
    assert rows["estimate"].tolist() == pytest.approx(model.transmat_.ravel().tolist())
    staying = rows[rows["state"] == rows["next_state"]]
    assert (staying["low"] < staying["estimate"]).all()
    assert (staying["estimate"] < staying["high"]).all()


def test_residuals_join_the_fixes_by_track_and_time(simulated_birds, bird_model):
    check = bird_model.check(simulated_birds)
    keys = {"track": check.track, "time": pd.to_datetime(check.time, utc=True)}
    residuals = pd.DataFrame(keys | {"residual": check.residuals}).dropna()
    joined = residuals.merge(bird_model.label(simulated_birds).dropna(subset="speed_ms"))
    assert len(joined) == len(residuals) > 4000
    flying = joined[joined["behaviour"] == "flying"]
    assert flying["residual"].corr(flying["speed_ms"]) > 0.5


def test_a_negative_seed_is_refused(simulated_birds, bird_model):
    with pytest.raises(trackhmm.InputError, match="`seed`"):
        bird_model.intervals(simulated_birds, seed=-1)


@pytest.mark.filterwarnings("ignore::trackhmm.TrackHMMWarning")
def test_identical_birds_add_no_variance_however_unevenly_they_were_tracked():
    bird, widths = trackhmm.simulate("seabird", fixes=800, seed=3), []
    for copies in ((2, 2, 2, 2), (1, 1, 1, 5)):
        birds = pd.concat(
            bird.assign(track=f"b{number}", time=bird["time"] + pd.Timedelta(days=100 * year))
            for number, years in enumerate(copies)
            for year in range(years)
        )
        table = trackhmm.fit(birds, 4).intervals(birds).query("quantity == 'share'")
        widths.append((table["high"] - table["low"]).to_numpy())
    assert widths[1] == pytest.approx(widths[0], rel=0.05)


def test_an_individual_that_cannot_be_left_out_is_passed_over(monkeypatch):
    birds = trackhmm.simulate("seabird", tracks=6, fixes=500)[100:]
    model, estimate = trackhmm.fit(birds, 3), fitting.fit_behaviours
    whole = model.check(birds).residuals.size

    def fail_without_the_short_one(problem, *arguments):
        if whole - 450 < len(problem.series) < whole:
            raise trackhmm.FitError("singular")
        return estimate(problem, *arguments)

    monkeypatch.setattr(fitting, "fit_behaviours", fail_without_the_short_one)
    with pytest.warns(trackhmm.TrackHMMWarning, match="fails on 1 of 6"):
        shares = model.intervals(birds).query("quantity == 'share'")
    assert ((shares["low"] < shares["estimate"]) & (shares["estimate"] < shares["high"])).all()


def test_shares_by_hour_lag_as_the_animals_do(walking, two_states):
    random, hour = np.random.default_rng(0), np.arange(12_000) % 24
    noon = -np.cos(hour * np.pi / 12)
    truth = two_states(12_000, 1 / (1 + np.exp(2 - noon)), 1 / (1 + np.exp(2 + noon)), random)
    track = walking(random.gamma(6, np.where(truth, 0.5, 0.02)), random.normal(size=12_000))
    track["time"] = pd.date_range("2020-01-01", periods=len(track), freq="h", tz="UTC")
    track["lon"] -= track["lon"].mean()
    shares = trackhmm.fit(track, 2, covariates="hour").stationary("hour").query("state == 2")
    assert shares["estimate"][:24].tolist() == pytest.approx(
        np.bincount(hour, truth) / 500, abs=0.06
    )


def test_shares_by_another_covariate_are_those_of_the_whole_day(walking, two_states):
    random, step = np.random.default_rng(0), np.arange(24_000)
    noon, is_wet = -3 * np.cos(step * np.pi / 12), step // 2400 % 2 == 1
    truth = two_states(
        len(step), 1 / (1 + np.exp(4 - noon - is_wet)), np.full(len(step), 0.2), random
    )
    track = walking(random.gamma(6, np.where(truth, 0.5, 0.02)), random.normal(size=len(step)))
    track["time"] = pd.date_range("2020-01-01", periods=len(track), freq="h", tz="UTC")
    track["lon"] -= track["lon"].mean()
    track["season"] = np.where(np.resize(is_wet, len(track)), "wet", "dry")
    model = trackhmm.fit(track, 2, covariates=["hour", "season"])
    for at, counted, error in ((None, step >= 0, 0.02), ({"hour": 17}, step % 24 == 17, 0.05)):
        shares = model.stationary("season", at=at).query("state == 2")["estimate"]
        right = [truth[counted & (is_wet == wet)].mean() for wet in (False, True)]
        assert shares.tolist() == pytest.approx(right, abs=error)


def test_a_daily_cycle_from_daytime_tracks_is_called_a_guess(simulated_birds):
    solar = (simulated_birds["time"] + pd.to_timedelta(simulated_birds["lon"] / 15, "h")).dt.hour
    with pytest.warns(trackhmm.TrackHMMWarning) as said:
        trackhmm.fit(simulated_birds[solar.between(6, 17)], 3, covariates="hour")
    assert any("Hardly any step is from 18 to 6 h" in str(one.message) for one in said)
