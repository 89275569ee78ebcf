"""Our own tables, after people have filtered, joined and saved them in other programs."""

import numpy as np
import pandas as pd
import pytest

import trackhmm
from trackhmm.options.runs import TrackOptions
from trackhmm.options.table import Memory

NEW_COLUMNS = [
    "step_duration_s",
    "step_bearing_deg",
    "trip_elapsed_s",
    "trip_remaining_s",
    "prepared_with",
]


@pytest.fixture(scope="module")
def boat(along_equator):
    """Four trips of two hours at a fix a minute, with three hours in port around each."""
    random = np.random.default_rng(0)
    trips = []
    for _ in range(4):
        slow = 6000 + random.gamma(4, 3, 80).cumsum()
        out, back = np.linspace(0, 6000, 21)[1:], np.linspace(slow[-1], 0, 21)[1:]
        trips += [np.zeros(180), out, slow, back]
    metres = np.concatenate([*trips, np.zeros(180)])
    return along_equator(60 * np.arange(len(metres)), metres + random.normal(0, 1, len(metres)))


@pytest.fixture(scope="module")
def model(boat):
    return trackhmm.fit(boat, 2, home=(1, 0))


@pytest.fixture(scope="module")
def labelled(boat, model):
    return model.label(boat)


def trips_of(table):
    return pd.DataFrame(trackhmm.trips(table)).drop(columns="geometry")


def as_r_writes(table, path):
    """With row names, NA, columns in another order, and times that have lost their zone."""
    table = pd.DataFrame(table).drop(columns="geometry").replace({"flag": {"": None}})
    table[sorted(table)].to_csv(path, na_rep="NA", date_format="%Y-%m-%d %H:%M:%S")


@pytest.mark.parametrize(
    "suffix", [".csv", ".parquet", ".gpkg", ".geojson", ".gpx", ".kml", ".r.csv"]
)
def test_a_file_without_its_rows_at_home_has_the_same_trips(labelled, model, tmp_path, suffix):
    write = as_r_writes if suffix == ".r.csv" else trackhmm.export
    write(labelled[labelled["behaviour"] != "home"], path := tmp_path / f"a{suffix}")
    again = trackhmm.read_labelled(path)
    pd.testing.assert_frame_equal(trips_of(again), trips_of(labelled), check_dtype=False)
    assert trackhmm.budget(again)["hours"].sum() == pytest.approx(8)
    # The three hours in port are no rest between two fixes that happen to be close.
    relabelled = model.label(path, max_gap="6h")
    assert relabelled["step_duration_s"].max() == 60
    assert trips_of(relabelled)["end"].tolist() == trips_of(labelled)["end"].tolist()


def test_a_trip_that_lacks_rows_is_not_complete(labelled):
    start = labelled["time"][labelled["trip"].notna()].iloc[0]
    with pytest.warns(trackhmm.TrackHMMWarning, match="lacks some rows of 1 trip"):
        [trip] = trips_of(labelled[labelled["time"] < start + pd.Timedelta("1h")]).itertuples()
    assert (trip.duration_s, trip.complete, trip.gap_hours) == (3600, False, 0)


def test_two_runs_of_one_boat_are_added_up(boat, model, labelled):
    later = model.label(boat.assign(time=boat["time"] + pd.Timedelta(days=365)))
    both = pd.concat([later, labelled])
    assert trackhmm.budget(both)["hours"].sum() == pytest.approx(2 * (len(boat) - 1) / 60)
    assert trips_of(both)["duration_s"].tolist() == [7200] * 8


def test_time_never_counts_twice(labelled):
    with pytest.warns(trackhmm.TrackHMMWarning, match="repeats 500 steps"):
        twice = trackhmm.budget(pd.concat([labelled, labelled[:500]]))
    pd.testing.assert_frame_equal(twice, trackhmm.budget(labelled))
    namesake = labelled.assign(time=labelled["time"] + pd.Timedelta(seconds=20))
    with pytest.raises(trackhmm.InputError, match="overlap in time on track a"):
        trackhmm.budget(pd.concat([labelled, namesake]))
    crews = labelled.merge(pd.DataFrame({"track": "a", "crew": ["x", "y"]}))
    with pytest.raises(trackhmm.InputError, match="count twice"):
        trackhmm.budget(crews, "crew")


