"""Monotone maps from a measurement to [0, 1], with zero kept apart as the atom."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

N_KNOTS = 257
_ABOVE_ZERO = 1e-9
_ROOT_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class Scale:
    """A piecewise linear map through increasing knots, constant beyond them."""

    values: NDArray[np.float64]
    levels: NDArray[np.float64]

    @classmethod
    def of_quantiles(cls, measured: NDArray[np.float64]) -> "Scale":
        """Spread the non-zero values evenly. Tied values go to the middle of their ranks.

        >>> Scale.of_quantiles(np.array([0, 1, 2, 100.0]))(np.array([0, 2, 51, 999.0])).tolist()
        [0.0, 0.5, 0.75, 1.0]
        """
        moving = np.sort(measured[np.isfinite(measured) & (measured != 0)])
        if not len(moving):
            return cls.linear(1.0)
        levels = np.linspace(0, 1, N_KNOTS)
        knots = np.interp(levels * (len(moving) - 1), np.arange(len(moving)), moving)
        # Values that differ only by rounding error are ties too.
        tie = np.cumsum(np.diff(knots, prepend=knots[0]) > 1e-6 * np.abs(knots))
        sizes = np.bincount(tie)
        return cls(np.bincount(tie, knots) / sizes, np.bincount(tie, levels) / sizes)

    @classmethod
    def of_speeds(cls, speeds: NDArray[np.float64]) -> "Scale":
        """Mostly ranks, and for the rest the square root.

        A speed v goes to 0.6 F(v) + 0.4 √v, with F their distribution and √v scaled to [0, 1].
        Ranks alone would close up the empty range between a slow and a fast behaviour, and leave
        each density a cliff there. The root stops at the top percentile, beyond reach of outliers.
        """
        ranks = cls.of_quantiles(speeds)
        roots = np.sqrt(np.minimum(ranks.values, ranks.invert(np.array([0.99]))))
        roots = (roots - roots[0]) / (roots[-1] - roots[0] or 1)
        return cls(ranks.values, (1 - _ROOT_SHARE) * ranks.levels + _ROOT_SHARE * roots)

    @classmethod
    def linear(cls, top: float) -> "Scale":
        """Divide by `top`."""
        return cls(np.array([0.0, top]), np.array([0.0, 1.0]))

    def __call__(self, measured: NDArray[np.float64]) -> NDArray[np.float64]:
        """Observations in [0, 1]: only zero maps to zero, and NaN stays missing."""
        levels = np.maximum(np.interp(measured, self.values, self.levels), _ABOVE_ZERO)
        levels[measured == 0] = 0
        levels[~np.isfinite(measured)] = np.nan
        return levels

    def invert(self, levels: NDArray[np.float64]) -> NDArray[np.float64]:
        """The measurement at each level."""
        return np.interp(levels, self.levels, self.values)

    def is_valid(self) -> bool:
        """Whether the knots are finite and in order, and the levels lie in [0, 1]."""
        knots = np.array([self.values, self.levels])
        in_order = np.isfinite(knots).all() and (np.diff(knots) >= 0).all()
        return bool(in_order and self.levels[0] >= 0 and self.levels[-1] <= 1 + _ABOVE_ZERO)
