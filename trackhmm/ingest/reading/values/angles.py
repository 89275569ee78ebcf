"""Latitudes and longitudes: decimal degrees, degrees and minutes, hemisphere letters."""

import re
from functools import partial

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trackhmm.errors import InputError
from trackhmm.ingest.reading.values.numbers import MINUS_SIGNS, UNSIGNED, Numbers, convert
from trackhmm.ingest.reading.values.shapes import Shape

_PART = r"0{1,2}(?:[.,]0*)?"
_DEGREE_MARK = r"(?:deg|[°º˚d*])"
_MINUTE_MARK = r"['′’´m]"
_ANGLE = re.compile(
    rf"\s*(?P<before>[NSEWO])?\s*(?P<sign>[{MINUS_SIGNS}+])?\s*"
    rf"(?:(?P<decimal>{UNSIGNED})\s*{_DEGREE_MARK}?"
    rf"|(?P<degrees>0{{1,3}})(?:\s*{_DEGREE_MARK}\s*|[\s:-]+)(?P<minutes>{_PART})"
    rf"(?:(?:\s*{_MINUTE_MARK}\s*|[\s:-]+)(?P<seconds>{_PART})\s*(?:[\"″”]|['′’´]{{2}})?"
    rf"|\s*{_MINUTE_MARK}?))"
    r"\s*(?P<after>[NSEWOnsewo])?\s*"
)


def read_angles(column: pa.ChunkedArray, hemispheres: str) -> Numbers:
    """Signed degrees. `hemispheres` is "NS" or "EW": the positive letter, then the negative."""
    return convert(column, partial(_parse, hemispheres=hemispheres), either_mark=True)


def unpack_minutes(packed: NDArray[np.float64]) -> NDArray[np.float64]:
    """Degrees from NMEA's `ddmm.mmmm`; NaN where the minutes are 60 or more."""
    degrees, minutes = np.divmod(np.abs(packed), 100)
    return np.where(minutes < 60, np.copysign(degrees + minutes / 60, packed), np.nan)


def _parse(shape: Shape, hemispheres: str) -> NDArray[np.float64] | None:
    if not (match := _ANGLE.fullmatch(shape.text)):
        return None
    letter = ((match["before"] or "") + (match["after"] or "")).upper()
    if letter == "O" and hemispheres == "EW":
        raise InputError(
            f"the longitude in row {shape.rows[0] + 1} is marked O, which is west in French, "
            "Spanish and Portuguese but east in German. Replace it with W or E."
        )
    if letter not in ("", *hemispheres):
        return None
    if match["decimal"]:
        size = shape.decimal(match.span("decimal"))
    else:
        minutes, seconds = (shape.decimal(match.span(part)) for part in ("minutes", "seconds"))
        size = shape.integer(match.span("degrees")) + minutes / 60 + seconds / 3600
        # Rounding can give exactly 60. Infinity is reported as unreadable.
        size[(minutes > 60) | (seconds > 60)] = np.inf
    negative = match["sign"] in tuple(MINUS_SIGNS) or letter == hemispheres[1]
    return -size if negative else size
