"""Simulated logger files whose true behaviours are known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from trackhmm.errors import InputError
from trackhmm.options.runs import SimulationOptions


@dataclass(frozen=True)
class _Behaviour:
    name: str
    speed: float
    """Median, in m/s."""
    spread: float
    """Standard deviation of the logarithm of the speed."""
    wander: float
    """Standard deviation of the turn, in radians."""
    bout: float
    """Mean length, in steps."""
    depth: float
    """Mean, in metres; 0 for a behaviour at the surface or in the air."""


@dataclass(frozen=True)
class _Scenario:
    behaviours: tuple[_Behaviour, ...]
    interval: int
    home: tuple[float, float]


SCENARIOS = {
    "fisher": _Scenario(
        (
            _Behaviour("anchored", 0.04, 0.6, 1.5, 50, 0),
            _Behaviour("fishing", 0.8, 0.4, 0.7, 70, 12),
            _Behaviour("steaming", 3.6, 0.18, 0.08, 40, 0),
        ),
        interval=30,
        home=(43.2, -23.5),
    ),
    "seabird": _Scenario(
        (
            _Behaviour("resting", 0.15, 0.6, 0.9, 60, 0),
            _Behaviour("foraging", 2.5, 0.6, 1.1, 30, 4),
            _Behaviour("flying", 12.0, 0.22, 0.15, 30, 0),
        ),
        interval=60,
        home=(-78.6, -11.8),
    ),
}
START = pd.Timestamp("2024-03-04T03:00:00Z")
# In metres, on each axis: typical of a logger under open sky.
_GPS_NOISE = 2.5
# Autocorrelation of the logarithm of speed within a behaviour, as on real tracks at a minute or so.
_PERSISTENCE = 0.5


def simulate(
    kind: str = "seabird", *, tracks: int = 1, fixes: int = 2000, seed: int = 0
) -> pd.DataFrame:
    """Tracks of a "fisher" or a "seabird" with three behaviours, as a logger would record them.

    Speeds are log-normal and persist within a behaviour. The logger adds 2.5 m of noise and
    repeats its position when it barely moves. On a track of 200 fixes or more it also misses one
    fix in a hundred, stops once for two hours, and records one position 20 km out.

    Parameters
    ----------
    kind
        "fisher" or "seabird".
    tracks
        The number of individuals.
    fixes
        The number of rows of each.
    seed
        The same seed gives the same tracks.

    Returns
    -------
    DataFrame
        The columns track, time, lon, lat, depth and true_behaviour.

    Examples
    --------
    >>> simulate("fisher", tracks=2, fixes=300).shape
    (600, 6)
    """
    if kind not in SCENARIOS:
        raise InputError(f"There is no kind '{kind}' to simulate; give {' or '.join(SCENARIOS)}.")
    checked = SimulationOptions(tracks, fixes, seed)
    tracks, fixes, seed = checked.tracks, checked.fixes, checked.seed
    made = [
        _track(SCENARIOS[kind], fixes, np.random.default_rng([seed, number]))
        for number in range(tracks)
    ]
    return joined_tracks(made, kind)


def joined_tracks(made: list[pd.DataFrame], kind: str) -> pd.DataFrame:
    """Tracks of one length as a single table, in which they are numbered after their `kind`."""
    table = pd.concat(made, ignore_index=True)
    names = [f"{kind}_{number:0{len(str(len(made)))}}" for number in range(1, len(made) + 1)]
    codes = np.arange(len(made)).repeat(len(made[0]))
    table.insert(0, "track", pd.Series(pd.Categorical.from_codes(codes, pd.Index(names))))
    return table


def _track(scenario: _Scenario, fixes: int, random: np.random.Generator) -> pd.DataFrame:
    from pyproj import Transformer

    faulty = fixes >= 200
    pause = 7200 // scenario.interval if faulty else 0
    ticks = np.cumsum(1 + (random.random(fixes) < 0.01) * faulty) - 1
    ticks[2 * fixes // 3 :] += pause
    states = _states(scenario.behaviours, ticks[-1] + 1, random)
    place = _path(scenario, states, random)[ticks]
    states = states[ticks]

    barely_moved = np.abs(np.diff(place, prepend=np.inf)) < 1.0
    place += _GPS_NOISE * (random.normal(size=fixes) + 1j * random.normal(size=fixes))
    place = place[np.maximum.accumulate(np.where(barely_moved, 0, np.arange(fixes)))]
    place[fixes // 3] += 20_000 * faulty
    centre = "+proj=laea +lon_0={} +lat_0={} +datum=WGS84".format(*scenario.home)
    lon, lat = Transformer.from_crs(centre, 4326, always_xy=True).transform(place.real, place.imag)
    depth = np.array([behaviour.depth for behaviour in scenario.behaviours])[states]
    names = pd.Index([behaviour.name for behaviour in scenario.behaviours])
    return pd.DataFrame(
        {
            "time": START + pd.to_timedelta(ticks * scenario.interval, unit="s"),
            "lon": lon.round(6),
            "lat": lat.round(6),
            "depth": (depth * random.gamma(3, 1 / 3, fixes) * (random.random(fixes) < 0.7)).round(
                1
            ),
            "true_behaviour": pd.Categorical.from_codes(states, names),
        }
    )


def _states(
    behaviours: tuple[_Behaviour, ...], size: int, random: np.random.Generator
) -> NDArray[np.int64]:
    """A Markov chain: bouts of geometric length, each followed by any other behaviour."""
    bouts = np.cumsum(random.integers(1, len(behaviours), size)) % len(behaviours)
    lengths = random.geometric(1 / np.array([behaviour.bout for behaviour in behaviours])[bouts])
    return bouts[np.searchsorted(lengths.cumsum(), np.arange(size), side="right")]


def _path(
    scenario: _Scenario, states: NDArray[np.int64], random: np.random.Generator
) -> NDArray[np.complex128]:
    """Metres east (real) and north (imaginary) of home at each tick."""
    from scipy.signal import lfilter

    table = np.array([(each.speed, each.spread, each.wander) for each in scenario.behaviours])
    median, spread, wander = table[states].T
    shocks = random.normal(size=len(states)) * np.sqrt(1 - _PERSISTENCE**2)
    speed = median * np.exp(spread * lfilter([1], [1, -_PERSISTENCE], shocks))
    heading = random.uniform(0, 2 * np.pi) + np.cumsum(wander * random.normal(size=len(states)))
    moves = speed * scenario.interval * np.exp(1j * heading)
    # A faint pull towards home keeps even a very long track on the map.
    return lfilter([0, 1], [1, -(1 - 1e-5)], moves)
