"""Whether the error of the fixes matters, how large it is, and the walk that goes with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.ingest.blocks import blocks_of, uniform_hash
from trackhmm.ingest.cleaning import Fixes
from trackhmm.ingest.path import (
    ARGOS,
    BEYOND_ERROR,
    COLUMN,
    ESTIMATED,
    GIVEN,
    ROUNDING,
    PathModel,
    sightings,
    stated_ellipses,
    with_errors,
)
from trackhmm.ingest.rounding import rounding_error
from trackhmm.model.correlated_walk import log_likelihood
from trackhmm.readers.records import ELLIPSE, Records

# Three parameters are well known from so many fixes, in blocks of so many.
_SAMPLED, _BLOCK = 10_000, 250
_NEARLY_ALL, _FIXES_FOR_REACH = 0.99, 2000
# Fewer fixes can't tell error from turning.
_FEWEST_TO_ESTIMATE = 100
# An error matters from this share of a longish step, which is this quantile of the steps. On real
# tracks, smoothing for less does as much harm as good.
_MATTERS, _LONGISH = 0.2, 0.7
# In metres. A GPS is not this bad, so a larger estimate is of real turns between distant fixes.
_BELIEVABLE = 25.0
# Nearly all the fixes of a logger at rest are within so many standard errors of it.
_SCATTER = 4.0
# Error must hide movement on this share of the steps, which shows over up to so many of them.
_HIDDEN_SHARE, _LAGS = 0.1, (4, 16, 64)
# In metres: for the GPS fixes among those of Argos.
_GPS_AMONG_ARGOS = 30.0
# The variance of the logarithm of a parameter about its first guess. It steadies a short track.
_PRIOR_VARIANCE, _OF_INFLATION = 4.0, 0.25


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive fixes of one track."""

    lot: float
    """The blocks with the lowest lots are the sample."""
    points: Floats
    seconds: Floats
    """Since the fix before; NaN where no step leads to it."""
    ellipses: Floats
    rounding: float
    """The error that the rounding of its track makes."""
    reach: float
    """The metres from its middle that nearly all of its track is within."""


