"""Results as GeoDataFrames for notebooks, and back as Arrow tables for the writers."""

import json
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow as pa

from trackhmm.behaviour.table import METADATA_KEY

ATTRS_KEY = "trackhmm"


def described(table: pa.Table) -> dict[str, Any]:
    """What a result says of itself: the `crs` of x and y, and the `names` of its states."""
    return json.loads((table.schema.metadata or {}).get(METADATA_KEY, "{}"))


def to_frame(table: pa.Table) -> gpd.GeoDataFrame:
    """Points in WGS 84. `flag` is "" on a sound fix; `attrs["trackhmm"]` is `described(table)`."""
    frame = table.to_pandas()
    for name in {"segment", "state"} & set(frame):
        frame[name] = frame[name].astype("Int64")
    frame["track"] = frame["track"].astype(str)
    if "flag" in frame:
        frame["flag"] = frame["flag"].astype(object).fillna("").astype(str)
    points = gpd.points_from_xy(frame["lon"], frame["lat"], crs="EPSG:4326")
    points[frame["lon"].isna().to_numpy()] = None
    result = gpd.GeoDataFrame(frame, geometry=points)
    result.attrs[ATTRS_KEY] = described(table)
    return result


def to_table(frame: pd.DataFrame) -> pa.Table:
    """The inverse of `to_frame`, for any table with or without a geometry."""
    plain = pd.DataFrame(frame[[name for name in frame if frame[name].dtype != "geometry"]])
    table = pa.Table.from_pandas(plain, preserve_index=False)
    return table.replace_schema_metadata({METADATA_KEY: json.dumps(frame.attrs.get(ATTRS_KEY, {}))})
