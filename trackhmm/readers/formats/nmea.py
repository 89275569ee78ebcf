"""Read the fixes of a raw NMEA 0183 log, among whatever else a boat's instruments said."""

import re
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trackhmm.readers.formats.delimited import split_ragged, whole_lines
from trackhmm.readers.formats.layout import by_character
from trackhmm.readers.sheet import NoFixesError, Sheet

_SENTENCE = re.compile(rb"[$!][A-Z][A-Z\d]{3,7},")
# Any talker but P, which begins a maker's own sentences. RMC alone has both the date and the place.
_FIX = rb"\$([A-OQ-Z][A-Z\d](?:%s),[^$!*\r\n]*)(\*(?:[0-9A-Fa-f]{2})?)?"
_RMC, _WITHOUT_RMC = re.compile(_FIX % b"RMC"), re.compile(_FIX % b"GGA|GLL|ZDA")
_BATCH = 100_000
_FIELDS = (
    *("sentence", "utc_time", "valid", "latitude", "N/S", "longitude", "E/W"),
    *("speed_knots", "course", "utc_date", "variation"),
)


def is_nmea(head: bytes) -> bool:
    """Whether many lines hold a sentence, and are not the rows of a table with its own position."""
    lines = head.splitlines()
    starts = [match.start() for line in lines if (match := _SENTENCE.search(line))]
    is_table = 0 not in starts and re.search(rb"(?i)\blat", lines[0])
    return len(starts) > len(lines) / 3 and not is_table


def read_nmea(blocks: Iterator[bytes], warnings: list[str]) -> Sheet:
    """One row for each RMC sentence, or with none for each GGA or GLL, dated by ZDA.

    Those that are cut or fail their checksum are marked as shifted.
    """
    found, others = [], []
    for block in whole_lines(blocks):
        found += _RMC.findall(block)
        others += [] if found else _WITHOUT_RMC.findall(block)
    sentences, damaged = _checked(found) if found else _as_rmc(*_checked(others))
    if not sentences:
        raise NoFixesError(
            "this NMEA log has no RMC sentences, nor GGA or GLL with ZDA, so no dated positions. "
            "Log RMC as well."
        )
    # A comma at the end keeps even the stub of a sentence a row.
    parts = [
        split_ragged(b",\n".join(some).replace(b'"', b"") + b",", by_character(","), len(_FIELDS))
        for some in (sentences[at : at + _BATCH] for at in range(0, len(sentences), _BATCH))
    ]
    columns = {
        name: pa.chunked_array([part.columns[place].chunk(0) for part in parts])
        for place, name in enumerate(_FIELDS)
    }
    return Sheet(columns, len(damaged), warnings, shifted=np.flatnonzero(damaged))


def _checked(found: list[tuple[bytes, bytes]]) -> tuple[list[bytes], NDArray[np.bool_]]:
    """The sentences, less any value that a cut may have shortened, and which are damaged."""
    if not found:
        return [], np.zeros(0, bool)
    sentences, endings = zip(*found, strict=True)
    starts = np.cumsum([0, *map(len, sentences[:-1])])
    computed = np.bitwise_xor.reduceat(np.frombuffer(b"".join(sentences), np.uint8), starts)
    written = np.array([int(ending[1:] or b"-1", 16) for ending in endings])
    # Some talkers write no checksum; a sentence is then known to be whole by its fields alone.
    commas = np.array([sentence.count(b",") for sentence in sentences])
    unended = np.array([not ending for ending in endings])
    cut = unended & ((unended.mean() < 0.5) | (commas < np.median(commas)))
    whole = [
        one.rpartition(b",")[0] if bad else one for one, bad in zip(sentences, cut, strict=True)
    ]
    return whole, cut | ((written >= 0) & (written != computed))


def _as_rmc(
    sentences: list[bytes], damaged: NDArray[np.bool_]
) -> tuple[list[bytes], NDArray[np.bool_]]:
    """GGA sentences, or else GLL, each with the date of the latest ZDA."""
    rows = [(one.split(b",") + [b""] * 6, bad) for one, bad in zip(sentences, damaged, strict=True)]
    dates = {
        place: (fields[1], day)
        for place, (fields, bad) in enumerate(rows)
        if fields[0].endswith(b"ZDA") and not bad and (day := _day(fields))
    }
    if not dates:
        return [], damaged
    kind = b"GGA" if any(fields[0].endswith(b"GGA") for fields, _ in rows) else b"GLL"
    (dated_at, day), made, bad_ones = dates[min(dates)], [], []
    for place, (fields, bad) in enumerate(rows):
        dated_at, day = dates.get(place, (dated_at, day))
        if not fields[0].endswith(kind):
            continue
        if kind == b"GGA":
            clock, where, is_void = fields[1], fields[2:6], fields[6] == b"0"
        else:
            clock, where, is_void = fields[5], fields[1:5], fields[6] == b"V"
        # Midnight may have passed between the two sentences.
        hours = int(dated_at[:2]) - int(clock[:2]) if clock[:2].isdigit() else 0
        dated = f"{day + timedelta(round(hours / 24)):%d%m%y}".encode()
        made.append(
            b",".join([fields[0], clock, b"V" if is_void else b"A", *where, b"", b"", dated])
        )
        bad_ones.append(bad)
    return made, np.array(bad_ones, bool)


def _day(fields: list[bytes]) -> date | None:
    try:
        day = date(int(fields[4]), int(fields[3]), int(fields[2]))
    except (ValueError, OverflowError):
        return None
    return day if fields[1][:2].isdigit() and 1970 <= day.year < 2070 else None