@dataclass(frozen=True, eq=False)
class ErrorSample:
    """Some fixes of a study. The samples of its parts add up to that of the whole."""

    blocks: tuple[Block, ...]
    n_stated: int
    """How many fixes of the whole study state their error."""

    @classmethod
    def of(cls, fixes: Fixes, records: Records) -> "ErrorSample":
        """Sample `fixes`, which were drawn from `records`."""
        starts, sizes = blocks_of(np.diff(fixes.track_bounds), _BLOCK)
        lots = uniform_hash(records, fixes.row[starts])
        stated = stated_ellipses(records, fixes.row) if ELLIPSE[0] in records.decided else None

        @cache
        def of_track(track: int) -> tuple[float, float]:
            first, stop = fixes.track_bounds[track : track + 2]
            points = fixes.points[first : stop : 1 + (stop - first) // _FIXES_FOR_REACH]
            metres = np.sort(np.linalg.norm(points - np.median(points, axis=0), axis=1))
            reach = metres[int(_NEARLY_ALL * len(metres))]
            return rounding_error(records, fixes.row[first:stop]), reach

        def block(number: int) -> Block:
            own = slice(starts[number], starts[number] + sizes[number])
            return Block(
                lots[number],
                fixes.points[own].copy(),
                np.r_[np.nan, fixes.seconds[own.start : own.stop - 1]],
                np.full((sizes[number], 3), np.nan) if stated is None else stated[own].copy(),
                *of_track(fixes.track_bounds.searchsorted(own.start, "right") - 1),
            )

        n_stated = 0 if stated is None else int(np.isfinite(stated[:, 0]).sum())
        return cls(tuple(map(block, _lowest(lots, sizes))), n_stated)

    def __add__(self, other: "ErrorSample") -> "ErrorSample":
        blocks = self.blocks + other.blocks
        kept = _lowest([one.lot for one in blocks], [len(one.points) for one in blocks])
        return ErrorSample(tuple(blocks[one] for one in kept), self.n_stated + other.n_stated)

    @cached_property
    def points(self) -> Floats:
        """Of all the blocks, end to end."""
        return np.concatenate([one.points for one in self.blocks])

    @cached_property
    def seconds(self) -> Floats:
        """Likewise."""
        return np.concatenate([one.seconds for one in self.blocks])

    def source(self, given: float | str | None) -> str | None:
        """Where the errors are stated, if they are, when the user has `given` this."""
        if given is not None:
            return COLUMN if isinstance(given, str) else GIVEN
        return ARGOS if self.n_stated else None

    def standstill(self, given: float | str | None) -> float | None:
        """The metres that every track keeps within, if error alone could scatter it so far."""
        if not self.blocks:
            return None
        stated = np.concatenate([one.ellipses[:, 0] for one in self.blocks])
        scatter = _BELIEVABLE
        if isinstance(given, float):
            scatter = _SCATTER * given
        elif np.isfinite(stated).any():
            scatter = _SCATTER * np.nanquantile(stated, _NEARLY_ALL)
        reach = max(one.reach for one in self.blocks)
        return reach if reach < scatter else None

    def path_model(self, given: float | str | None) -> PathModel | None:
        """For errors that are stated, or else found to matter. None where fixes will do."""
        if given == 0 or not self.blocks or np.isnan(self.seconds).all():
            return None
        source = self.source(given)
        if source is None:
            return self._estimated()
        stated = np.concatenate([one.ellipses for one in self.blocks])
        error = _GPS_AMONG_ARGOS
        if isinstance(given, float):
            error, stated = given, np.full_like(stated, np.nan)
        elif source == COLUMN and np.isfinite(stated).any():
            error = _two_digits(np.nanmedian(stated[:, 0]))
        freedom = _OF_INFLATION if source == ARGOS else 0
        return PathModel(source, error, *self._fit(with_errors(stated, error), freedom))

    def _estimated(self) -> PathModel | None:
        steps = self.distances(1)
        if len(steps) < _FEWEST_TO_ESTIMATE:
            return None
        rounding = np.concatenate([[one.rounding] * len(one.points) for one in self.blocks])
        rounded, least = float(np.median(rounding)), _MATTERS * np.quantile(steps, _LONGISH)
        guess = max(self._roughness(), rounded)
        if guess <= least or least > max(_BELIEVABLE, rounded) or not self._hides_movement(guess):
            return None
        circles = np.full((len(rounding), 3), np.nan)
        *walk, inflation = self._fit(with_errors(circles, guess), _PRIOR_VARIANCE)
        error = guess * inflation
        if rounded > least and (error < rounded * np.sqrt(2) or error > _BELIEVABLE):
            walk = list(self._fit(with_errors(circles, np.maximum(rounding, rounded)), 0)[:2])
            return PathModel(ROUNDING, _two_digits(rounded), *walk)
        return (
            PathModel(ESTIMATED, _two_digits(error), *walk) if least < error < _BELIEVABLE else None
        )

    def distances(self, lag: int) -> Floats:
        """Metres between fixes so many steps apart."""
        run = np.isnan(self.seconds).cumsum()
        metres = np.linalg.norm(self.points[lag:] - self.points[:-lag], axis=1)
        return metres[run[lag:] == run[:-lag]]

    def _roughness(self) -> float:
        """The error if fixes left the line between their neighbours by error alone: its bound."""
        before, after = self.seconds[1:-1], self.seconds[2:]
        share = before / (before + after)
        line = self.points[:-2] + share[:, None] * (self.points[2:] - self.points[:-2])
        off = np.linalg.norm(self.points[1:-1] - line, axis=1)
        off = (off / np.sqrt(1 + share**2 + (1 - share) ** 2))[np.isfinite(share)]
        # The median of Rayleigh's distribution.
        return float(np.median(off) / np.sqrt(2 * np.log(2))) if len(off) else 0.0

    def _hides_movement(self, error: float) -> bool:
        """Whether steps that error could explain add up to moves that it can't.

        If not, the track is either still or plainly moving, which its fixes show as they are.
        """
        plain = BEYOND_ERROR * np.sqrt(2) * error
        steps = np.linalg.norm(np.diff(self.points, axis=0), axis=1)
        run = (np.isnan(self.seconds) | np.r_[False, steps > 2 * plain]).cumsum()
        for lag in _LAGS:
            metres = np.linalg.norm(self.points[lag:] - self.points[:-lag], axis=1)
            is_hidden = (run[lag:] == run[:-lag]) & (metres > plain) & (metres < lag * plain)
            if is_hidden.sum() > _HIDDEN_SHARE * len(steps):
                return True
        return False

    def _fit(self, ellipses: Floats, freedom: float) -> tuple[float, float, float]:
        """The walk's speed and memory, and a factor on the errors whose log has that `freedom`."""
        from scipy.optimize import minimize

        seen, interval = sightings(self.points, self.seconds, ellipses), np.nanmedian(self.seconds)
        guess = np.log([np.median(ellipses[:, 0]) / interval, 10 * interval, 1])[
            : 2 + bool(freedom)
        ]
        variances = np.array([_PRIOR_VARIANCE, _PRIOR_VARIANCE, freedom])[: len(guess)]

        def loss(logs: Floats) -> float:
            return ((logs - guess) ** 2 / variances).sum() / 2 - log_likelihood(seen, *np.exp(logs))

        simplex = guess + np.vstack([0 * guess, -np.eye(len(guess))])
        options = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 0.1}
        best = minimize(loss, guess, method="Nelder-Mead", options=options).x
        speed, memory, inflation, *_ = (*map(_two_digits, np.exp(best)), 1.0)
        return speed, memory, inflation


def _lowest(lots: Sequence[float] | Floats, sizes: Sequence[int] | Integers) -> list[int]:
    """The blocks with the lowest lots, until they hold enough fixes."""
    order = np.argsort(lots, kind="stable")
    return order[: np.cumsum(np.take(sizes, order)).searchsorted(_SAMPLED) + 1].tolist()


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")
