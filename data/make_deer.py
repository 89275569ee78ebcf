"""Simulate six deer in a patchwork of habitats, and write their collars' file and two maps."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer
from scipy.special import expit

HERE = Path(__file__).parent / "deer"
CRS, CENTRE, HALF_WIDTH = "EPSG:32632", complex(560_000, 5_400_000), 3500
HOURS = 24 * 45
# In each habitat, the log-odds that a deer lies down within the hour.
LIES_DOWN = {"wood": -0.4, "heath": -1.2, "meadow": -2.0}


def landscape(random: np.random.Generator) -> gpd.GeoDataFrame:
    """Forty patches, each of one habitat."""
    corners = [(CENTRE.real + side, CENTRE.imag + side) for side in (-HALF_WIDTH, HALF_WIDTH)]
    area = shapely.box(*corners[0], *corners[1])
    seeds = shapely.multipoints(random.uniform(*corners, (40, 2)))
    patches = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=area))
    cover = {"cover": random.choice(list(LIES_DOWN), len(patches))}
    return gpd.GeoDataFrame(cover, geometry=shapely.intersection(patches, area), crs=CRS)


def deer(number: int, habitat: gpd.GeoDataFrame) -> pd.DataFrame:
    """Hourly fixes. It gets up most readily near dawn and dusk, and keeps to a home range."""
    random = np.random.default_rng(number)
    home = CENTRE + 1500 * np.exp(1j * number)
    places, heading, is_active = [home], 0.0, False
    for hour in range(HOURS - 1):
        here = places[-1]
        cover = habitat["cover"][habitat.distance(shapely.Point(here.real, here.imag)).argmin()]
        rises = -1.2 + 1.4 * np.cos((hour - 5.5) * np.pi / 6)
        heading += random.normal(0, 1.0)
        step = random.gamma(3, 70 if is_active else 4) * np.exp(1j * heading)
        places.append(here + step + 0.08 * is_active * (home - here))
        is_active ^= random.random() < expit(LIES_DOWN[cover] if is_active else rises)
    x, y = random.normal([np.real(places), np.imag(places)], 4)
    lon, lat = Transformer.from_crs(CRS, 4326, always_xy=True).transform(x, y)
    time = pd.date_range("2024-03-01", periods=HOURS, freq="h")
    return pd.DataFrame({"CollarID": 3100 + number, "UTC": time, "Latitude": lat, "Longitude": lon})


if __name__ == "__main__":
    HERE.mkdir(exist_ok=True)
    habitat = landscape(np.random.default_rng(0))
    habitat.to_crs(4326).to_file(HERE / "habitat.geojson", coordinate_precision=6)
    bends = CENTRE + np.array([-3500 - 900j, -1000 + 200j, 800 - 300j, 3500 + 1200j])
    road = gpd.GeoSeries([shapely.linestrings(bends.real, bends.imag)], crs=CRS)
    road.to_crs(4326).to_file(HERE / "road.geojson", coordinate_precision=6)
    herd = pd.concat(deer(number, habitat) for number in range(6))
    herd.to_csv(HERE / "collars.csv", index=False, float_format="%.5f")
