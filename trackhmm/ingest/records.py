"""What reading hands to the rest of ingestion: one entry per input record, in input order."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

NO_TIME = np.iinfo(np.int64).min
"""The value of a missing time; NaT when viewed as datetime64[ns]."""


class Flag(IntEnum):
    """Why a record is left out of the steps. The lower-case name is what users see."""

    NONE = 0
    NO_TIME = 1
    NO_POSITION = 2
    MARKED_INVALID = 3
    DUPLICATE = 4
    TOO_FAST = 5


@dataclass(frozen=True)
class ReadOptions:
    """What a user can say about their files where the files can't say it themselves."""

    crs: str | None = None
    tz: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    track_column: str | None = None
    time_column: str | None = None
    lon_column: str | None = None
    lat_column: str | None = None
    step_seconds: float | None = None
    """Interval between the rows of a table that has no time at all."""


@dataclass(frozen=True)
class SourceNote:
    """How one file or table was understood."""

    name: str
    n_records: int
    reading: str
    """One line for the summary: the columns, zone and date order that were used."""
    warnings: tuple[str, ...] = ()
    timed: bool = True
    """False where times were counted from 1970-01-01 in steps of `step_seconds`."""


@dataclass
class Records:
    """The records of one or more sources, unsorted and with none left out."""

    track: NDArray[np.int32]
    """Index into `track_names`."""
    track_names: list[str]
    """Sorted, so that nothing downstream depends on the order of rows or files."""
    time: NDArray[np.int64]
    """Nanoseconds since 1970 in UTC, or `NO_TIME`."""
    lon: NDArray[np.float64]
    """WGS 84 degrees in [-180, 180]; NaN where there is no position."""
    lat: NDArray[np.float64]
    flag: NDArray[np.uint8]
    """`Flag` values up to `MARKED_INVALID`."""
    other_columns: dict[str, pa.ChunkedArray]
    """The input's other columns under their own names: text as written, typed input as typed."""
    notes: list[SourceNote]

    def __len__(self) -> int:
        return len(self.time)
