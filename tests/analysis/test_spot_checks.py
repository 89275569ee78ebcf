"""Drawing spot checks, and the budgets that they and observed trips correct."""

import numpy as np
import pandas as pd
import pytest

import trackhmm
from trackhmm.analysis.corrections import stratified_shares
from trackhmm.readers.checks import SpotCheck


@pytest.fixture(scope="module")
def fleet(along_equator, two_states):
    """Twelve boats that are seldom slow, and then log less often. Half of that is drifting."""
    random, boats = np.random.default_rng(0), []
    for number in range(12):
        slow = two_states(500, 0.01, 0.15, random)
        bout = np.cumsum(np.diff(slow, prepend=0) != 0)
        truth = np.where(slow & (random.random(500)[bout] < 0.5), "fishing", "other")
        seconds = np.where(slow, 120, 60)
        metres = seconds * random.gamma(8, np.where(slow, 0.5, 4) / 8)
        fixes = along_equator(seconds.cumsum() - seconds, metres.cumsum() - metres, f"{number:03}")
        boats.append(fixes.assign(truth=truth, port="ab"[number % 2]))
    boats = pd.concat(boats, ignore_index=True)
    return trackhmm.fit(boats, names="fishing,other").label(boats)


def answered(labelled, n=100, seed=0):
    checks = trackhmm.spot_checks(labelled, n, seed=seed)
    truth = labelled.set_index(["track", "time"])["truth"]
    return checks.assign(
        behaviour=truth.loc[pd.MultiIndex.from_frame(checks[["track", "start"]])].array
    )


def true_share(labelled):
    return (
        labelled["step_duration_s"][labelled["truth"] == "fishing"].sum()
        / labelled["step_duration_s"].sum()
    )


def fishing(labelled, **options):
    return trackhmm.budget(labelled, **options).query("behaviour == 'fishing'")


def test_the_first_checks_reach_the_rare_state_and_every_boat(fleet):
    checks = trackhmm.spot_checks(fleet, 64)
    assert not checks.duplicated(["track", "start"]).any()
    assert checks["track"].nunique() == 12
    slow = trackhmm.budget(fleet)["share"][0]
    strata = [SpotCheck.parse(text).stratum for text in checks["design"]]
    assert strata[:16].count(1) == pytest.approx(16 * (slow + 0.5) / 2, abs=1)
    shuffled = fleet.sample(frac=1, random_state=0)
    assert trackhmm.spot_checks(shuffled, 20)["start"].equals(checks["start"][:20])


def test_a_sample_is_fair_wherever_it_stops_and_its_intervals_hold(fleet):
    rows = []
    for seed in range(40):
        checks = answered(fleet, seed=seed)
        checks.loc[(checks.index >= 37) | (checks.index % 9 == 4), "behaviour"] = None
        rows.append(fishing(fleet, checks=checks))
    found, true = pd.concat(rows), true_share(fleet)
    assert found["share"].mean() > 1.6 * true
    assert found["corrected"].mean() == pytest.approx(true, abs=3 * found["corrected"].sem())
    assert ((found["corrected_low"] < true) & (true < found["corrected_high"])).mean() >= 0.9


def test_shares_by_hand():
    """Strata of 0.8 and 0.2, with the answers 1 1 1 0 and 0 0."""
    named, weights = np.array([[1], [1], [1], [0], [0], [0]]), np.repeat([0.2, 0.1], [4, 2])
    [share], [low], [high] = stratified_shares(named, weights, np.repeat([0, 1], [4, 2]), 0)
    variance = 4 / 6 * 0.2**2 + 0.5 * (0.2**2 + 0.1**2)
    centre = (0.6 + 0.15) / 1.3
    size = centre * (1 - centre) / variance
    assert share == pytest.approx(0.6)
    # Wilson's limits are the shares that would put the estimate 1.96 errors away.
    for limit in (low, high):
        assert abs(0.6 - limit) / np.sqrt(limit * (1 - limit) / size) == pytest.approx(
            1.96, abs=1e-3
        )


def test_the_correction_owes_nothing_to_the_labels_that_the_checks_taught(fleet):
    checks, fixes = answered(fleet), fleet[["track", "time", "lon", "lat"]]
    taught = trackhmm.fit(fixes, labels=checks).label(fixes, labels=checks)
    before, after = (
        fishing(one, checks=checks).filter(like="corrected") for one in (fleet, taught)
    )
    np.testing.assert_allclose(before, after)


def test_groups_with_enough_checks_are_corrected(fleet):
    checks = answered(fleet, 200)
    for port, row in fishing(fleet, by="port", checks=checks).set_index("port").iterrows():
        assert (
            row["corrected_low"] < true_share(fleet[fleet["port"] == port]) < row["corrected_high"]
        )
    with pytest.warns(trackhmm.TrackHMMWarning, match="groups have under 10 answered checks"):
        by_hour = fishing(fleet, by=["port", "hour"], checks=checks)
    assert 0 < by_hour["corrected"].count() < len(by_hour)


def test_the_file_survives_a_spreadsheet(fleet, command, tmp_path):
    checks = answered(fleet)
    saved = checks.assign(track=checks["track"].astype(int)).sort_values("lon")
    saved.to_csv(
        path := tmp_path / "checks.csv",
        sep=";",
        decimal=",",
        date_format="%d/%m/%Y %H:%M",
        index=False,
    )
    pd.testing.assert_frame_equal(fishing(fleet, checks=path), fishing(fleet, checks=checks))
    fixes = fleet[["track", "time", "lon", "lat", "truth"]]
    known = (
        trackhmm.fit(fixes, labels=path).label(fixes, labels=path).dropna(subset="known_behaviour")
    )
    assert known["known_behaviour"].tolist() == known["truth"].tolist()
    assert len(known) == 100

    # Drawing again keeps the answers.
    trackhmm.export(fleet, tmp_path / "fleet.csv")
    before = path.read_bytes()
    assert "now in" in command("spot-checks", tmp_path / "fleet.csv", "-o", path).stderr
    assert (tmp_path / "checks-answered.csv").read_bytes() == before
    assert pd.read_csv(path)["design"].tolist() == checks["design"].tolist()