def test_a_table_of_an_earlier_release_is_right_or_refused(labelled):
    old = labelled.drop(columns=NEW_COLUMNS)
    pd.testing.assert_frame_equal(trips_of(old), trips_of(labelled))
    assert trackhmm.read(old)["trip"].equals(labelled["trip"])
    for kept in (old["behaviour"] != "home", old["behaviour"] == "fast"):
        with pytest.raises(trackhmm.InputError, match=r"rows seem to be missing.*Label the tracks"):
            trackhmm.budget(old[kept])


def test_an_option_that_is_given_again_decides_afresh(boat):
    worn = pd.DataFrame({"start": boat["time"][[100]]})
    fixes = trackhmm.read(boat, home=(1, 0), deployments=worn, step="2min")
    assert fixes["prepared_with"][0] == "deployments=(a+table)&home=1,0&step=120"
    again = trackhmm.read(fixes, deployments=worn.assign(start=boat["time"][50]), home_radius=1000)
    assert (again["flag"] == "not_deployed").sum() == 50
    assert again["trip"][:180].isna().all()
    assert again["home_distance_m"][again["trip_elapsed_s"] > 0].min() > 1000
    assert trackhmm.fit(fixes, 2, step="3min").time_step_ == 180


def test_tables_that_were_prepared_differently_say_so(boat):
    home = {"home": (1, 0)}
    tables = [
        trackhmm.read(boat, step="2min", **home),
        trackhmm.read(boat.assign(track="b"), **home),
    ]
    with pytest.warns(trackhmm.TrackHMMWarning) as said:
        trackhmm.read(tables)
    assert "not all prepared with the same `step`" in str(said[0].message)


def test_a_table_that_has_lost_its_trips_finds_them_again_or_says_so(boat, labelled):
    again = trackhmm.read(labelled.drop(columns=["trip", "home_distance_m"]))
    assert again["trip"].equals(labelled["trip"])
    fixes = trackhmm.read(boat, home=pd.DataFrame({"lon": [1], "lat": [0]}))
    with pytest.warns(trackhmm.TrackHMMWarning, match="has lost its column 'trip'"):
        trackhmm.read(fixes.drop(columns="home_distance_m"))


def test_a_model_takes_its_home_from_a_prepared_file(boat, labelled, tmp_path):
    trackhmm.export(trackhmm.read(boat, home=(1, 0)), tmp_path / "clean.csv")
    assert trackhmm.fit(tmp_path / "clean.csv", 2).label(boat)["trip"].equals(labelled["trip"])


def test_argos_classes_are_remembered_by_a_table_and_by_a_model(simulated_birds):
    birds = simulated_birds.assign(lc=np.where(simulated_birds.index % 10, "3", "B"))
    fixes = trackhmm.read(birds, argos_classes="3,2,1")
    model = trackhmm.fit(fixes, 3)
    for source in (birds, fixes.drop(columns="lc")):
        assert (model.label(source)["flag"] == "marked_invalid").equals(birds["lc"] == "B")


def test_the_next_run_repeats_every_option_of_reading():
    assert TrackOptions.remembered_by(Memory.NEXT_RUN) == [
        row.keyword for row in TrackOptions.table()
    ]


def test_of_two_downloads_the_one_with_readings_is_kept(simulated_birds):
    both = pd.concat([simulated_birds[:50].assign(depth=np.nan), simulated_birds[:50]])
    for rows in (both, both[::-1]):
        fixes = trackhmm.read(rows)
        assert (fixes["flag"] == "duplicate").equals(fixes["depth"].isna())


def test_a_steps_bearing_is_the_geodesics(birds):
    from pyproj import Geod

    fixes = birds[birds["flag"] == ""]
    lon, lat = fixes["lon"].to_numpy(), fixes["lat"].to_numpy()
    error = (
        Geod(ellps="WGS84").inv(lon[:-1], lat[:-1], lon[1:], lat[1:])[0]
        - fixes["step_bearing_deg"][:-1]
    )
    assert ((error + 180) % 360 - 180).abs().max() < 1e-4


