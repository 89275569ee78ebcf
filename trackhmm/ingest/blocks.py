"""Draw blocks of consecutive fixes or steps at random.

Whether a block is drawn depends only on its track and its time, so a sample is the same however
the study is cut into parts.
"""

import zlib

import numpy as np
from numpy.typing import NDArray

from trackhmm.arrays import Floats, Integers
from trackhmm.readers.records import Records


def blocks_of(lengths: Integers, longest: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first entry and the size of each block, counted from the start of each sequence."""
    per_sequence = -(-lengths // longest)
    sequence = np.repeat(np.arange(len(lengths)), per_sequence)
    offset = longest * (np.arange(len(sequence)) - (per_sequence.cumsum() - per_sequence)[sequence])
    starts = (lengths.cumsum() - lengths)[sequence] + offset
    return starts, np.minimum(lengths[sequence] - offset, longest)


def uniform_hash(records: Records, rows: NDArray[np.intp]) -> Floats:
    """A number spread evenly over [0, 1) for each record: the SplitMix64 hash of track and time."""
    names = np.array([zlib.crc32(name.encode()) for name in records.track_names], np.uint64)
    mixed = records.time[rows].view(np.uint64) + names[records.track[rows]] * 0x9E3779B97F4A7C15
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> shift)) * factor
    return (mixed ^ (mixed >> 31)) / 2.0**64
