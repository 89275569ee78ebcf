"""Fair samples of a study that is too large to fit whole."""

import zlib

import numpy as np
from numpy.typing import NDArray

from trackhmm.ingest.observations import Observations, first_rows
from trackhmm.ingest.records import Records
from trackhmm.ingest.steps import Steps

BLOCK = 1000


def draw_sample(
    observations: Observations, steps: Steps, share: float, favoured: str | None = None
) -> Observations:
    """About `share` of the time steps, in blocks; blocks with a `favoured` text are likelier.

    A block's luck depends only on its track and its time, so the sample is the same however the
    study is cut into parts.
    """
    lengths = observations.lengths
    if share >= 1 or not len(lengths):
        return observations
    per_sequence = -(-lengths // BLOCK)
    sequence = np.repeat(np.arange(len(lengths)), per_sequence)
    offset = BLOCK * (np.arange(len(sequence)) - (per_sequence.cumsum() - per_sequence)[sequence])
    starts = (lengths.cumsum() - lengths)[sequence] + offset
    sizes = np.minimum(lengths[sequence] - offset, BLOCK)
    chance = np.full(len(starts), share)
    if favoured is not None:
        has_text = observations.texts[favoured].is_valid().to_numpy(zero_copy_only=False)
        chance[np.logical_or.reduceat(has_text, starts)] *= 20
    drawn = _luck(steps.records, first_rows(steps, starts)) < chance
    return observations.take(np.flatnonzero(np.repeat(drawn, sizes)), sizes[drawn])


def _luck(records: Records, rows: NDArray[np.intp]) -> NDArray[np.float64]:
    """A number spread evenly over [0, 1) for each record: the SplitMix64 hash of track and time."""
    names = np.array([zlib.crc32(name.encode()) for name in records.track_names], np.uint64)
    mixed = records.time[rows].view(np.uint64) + names[records.track[rows]] * 0x9E3779B97F4A7C15
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> shift)) * factor
    return (mixed ^ (mixed >> 31)) / 2.0**64
