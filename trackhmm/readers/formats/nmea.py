"""Read the fixes of a raw NMEA 0183 log."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trackhmm.readers.formats.delimited import split_ragged, whole_lines
from trackhmm.readers.formats.layout import by_character
from trackhmm.readers.sheet import NoFixesError, Sheet

SENTENCE = re.compile(rb"^\$G[A-Z]{4},", re.MULTILINE)

# RMC is the one common sentence that has the date.
_RMC = re.compile(rb"\$(G[A-Z]RMC,[^$*\r\n]*)(?:\*([0-9A-Fa-f]{2}))?")
_FIELDS = (
    *("sentence", "utc_time", "valid", "latitude", "N/S", "longitude", "E/W"),
    *("speed_knots", "course", "utc_date", "variation"),
)


def read_nmea(blocks: Iterator[bytes], warnings: list[str]) -> Sheet:
    """One row per RMC sentence. Those that fail their checksum are marked as shifted."""
    parts, damaged = [], []
    for block in whole_lines(blocks):
        if found := _RMC.findall(block):
            sentences, checksums = zip(*found, strict=True)
            parts.append(split_ragged(b"\n".join(sentences), by_character(","), len(_FIELDS)))
            damaged.append(_fail_checksum(sentences, checksums))
    if not parts:
        raise NoFixesError("this NMEA log has no RMC sentences, so no dates. Log RMC as well.")
    columns = {
        name: pa.chunked_array([part.columns[place].chunk(0) for part in parts])
        for place, name in enumerate(_FIELDS)
    }
    failed = np.concatenate(damaged)
    return Sheet(columns, len(failed), warnings, shifted=np.flatnonzero(failed))


def _fail_checksum(sentences: tuple[bytes, ...], checksums: tuple[bytes, ...]) -> NDArray[np.bool_]:
    starts = np.cumsum([0, *map(len, sentences[:-1])])
    computed = np.bitwise_xor.reduceat(np.frombuffer(b"".join(sentences), np.uint8), starts)
    written = np.array([int(checksum or b"-1", 16) for checksum in checksums])
    return (written >= 0) & (written != computed)