@pytest.mark.parametrize("hours", [-2, 5])
def test_trips_hold_when_a_clock_is_put_right(labelled, model, hours):
    moved = labelled.assign(time=labelled["time"] + pd.Timedelta(hours=hours))
    expected = trips_of(labelled).drop(columns=["start", "end"])
    for table in (moved, model.label(moved.drop(columns=["state", "behaviour", "p_1", "p_2"]))):
        pd.testing.assert_frame_equal(trips_of(table).drop(columns=["start", "end"]), expected)


@pytest.mark.filterwarnings("ignore:The table repeats")
def test_downloads_that_overlap_have_the_trips_of_the_whole(boat, model, labelled):
    early, late = model.label(boat[:560]), model.label(boat[500:])
    old = labelled.drop(columns=NEW_COLUMNS)
    for tables in ([early, labelled], [late, early], [old, labelled]):
        both = pd.concat(tables).sample(frac=1, random_state=0)
        pd.testing.assert_frame_equal(
            trips_of(both).drop(columns="trip"), trips_of(labelled).drop(columns="trip")
        )
        again = trackhmm.read(both)
        assert (again["trip"].nunique(), again["segment"].nunique()) == (4, 1)
    assert trips_of(pd.concat([old.assign(track="b"), labelled]))["complete"].all()


def test_home_may_be_renamed_and_the_types_converted(labelled):
    renamed = labelled.assign(
        behaviour=labelled["behaviour"].cat.rename_categories({"home": "port"})
    )
    for table in (renamed, renamed.convert_dtypes()):
        pd.testing.assert_frame_equal(trips_of(table), trips_of(labelled), check_dtype=False)
        assert trackhmm.effort(table)["hours"].sum() == pytest.approx(8)
        assert len(trackhmm.bouts(table)) == len(trackhmm.bouts(labelled))
    checks = trackhmm.spot_checks(renamed, 20).assign(behaviour="at sea")
    found = trackhmm.budget(renamed, checks=checks).set_index("behaviour")
    assert found["corrected_low"]["port"] == pytest.approx(found["share"]["port"])
    assert found["corrected"]["at sea"] == pytest.approx(1 - found["share"]["port"])


def test_plain_rows_added_to_a_prepared_frame_are_not_lost_in_silence(boat):
    both = pd.concat([trackhmm.read(boat, home=(1, 0)), boat.assign(track="b")])
    with pytest.warns(trackhmm.TrackHMMWarning) as said:
        trackhmm.read(both)
    assert "the geometry is empty in 1,380 rows" in str(said[0].message)
    assert (
        trackhmm.read(both, lon_column="lon", lat_column="lat", home=(1, 0))["trip"].nunique() == 8
    )


def test_no_home_is_looked_for_again_in_the_rows_at_sea(boat):
    spiky = boat.assign(lat=np.where(boat.index == 250, 1, 0))
    fixes = trackhmm.read(spiky, home="auto")
    at_sea = fixes[fixes["trip"].notna() | (fixes["flag"] == "too_fast")]
    assert len(at_sea) == 4 * 120
    assert trackhmm.read(at_sea)["trip"].equals(at_sea["trip"])


def test_a_trip_that_ends_at_its_own_last_fix_is_one_trip(along_equator, model):
    """The logger stops just outside the radius, and next reports from the nest a day later."""
    metres = np.r_[np.zeros(30), np.linspace(0, 6000, 21), np.linspace(5700, 300, 19), np.zeros(30)]
    seconds = 60 * np.arange(len(metres)) + 86_400 * (np.arange(len(metres)) >= 70)
    fixes = model.label(along_equator(seconds, metres), home=(1, 0), home_radius=200)
    assert fixes["trip_remaining_s"][69] == 0
    for table in (fixes, model.label(fixes)):
        assert len(trackhmm.trips(table)) == 1