def test_what_is_no_sample_is_refused_or_left_out(fleet):
    checks = answered(fleet)
    by_hand = checks.drop(columns="design")
    with pytest.raises(trackhmm.InputError, match="chosen by hand are no random sample"):
        trackhmm.budget(fleet, checks=by_hand)
    with pytest.warns(trackhmm.TrackHMMWarning, match="leaves out 5 rows chosen by hand"):
        mixed = fishing(fleet, checks=pd.concat([checks, by_hand[:5]]))
    pd.testing.assert_frame_equal(mixed, fishing(fleet, checks=checks))
    with pytest.raises(trackhmm.InputError, match="no check has an answer"):
        trackhmm.budget(fleet, checks=checks.assign(behaviour=None))
    with pytest.raises(trackhmm.InputError, match="second answer"):
        trackhmm.budget(fleet, checks=pd.concat([checks, checks[:1].assign(behaviour="port")]))
    with pytest.raises(trackhmm.InputError, match="damaged in row 1"):
        trackhmm.budget(fleet, checks=checks.assign(design=checks["design"].str[:40]))
    with pytest.warns(trackhmm.TrackHMMWarning, match="say nothing of the rest"):
        trackhmm.budget(fleet, checks=answered(fleet[fleet["port"] == "a"]))
    with pytest.warns(trackhmm.TrackHMMWarning, match="were skipped"):
        trackhmm.budget(fleet, checks=checks[::3])
    stretches = fleet.assign(seen=fleet["truth"].where(fleet.index % 500 < 100))
    with pytest.raises(trackhmm.InputError, match="chosen by hand are no random sample"):
        trackhmm.budget(stretches, truth="seen")


def test_observed_boats_correct_the_fleet_even_if_they_taught_the_model(fleet):
    random, rows = np.random.default_rng(0), []
    for _ in range(40):
        observed = fleet["track"].isin(random.choice(fleet["track"].unique(), 6, replace=False))
        seen = fleet["truth"].where(observed)
        taught = fleet.assign(seen=seen, behaviour=seen.fillna(fleet["behaviour"].astype(str)))
        rows.append(fishing(taught, truth="seen"))
    found, true = pd.concat(rows), true_share(fleet)
    assert found["corrected"].mean() == pytest.approx(true, abs=0.01)
    assert ((found["corrected_low"] < true) & (true < found["corrected_high"])).mean() >= 0.9
    everything = fishing(fleet, truth="truth").filter(like="corrected")
    np.testing.assert_allclose(everything, true)


def test_trips_are_the_units_where_boats_were_observed_on_some(fleet):
    trips = fleet.assign(trip=fleet.index // 100)
    trips["seen"] = trips["truth"].where(trips["trip"] % 3 == 0)
    [row] = fishing(trips, truth="seen").itertuples()
    assert row.corrected_low < true_share(fleet) < row.corrected_high < row.share


def test_an_uncorrected_interval_says_what_it_assumes(fleet, command, tmp_path):
    trackhmm.export(fleet, tmp_path / "fleet.csv")
    assert (
        "take the labels as true"
        in command("budget", tmp_path / "fleet.csv", "--across", "track").stderr
    )


def test_samples_of_different_boats_count_by_their_hours(fleet):
    few, rest = (fleet[(fleet["track"] < "002") == side] for side in (True, False))
    samples = answered(few.assign(truth="fishing"), 100), answered(rest.assign(truth="other"), 20)
    share = few["step_duration_s"].sum() / fleet["step_duration_s"].sum()
    assert fishing(fleet, checks=pd.concat(samples))["corrected"].item() == pytest.approx(
        share, abs=1e-5
    )
    with pytest.raises(trackhmm.InputError, match="can't be pooled"):
        trackhmm.budget(fleet, checks=pd.concat([samples[0], answered(fleet)]))


def test_slips_in_the_answers_are_pointed_out(fleet):
    checks = answered(fleet)
    checks.loc[:30, "behaviour"] = checks["behaviour"].replace("other", "Other")
    with pytest.warns(trackhmm.TrackHMMWarning, match="'Other', 'other' differ only in case"):
        trackhmm.budget(fleet, checks=checks)
    checks = answered(fleet)
    checks.loc[4, "end"] += pd.Timedelta(hours=1)
    with pytest.warns(trackhmm.TrackHMMWarning) as said:
        trackhmm.budget(fleet, checks=checks)
    assert "spot check in row 5 were changed" in str(said[0].message)
    seen = fleet["truth"].where((fleet["port"] == "a") & (fleet.index % 10 > 0))
    with pytest.warns(trackhmm.TrackHMMWarning, match="empty for 10% of the time"):
        trackhmm.budget(fleet.assign(seen=seen), truth="seen")


def test_one_check_and_more_checks_than_steps(fleet):
    assert len(trackhmm.spot_checks(fleet, 1)) == 1
    with pytest.warns(trackhmm.TrackHMMWarning, match="too short for 100 spot checks"):
        assert len(trackhmm.spot_checks(fleet[:3])) == 3
