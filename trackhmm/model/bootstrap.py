"""The circular block bootstrap of a series."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trackhmm.model.em import expect
from trackhmm.model.parameters import Parameters
from trackhmm.model.series import Series
from trackhmm.model.smoothing import histogram_densities

# A block spans this many relaxation times of the chain, unless that leaves too few blocks.
_RELAXATIONS_PER_BLOCK = 8
_FEWEST_BLOCKS = 15


def block_length(model: Parameters, n_steps: int) -> int:
    """Long enough for the chain to forget its state, yet leaving blocks enough to resample.

    The relaxation time is 1 / (1 − |λ₂|), for the second largest eigenvalue of the transitions.
    """
    slowest = np.sort(np.abs(np.linalg.eigvals(model.transitions[0])))[-2]
    wanted = _RELAXATIONS_PER_BLOCK / max(1 - slowest, 1e-9)
    return int(max(min(wanted, n_steps / _FEWEST_BLOCKS), 3))


def resamples(series: Series, length: int, replicates: int, seed: int) -> Iterator[Series]:
    """The series of a circular block bootstrap."""
    random, size = np.random.default_rng(seed), len(series)
    for _ in range(replicates):
        starts = random.integers(size, size=-(-size // length))
        yield series.excerpt((starts[:, None] + np.arange(length)).ravel()[:size] % size)


def unsmoothed(model: Parameters, series: Series) -> Parameters:
    """With weighted histograms in place of the series, whose bias no resampling would reveal.

    The result is for reading the pooled model off, not for decoding.
    """
    cells = expect(model, series).cells
    densities = {name: histogram_densities(one.sum(axis=0))[None] for name, one in cells.items()}
    return replace(model, densities=densities)
