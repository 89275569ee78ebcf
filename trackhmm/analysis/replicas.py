"""Draw from a fitted model: whole tracks, and replicas of the data to set beside them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from trackhmm.analysis.simulation import START, joined_tracks
from trackhmm.arrays import Floats, Integers
from trackhmm.behaviour.covariates import design_of
from trackhmm.behaviour.fitted import Fitted
from trackhmm.behaviour.format_1 import with_old_streams
from trackhmm.compiled import compiled
from trackhmm.ingest.geometry import MEAN_RADIUS
from trackhmm.ingest.observations import HOUR, MEASUREMENTS, SPEED, TURN, Observations
from trackhmm.model.basis import cell_centres
from trackhmm.model.series import Series
from trackhmm.model.simulation import draw_like
from trackhmm.options import SimulationOptions

# If the model is right, the data fall outside the range of 39 replicas one time in twenty.
_REPLICAS = 39
_STEPS_COMPARED, _STRETCHES = 20_000, 10
_PERCENTILES, _LAGS = (10, 50, 90), (1, 5, 20)


def simulated_tracks(fitted: Fitted, options: SimulationOptions) -> pd.DataFrame:
    """Tracks from the pooled model; `BehaviourModel.simulate` describes them."""
    start = _centre(fitted.rules.crs)
    made = [
        _track(fitted, start, options.fixes, np.random.default_rng([options.seed, number]))
        for number in range(options.tracks)
    ]
    return joined_tracks(made, "simulated")


def _track(
    fitted: Fitted, start: tuple[float, float], fixes: int, random: np.random.Generator
) -> pd.DataFrame:
    encoding, model, step = fitted.encoding, fitted.parameters, fitted.rules.time_step
    time = START + pd.to_timedelta(step * np.arange(fixes), "s")
    blank = Series(
        {name: np.zeros(fixes, int) for name in encoding.scales},
        np.array([fixes]),
        encoding.n_cells,
    )
    if encoding.covariates:
        hours = ((time - START.normalize()).total_seconds().to_numpy() / 3600 + start[0] / 15) % 24
        usual = {
            one.name: pa.array([one.levels[0] if one.levels else repr(one.mean)] * fixes)
            for one in encoding.covariates
        }
        held = Observations({HOUR: hours}, usual, np.array([fixes]), np.array([""], object))
        design, index = design_of(encoding.covariates, held)
        blank = replace(blank, design=design, design_index=index)
    series, substates = draw_like(model, blank, random)
    values = {}
    for name, rows in series.streams.items():
        levels = (rows - random.random(fixes)) / series.n_cells
        values[name] = np.where(rows, encoding.scales[name].invert(levels), 0.0)
    turns = values.get(TURN, random.uniform(0, np.pi, fixes)) * random.choice([-1, 1], fixes)
    turns[0] = random.uniform(0, 2 * np.pi)
    arcs = values[SPEED] * step / MEAN_RADIUS
    lon, lat = np.degrees(_walk(np.radians(start[0]), np.radians(start[1]), arcs, turns))
    table = pd.DataFrame({"time": time, "lon": lon, "lat": lat})
    for name in (one for one in values if one not in MEASUREMENTS):
        table[name] = values[name]
    names = np.array(fitted.names)[model.state_of[substates]]
    return table.assign(true_behaviour=pd.Categorical(names, list(dict.fromkeys(fitted.names))))


def _centre(crs: str) -> tuple[float, float]:
    """A model keeps no positions, but its projection is near where its tracks were."""
    from pyproj import CRS, Transformer

    if area := CRS(crs).area_of_use:
        across = (area.east - area.west) % 360
        return (area.west + across / 2 + 180) % 360 - 180, (area.south + area.north) / 2
    return Transformer.from_crs(crs, 4326, always_xy=True).transform(0, 0)


@compiled
def _walk(lon: float, lat: float, arcs: Floats, turns: Floats) -> Floats:
    """Longitudes and latitudes along great circles, which is right over a pole too. In radians."""
    path, heading = np.empty((2, len(arcs))), 0.0
    for step in range(len(arcs)):
        path[0, step], path[1, step] = (lon + np.pi) % (2 * np.pi) - np.pi, lat
        heading += turns[step]
        if arcs[step] > 0:
            sine, cosine = np.sin(arcs[step]), np.cos(arcs[step])
            north, east = np.cos(heading), np.sin(heading)
            up = np.sin(lat) * cosine + np.cos(lat) * sine * north
            out = np.cos(lat) * cosine - np.sin(lat) * sine * north
            lon += np.arctan2(sine * east, out)
            heading = np.arctan2(
                east * np.cos(lat), np.cos(lat) * cosine * north - np.sin(lat) * sine
            )
            lat = np.arctan2(up, np.hypot(out, sine * east))
    return path


def beside_replicas(fitted: Fitted, observations: Observations) -> pd.DataFrame:
    """Statistics of the data, and their median and range over replicas with the same gaps.

    Replicas are labelled as the data are, so that bouts are measured alike in both.
    """
    series = replace(fitted.encode(observations), known=None).thinned(_STEPS_COMPARED, _STRETCHES)
    series = replace(series, streams={one: series.streams[one] for one in fitted.encoding.scales})
    random, observed = np.random.default_rng(0), _statistics(fitted, series)
    drawn = pd.DataFrame(
        _statistics(fitted, draw_like(fitted.parameters, series, random)[0])
        for _ in range(_REPLICAS)
    )
    table = {
        "observed": observed,
        "simulated": drawn.median(),
        "low": drawn.min(),
        "high": drawn.max(),
    }
    return pd.DataFrame(table).rename_axis("statistic")


def _statistics(fitted: Fitted, series: Series) -> dict[str, float]:
    by_cell = fitted.encoding.scales[SPEED].invert(cell_centres(series.n_cells))
    speeds = np.r_[0, by_cell[1:], np.nan][series.rows]
    found = {
        f"speed, {one}th percentile (m/s)": np.nanpercentile(speeds, one) for one in _PERCENTILES
    }
    # Of the roots, so that a few very fast steps don't decide it.
    correlations = series.autocorrelation(np.sqrt(speeds), max(_LAGS))
    found |= {f"autocorrelation of speed, lag {lag}": correlations[lag - 1] for lag in _LAGS}
    names, model = list(dict.fromkeys(fitted.names)), fitted.parameters
    states = model.probabilities(with_old_streams(series, model)).argmax(axis=1)
    behaviours: Integers = np.array([names.index(name) for name in fitted.names])[states]
    first = np.flatnonzero(series.starts | (np.diff(behaviours, prepend=-1) != 0))
    lengths = np.diff(first, append=len(series))
    for place, name in enumerate(names):
        own = lengths[behaviours[first] == place]
        for percentile in _PERCENTILES[1:]:
            length = np.percentile(own, percentile) if len(own) else np.nan
            found[f"bouts of {name}, {percentile}th percentile (steps)"] = length
    return found
