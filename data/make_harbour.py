"""Simulate three day boats that share a harbour, and write boats.csv and harbour.geojson."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

HERE = Path(__file__).parent
LOCAL = "+proj=laea +lon_0=-8.885 +lat_0=37.952 +datum=WGS84"
INTERVAL, FIXES_A_DAY, DAYS = 120, 720, 4
# Places are complex numbers: metres east and north of the harbour.
GROUNDS = (-9000 + 5000j, -14000 - 2000j, -7000 - 8000j)


def steam(start: complex, end: complex, random: np.random.Generator) -> np.ndarray:
    """The places on a passage at about 3.5 m/s, its end included."""
    steps = random.gamma(40, 1, max(round(abs(end - start) / 3.5 / INTERVAL), 1))
    along = steps.cumsum() / steps.sum()
    return start + (end - start) * (along + 1j * random.normal(0, 0.04) * np.sin(np.pi * along))


def haul(start: complex, random: np.random.Generator) -> np.ndarray:
    """The places along a net that is hauled at about 0.4 m/s."""
    size = random.integers(35, 70)
    heading = random.uniform(0, 2 * np.pi) + random.normal(0, 0.25, size).cumsum()
    return start + np.cumsum(random.gamma(4, 0.1 * INTERVAL, size) * np.exp(1j * heading))


def day(berth: complex, random: np.random.Generator) -> list[tuple[str, np.ndarray]]:
    """The legs of one day: out before dawn, a few nets on one ground, and back."""
    legs = [("in port", np.full(random.integers(120, 180), berth))]
    ground = random.choice(GROUNDS)
    for _ in range(random.integers(2, 5)):
        net = ground + complex(*random.normal(0, 1800, 2))
        legs.append(("steaming", steam(legs[-1][1][-1], net, random)))
        legs.append(("hauling", haul(net, random)))
    legs.append(("steaming", steam(legs[-1][1][-1], berth, random)))
    return [*legs, ("in port", np.full(FIXES_A_DAY - sum(len(one) for _, one in legs), berth))]


def boat(number: int) -> pd.DataFrame:
    """One boat's fixes, with 3 m of noise."""
    random = np.random.default_rng(number)
    berth = complex(*random.normal(0, 60, 2))
    legs = [leg for _ in range(DAYS) for leg in day(berth, random)]
    places = np.concatenate([one for _, one in legs])
    # A leg holds the places that its steps reach, and a row describes the step that leaves it.
    behaviours = np.roll([name for name, one in legs for _ in one], -1)
    x, y = random.normal([places.real, places.imag], 3)
    lon, lat = Transformer.from_crs(LOCAL, 4326, always_xy=True).transform(x, y)
    time = pd.date_range("2024-06-03", periods=len(x), freq=f"{INTERVAL}s")
    columns = {"time": time, "lon": lon, "lat": lat, "true_behaviour": behaviours}
    return pd.DataFrame({"boat": f"boat_{number}", **columns})


if __name__ == "__main__":
    boats = pd.concat(map(boat, (1, 2, 3)))
    boats.to_csv(HERE / "boats.csv", index=False, float_format="%.5f")
    harbour = gpd.GeoSeries([shapely.box(-300, -250, 300, 250)], crs=LOCAL).to_crs(4326)
    harbour.to_file(HERE / "harbour.geojson", coordinate_precision=5)
