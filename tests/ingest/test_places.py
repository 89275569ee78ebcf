"""Homes, the trips from them, and loggers that were left lying."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import trackhmm

DEGREE = 111_319.49


@pytest.fixture(scope="module")
def commuter(along_equator):
    """From 1°E, three trips of 4 h to 12 km east, with 5 h at home before and after each."""

    def make(track="a", east=0.0):
        random = np.random.default_rng(0)
        out = 300.0 * np.arange(1, 41)
        trip = np.r_[out, np.full(160, 12_000), out[::-1]]
        metres = np.r_[np.tile(np.r_[np.zeros(300), trip], 3), np.zeros(300)]
        metres += east + random.normal(0, 4, len(metres))
        frame = along_equator(60 * np.arange(len(metres)), metres, track)
        return frame.assign(lat=random.normal(0, 4 / DEGREE, len(metres)))

    return make


@pytest.fixture(scope="module")
def labelled(commuter):
    return trackhmm.fit(commuter(), 2, home=(1, 0)).label(commuter())


def warnings_of(frame, **options):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        trackhmm.read(frame, **options)
    return " ".join(str(warning.message) for warning in seen)


def test_the_table_of_trips(labelled):
    trips = trackhmm.trips(labelled)
    assert trips["trip"].tolist() == [1, 2, 3]
    assert trips["start"][0] == pd.Timestamp("2020-06-01 05:00", tz="UTC")
    assert trips["duration_s"].tolist() == [4 * 3600] * 3
    assert trips["max_distance_m"].tolist() == pytest.approx([12_000] * 3, abs=30)
    # 23.7 km of travel, and 161 steps of noise that average 4√π metres.
    assert trips["distance_m"].tolist() == pytest.approx([23_700 + 161 * 7.1] * 3, rel=0.01)
    assert trips["fast_hours"].tolist() == pytest.approx([79 / 60] * 3, abs=0.02)
    assert trips["complete"].all()
    assert trips.total_bounds[2] == pytest.approx(1 + 12_000 / DEGREE, abs=2e-4)


def test_home_is_in_the_budget_but_not_in_the_fit_or_the_effort(commuter, labelled):
    hours = trackhmm.budget(labelled).set_index("behaviour")["hours"]
    assert hours["home"] == pytest.approx(20 - 1 / 60)
    assert labelled["state"].isna().equals(labelled["trip"].isna())
    assert "; 720 steps" in str(trackhmm.fit(commuter(), 2, home=(1, 0)))
    cells = trackhmm.effort(labelled, cell_size=1000)
    assert cells["hours"].sum() == pytest.approx(12)
    by_trip = trackhmm.budget(labelled, by="trip").groupby("trip")["hours"].sum()
    assert by_trip.tolist() == pytest.approx([4] * 3)


def test_a_trip_cut_short_is_incomplete_and_a_gap_does_not_end_one(commuter):
    frame = commuter().drop(index=range(860, 1000)).loc[400:1500]
    trips = trackhmm.trips(trackhmm.fit(frame, 2, home="1,0").label(frame))
    assert trips["complete"].tolist() == [False, True, False]
    assert trips["gap_hours"].tolist() == pytest.approx([0, 141 / 60, 0])


def test_jitter_at_the_edge_makes_no_trip(commuter):
    fixes = trackhmm.read(commuter(), home=(1 - 200 / DEGREE, 0), home_radius=200)
    assert fixes["trip"].nunique() == 3


@pytest.mark.parametrize("kind", ["auto", "table", "csv", "points", "polygons", "projected"])
def test_each_way_to_give_two_homes_finds_the_same_trips(commuter, tmp_path, kind):
    frame = pd.concat([commuter("a"), commuter("b", DEGREE)], ignore_index=True)
    home = pd.DataFrame({"track": ["b", "a"], "lon": [2.0, 1.0], "lat": 0.0})
    places = gpd.GeoSeries(shapely.points(home[["lon", "lat"]]), crs=4326)
    harbours = gpd.GeoSeries(shapely.buffer(places.array, 200 / DEGREE), crs=4326)
    layers = {"points": places, "polygons": harbours, "projected": harbours.to_crs(32631)}
    if kind == "csv":
        home.to_csv(home := tmp_path / "homes.csv", index=False)
    elif kind in layers:
        layers[kind].to_file(home := tmp_path / "homes.gpkg")
    trip = trackhmm.read(frame, home="auto" if kind == "auto" else home)["trip"]
    assert trip.value_counts().sort_index().to_dict() == dict.fromkeys(range(1, 7), 240)


def test_a_home_given_the_wrong_way_round_is_warned_of(commuter):
    assert "No fix of track 'a' is at home" in warnings_of(commuter(), home="0,1")


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"home": "10,95"}, "LON,LAT"),
        ({"home": "harbour"}, "no file"),
        ({"home_radius": 50}, "Give that too"),
        ({"home": "1,0", "home_radius": 1e6}, "No step is away"),
    ],
)
def test_a_bad_home_is_refused(commuter, options, fault):
    with pytest.raises((trackhmm.InputError, trackhmm.FitError), match=fault):
        trackhmm.fit(commuter(), 2, **options)


def test_home_is_suggested_only_for_a_central_place(commuter, simulated_birds):
    assert "`home='auto'`" in warnings_of(commuter())
    assert "home" not in warnings_of(simulated_birds)


def test_the_commands_go_from_a_saved_home_to_lines_and_a_report(command, commuter, tmp_path):
    tracks, model, out = (tmp_path / name for name in ("in.csv", "model.nc", "out.csv"))
    commuter().to_csv(tracks, index=False)
    command("fit", tracks, "--states", 2, "--home", "1,0", "-o", model)
    command("label", tracks, "--model", model, "-o", out, "--report", tmp_path / "report.html")
    command("trips", out, "-o", tmp_path / "trips.gpkg")
    trips = gpd.read_file(tmp_path / "trips.gpkg")
    assert trips["duration_s"].tolist() == [4 * 3600] * 3
    assert trips.length.tolist() == pytest.approx([24_800 / DEGREE] * 3, rel=0.02)
    assert "<span>home</span></label>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_users_own_trip_column_is_kept_and_makes_no_trips(commuter, bird_model):
    frame = commuter().assign(trip="night")
    assert trackhmm.read(frame, home="1,0")["trip_input"].eq("night").all()
    with warnings.catch_warnings(action="ignore"), pytest.raises(trackhmm.InputError, match="home"):
        trackhmm.trips(bird_model.label(frame))


@pytest.mark.parametrize(
    ("days", "is_named"),
    [((10, 30), True), ((10, 30, 5), False), ((5, 20, 5, 25), False), ((30, 0.5), False)],
)
def test_only_a_last_stillness_unlike_any_before_is_named(along_equator, days, is_named):
    """The `days` are spent moving and still, by turns."""
    random = np.random.default_rng(0)
    moving = np.repeat(np.arange(len(days)) % 2 == 0, np.multiply(days, 24).astype(int))
    metres = np.r_[0, np.cumsum(moving * random.gamma(2, 200, len(moving)))]
    frame = along_equator(3600 * np.arange(len(metres)), metres + random.normal(0, 8, len(metres)))
    said = warnings_of(frame)
    assert ("stays in one place" in said) == is_named
    assert ("from 2020-06-11 00:00 UTC" in said) == is_named
