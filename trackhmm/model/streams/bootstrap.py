"""Refit a model to resampled blocks of its data."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from trackhmm.decode import expected_counts
from trackhmm.model.basis import cell_widths
from trackhmm.model.smoothing import SeriesSmoother
from trackhmm.model.streams.data import MEMORY, StreamData
from trackhmm.model.streams.em import run_stream_em
from trackhmm.model.streams.parameters import StreamModel

_BOUTS_PER_BLOCK = 8
_FEWEST_BLOCKS = 15
_ROUNDS = 10


def block_length(model: StreamModel, n_steps: int) -> int:
    """Long enough for the chain to forget its state, yet leaving blocks enough to resample."""
    slowest = np.sort(np.abs(np.linalg.eigvals(model.transitions[0])))[-2]
    return int(max(min(_BOUTS_PER_BLOCK / max(1 - slowest, 1e-9), n_steps / _FEWEST_BLOCKS), 3))


def refits(
    model: StreamModel,
    data: StreamData,
    refit: Callable[[StreamData], StreamModel],
    replicates: int,
    seed: int,
) -> tuple[StreamModel, Iterator[StreamModel]]:
    """The refit to `data` as they are, and those of a circular block bootstrap.

    The results are for reading off, not for decoding.
    """
    random, length = np.random.default_rng(seed), block_length(model, len(data))

    def resampled() -> StreamData:
        starts = random.integers(len(data), size=-(-len(data) // length))
        return data.excerpt((starts[:, None] + np.arange(length)).ravel()[: len(data)] % len(data))

    return refit(data), (refit(resampled()) for _ in range(replicates))


def refit_by_em(model: StreamModel, smoother: SeriesSmoother, data: StreamData) -> StreamModel:
    """Start from `model` and keep its dimensions, so that the states keep their order."""
    fit = run_stream_em(replace(model, logits=None), data, smoother, _ROUNDS, select=False)
    return _unsmoothed(fit.model, data)


def _unsmoothed(model: StreamModel, data: StreamData) -> StreamModel:
    """Weighted histograms in place of the series, whose bias no resampling would reveal."""
    rows = expected_counts(model.chain(data), model.sequences(data)).rows
    emissions = dict(model.emissions)
    for name, counts in model.counts_by_stream(rows).items():
        if name != MEMORY:
            masses = counts.sum(axis=0) / (counts.sum(axis=(0, 1)) + 1e-9)
            densities = masses / cell_widths(data.n_cells)[:, None]
            emissions[name] = replace(emissions[name], values=densities[None])
    return replace(model, emissions=emissions)
