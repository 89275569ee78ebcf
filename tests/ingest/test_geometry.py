import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

import trackhmm
from trackhmm.ingest.geometry import earth_centred, step_lengths, turning_angles

GEOD = Geod(ellps="WGS84")


@pytest.mark.parametrize("metres", [0.5, 900, 1100, 5e4, 9.9e5, 3e6, 1.9e7])
def test_lengths_match_geodesics_anywhere_on_earth(metres):
    random = np.random.default_rng(0)
    lon = np.append(random.uniform(-180, 180, 300), [180, -179.9999, 10, 10])
    lat = np.append(random.uniform(-90, 90, 300), [0, 60, 90, -89.999])
    to_lon, to_lat, _ = GEOD.fwd(lon, lat, random.uniform(0, 360, 304), np.full(304, metres))
    points = earth_centred(np.ravel([lon, to_lon], "F"), np.ravel([lat, to_lat], "F"))
    assert step_lengths(points)[::2] == pytest.approx(metres, rel=1e-4)


@pytest.mark.parametrize("lons", [(179.95, -179.95), (359.95, 0.05)])
def test_a_step_across_the_seam_is_short(lons):
    fixes = trackhmm.read(
        pd.DataFrame({"time": ["2020-01-01T00:00Z", "2020-01-01T01:00Z"], "lon": lons, "lat": 0.0})
    )
    assert fixes["speed_ms"][0] == pytest.approx(3.092, abs=1e-3)
    assert abs(fixes["x"].diff()[1]) == pytest.approx(11_132, rel=1e-3)


def test_turns_match_the_change_of_azimuth():
    random = np.random.default_rng(1)
    lon, lat = 179.9 + random.normal(0, 0.3, 50), 70 + random.normal(0, 0.1, 50)
    leaving, back, _ = GEOD.inv(lon[:-1], lat[:-1], lon[1:], lat[1:])
    expected = np.abs((leaving[1:] - back[:-1]) % 360 - 180)
    assert np.degrees(turning_angles(earth_centred(lon, lat)))[1:-1] == pytest.approx(
        expected, abs=0.02
    )


def test_there_is_no_turn_beside_a_stop():
    points = earth_centred(np.array([1, 1.001, 1.001, 1.002]), np.zeros(4))
    assert np.isnan(turning_angles(points)).all()


def test_x_and_y_follow_a_metric_crs(along_equator):
    fixes = trackhmm.read(along_equator([0, 60], [0, 100]).assign(lon=[3, 3.001]), crs="EPSG:32631")
    assert (fixes["x"][0], fixes["y"][0]) == (500_000, 0)
