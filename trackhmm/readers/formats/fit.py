"""The records of a FIT file, as Garmin's watches, handhelds and plotters write them."""

import io
import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np
import pyarrow as pa

from trackhmm.arrow import from_numpy
from trackhmm.errors import InputError
from trackhmm.readers.formats.decoding import OBJECT_BYTES, Allowance
from trackhmm.readers.formats.rows import RowTable
from trackhmm.readers.sheet import NoFixesError, Sheet, count_rows

_DEGREES_PER_SEMICIRCLE = 180 / 2**31
_AXES = {"position_long": "lon", "position_lat": "lat"}
_HEADER = re.compile(rb"(?s)[\x0c\x0e].{7}\.FIT")
_CHECKSUM_BYTES = 2
_OUT_OF_ORDER_SECONDS = 10
# What memory holds before it is written.
_PADDING = b"\0\xff"
# A header that promises more than any file holds.
_ENDLESS = b"\x0c\x20\0\0\xff\xff\xff\x7f.FIT"


def is_fit(head: bytes) -> bool:
    return bool(_HEADER.match(head))


def read_fit(content: bytes, warnings: list[str], allowance: Allowance) -> Sheet:
    """One row for each `record` message, with a column for each of its fields."""
    table, clock = RowTable(allowance), _Clock()
    for part, is_closed in _chained_files(content, allowance):
        clock.begin_run()
        for message in _messages(part, is_closed, warnings, allowance):
            fields = {one.name: one.value for one in message.fields}
            if message.name == "record":
                clock.add(fields.pop("timestamp", None))
                table.add(dict(_cell(*one) for one in fields.items()))
            elif message.name == "timestamp_correlation":
                clock.correlate(fields)
    if not len(table):
        raise NoFixesError("the FIT file has no records. Export a recorded activity or track.")
    times = pa.chunked_array([clock.times(warnings)])
    warnings[:] = dict.fromkeys(warnings)
    return Sheet(table.columns() | {"time": times}, len(table), warnings, is_standard=True)


def _cell(name: str, value: object) -> tuple[str, str]:
    if name in _AXES and isinstance(value, int):
        value = value * _DEGREES_PER_SEMICIRCLE
    return _AXES.get(name, str(name)), "" if value is None else str(value)


def _chained_files(content: bytes, allowance: Allowance) -> Iterator[tuple[bytes, bool]]:
    """FIT files may be joined end to end. Each, and whether it was closed with a true checksum."""
    from fitdecode.utils import compute_crc

    start = 0
    while start < len(content):
        end = start + _stated_size(content[start : start + 8])
        is_whole = start + content[start] + _CHECKSUM_BYTES < end <= len(content)
        is_closed = is_whole and not compute_crc(content[start:end])
        allowance.spend(16 * OBJECT_BYTES + (end - start if is_whole else 0))
        following = _HEADER.search(content, end if is_closed else start + 12)
        end = following.start() if following else len(content)
        yield content[start:end], is_closed
        start = end


def _stated_size(part: bytes) -> int:
    return part[0] + int.from_bytes(part[4:8], "little") + _CHECKSUM_BYTES


def _messages(
    part: bytes, is_closed: bool, warnings: list[str], allowance: Allowance
) -> Iterator[Any]:
    """The data messages of one file: all if its checksum holds, else those that are whole."""
    import fitdecode

    size, written = _stated_size(part), len(part.rstrip(_PADDING))
    is_empty = size == part[0] + _CHECKSUM_BYTES
    if is_closed and written > size:
        warnings.append(f"{written - size:,} bytes after the end of its records were passed over.")
    if not (is_closed or is_empty) and size - _CHECKSUM_BYTES < written <= size <= len(part):
        raise _damaged("fails its checksum")
    end = size - _CHECKSUM_BYTES if is_closed else len(part)
    stream = io.BytesIO(_ENDLESS + part[part[0] : end])
    reader = fitdecode.FitReader(
        stream, check_crc=fitdecode.CrcCheck.DISABLED, error_handling=fitdecode.ErrorHandling.IGNORE
    )
    at, endings = part[0], (end, size - _CHECKSUM_BYTES)
    try:
        for frame in reader:
            reached = stream.tell() - len(_ENDLESS) + part[0]
            # Padding may have completed this message, unless it is just how the file ends.
            if not is_closed and reached > written and (reached not in endings or at >= written):
                break
            at, is_data = reached, isinstance(frame, fitdecode.FitDataMessage)
            allowance.spend(OBJECT_BYTES * (2 + len(frame.fields if is_data else ())) // 2)
            if is_data:
                yield frame
    except InputError:
        raise
    # The end of the data is an error to the library, and damage can trip any of its lines.
    except Exception as error:
        if is_closed and at < end:
            raise _damaged(f"is damaged at byte {at:,}") from error
    if not is_closed:
        unread = f" The last {written - at:,} bytes could not be read." if written > at else ""
        warnings.append(
            "it is cut short or was never closed, as when a battery dies; its whole records were "
            f"read, with no checksum to vouch for them.{unread}"
        )


def _damaged(how: str) -> InputError:
    return InputError(f"the FIT file {how}, so it is damaged. Copy it from the device again.")


class _Clock:
    """The times of records. Until a device knows the date it counts seconds from power-on.

    A `timestamp_correlation` ties that count to UTC, for the run of the clock that it lies in.
    """

    def __init__(self) -> None:
        self._seconds: list[float] = []
        self._counted: list[tuple[int, int, int]] = []
        """Each record that has only a count: its row, its run, and the correlations before it."""
        self._offsets: list[list[float]] = []
        self._latest = 0

    def begin_run(self) -> None:
        self._offsets.append([])
        self._latest = 0

    def _count(self, seconds: int) -> None:
        """A count that falls back is that of a device switched on again."""
        if seconds < self._latest - _OUT_OF_ORDER_SECONDS:
            self.begin_run()
        self._latest = seconds

    def add(self, stamp: object) -> None:
        if isinstance(stamp, int):
            self._count(stamp)
            run = len(self._offsets) - 1
            self._counted.append((len(self._seconds), run, len(self._offsets[run])))
        known = stamp.timestamp() if isinstance(stamp, datetime) else stamp
        self._seconds.append(known if isinstance(known, int | float) else np.nan)

    def correlate(self, fields: dict[str, Any]) -> None:
        utc, count = fields.get("timestamp"), fields.get("system_timestamp")
        if isinstance(utc, datetime) and isinstance(count, int):
            self._count(count)
            fractions = (fields.get(f"fractional_{one}timestamp") for one in ("", "system_"))
            late, early = (one if isinstance(one, float) else 0.0 for one in fractions)
            self._offsets[-1].append(utc.timestamp() + late - count - early)

    def times(self, warnings: list[str]) -> pa.Array:
        seconds, undated = np.array(self._seconds, float), np.zeros(len(self._seconds), np.bool_)
        for row, run, n_before in self._counted:
            offsets = self._offsets[run]
            seconds[row] += offsets[max(n_before - 1, 0)] if offsets else np.nan
            undated[row] = not offsets
        if undated.any():
            warnings.append(
                f"the device did not yet know the date in {count_rows(undated)}, and timed them "
                "from power-on, so they have no time of their own."
            )
        milliseconds = np.rint(np.nan_to_num(seconds) * 1000).astype(np.int64)
        return from_numpy(milliseconds, np.isnan(seconds)).cast(pa.timestamp("ms", "UTC"))
