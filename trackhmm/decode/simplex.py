"""The nearest probability density to a function that is not quite one."""

import numpy as np
from numpy.typing import ArrayLike

from trackhmm.arrays import Floats


def project_on_simplex(values: ArrayLike, weights: ArrayLike = 1.0, axis: int = 0) -> Floats:
    """Project each line along `axis` on {f >= 0, sum(weights * f) = 1}, in the weighted L² norm.

    `weights` is the measure of each entry: 1 for a probability vector, a cell's width for a
    density. The projection lowers all values by one level and clips them at zero. Michelot's
    iteration finds that level exactly, in a few passes and with no sort.

    >>> project_on_simplex([1.0, 0.5, -0.5])
    array([0.75, 0.25, 0.  ])
    """
    lines = np.ascontiguousarray(np.moveaxis(np.asarray(values, dtype=float), axis, -1))
    # With the largest value at zero, rounding can never lift the level above all of them.
    lines = lines - lines.max(axis=-1, keepdims=True)
    kept = np.ones(lines.shape, dtype=bool)
    while True:
        measure = kept * np.asarray(weights, dtype=float)
        mass = (measure * lines).sum(axis=-1, keepdims=True)
        level = (mass - 1) / measure.sum(axis=-1, keepdims=True)
        dropped = kept & (lines <= level)
        if not dropped.any():
            return np.moveaxis(np.maximum(lines - level, 0), -1, axis)
        kept ^= dropped
