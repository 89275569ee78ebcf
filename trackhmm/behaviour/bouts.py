"""Bouts: unbroken runs of one behaviour."""

import numpy as np
import pandas as pd


def bout_table(steps: pd.DataFrame) -> pd.DataFrame:
    """One row for each bout of a table of `strides`."""
    lon, lat = (
        np.radians(steps[["lon", "end_lon"]].to_numpy()),
        np.radians(steps[["lat", "end_lat"]].to_numpy()),
    )
    # Directions average across 180°, where degrees would not.
    directions = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    x, y, z = (
        np.bincount(steps["bout"] - 1, ends.sum(axis=1) * steps["seconds"]) for ends in directions
    )
    table = steps.groupby("bout", as_index=False).agg(
        track=("track", "first"),
        segment=("segment", "first"),
        behaviour=("behaviour", "first"),
        start=("time", "first"),
        end=("end_time", "last"),
        duration_s=("seconds", "sum"),
        distance_m=("metres", "sum"),
        steps=("seconds", "size"),
    )
    return table.assign(
        lon=np.degrees(np.arctan2(y, x)), lat=np.degrees(np.arctan2(z, np.hypot(x, y)))
    )
