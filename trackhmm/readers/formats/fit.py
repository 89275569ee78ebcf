"""The records of a FIT file, as Garmin's watches, handhelds and plotters write them."""

import io
from datetime import datetime

from trackhmm.errors import InputError
from trackhmm.readers.formats.decoding import Allowance
from trackhmm.readers.formats.rows import RowTable
from trackhmm.readers.sheet import NoFixesError, Sheet

_DEGREES_PER_SEMICIRCLE = 180 / 2**31
_AXES = {"position_long": "lon", "position_lat": "lat"}


def is_fit(head: bytes) -> bool:
    return head[8:12] == b".FIT" and head[0] in (12, 14)


def read_fit(content: bytes, warnings: list[str], allowance: Allowance) -> Sheet:
    """One row for each `record` message, with a column for each of its fields."""
    import fitdecode

    table = RowTable(allowance)
    try:
        reader = fitdecode.FitReader(
            io.BytesIO(content),
            check_crc=fitdecode.CrcCheck.RAISE,
            error_handling=fitdecode.ErrorHandling.IGNORE,
        )
        for frame in reader:
            if isinstance(frame, fitdecode.FitDataMessage) and frame.name == "record":
                table.add(dict(_cell(one.name, one.value) for one in frame.fields))
    except fitdecode.FitEOFError:
        warnings.append("it is cut short, as when a battery dies; what came before was read.")
    except InputError:
        raise
    # Damage can also trip the library's own lines.
    except Exception as error:
        raise InputError(
            f"the FIT file is damaged after {len(table):,} records. Copy it from the device again."
        ) from error
    if not len(table):
        raise NoFixesError("the FIT file has no records. Export a recorded activity or track.")
    return Sheet(table.columns(), len(table), warnings, is_standard=True)


def _cell(name: str, value: object) -> tuple[str, str]:
    if name == "timestamp":
        # A number counts from when the device was switched on, before it knew the date.
        return "time", value.isoformat() if isinstance(value, datetime) else ""
    if name in _AXES and isinstance(value, int):
        value = value * _DEGREES_PER_SEMICIRCLE
    return _AXES.get(name, name), "" if value is None else str(value)
