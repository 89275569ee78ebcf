"""Calendar dates, and whether the day or the month comes first.

A date as written is held in one integer, so that the order of its fields can be settled on the
few distinct dates of a whole column:

| Written | Code |
|---|---|
| order known | yyyymmdd |
| aa/bb/yyyy | -yyyyaabb |
| aa/bb/cc | aabbcc |
| none | 0 |
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trackhmm.arrow import from_numpy, text_at, to_numpy
from trackhmm.errors import InputError
from trackhmm.readers.records import NO_TIME

SECOND = 1_000_000_000
DAY = 86_400 * SECOND
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FIRST_YEAR, _LAST_YEAR = 1700, 2250  # What nanoseconds in 64 bits can hold, with a margin.

Integers = NDArray[np.int64]


class Dates(NamedTuple):
    midnight: Integers
    """Nanoseconds since 1970, or `NO_TIME`."""
    order: str | None
    """None where the spelling left no doubt."""
    warnings: tuple[str, ...] = ()


def full_year(year: Integers) -> Integers:
    return np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)


def midnight_of(year: Integers, month: Integers, day: Integers) -> Integers:
    """Nanoseconds since 1970, or `NO_TIME` where there is no such date."""
    valid = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
    first, end = ((months + later).astype("datetime64[D]").astype(np.int64) for later in (0, 1))
    valid &= (day >= 1) & (day <= end - first)
    return np.where(valid, (first + day - 1) * DAY, NO_TIME)


def resolve_dates(codes: NDArray[np.int32], column: pa.ChunkedArray, stated: str | None) -> Dates:
    """Dates from their codes, in the order that the column proves, or else the one `stated`."""
    encoded = from_numpy(codes).dictionary_encode()
    distinct = to_numpy(encoded.dictionary, np.int32, 0).astype(np.int64)
    index = to_numpy(encoded.indices, np.int32, 0)
    readings = {order: _read_as(distinct, order) for order in ORDERS}
    in_doubt = (distinct < 1_000_000) & np.any([r != NO_TIME for r in readings.values()], axis=0)
    if not in_doubt.any():
        return Dates(readings["ymd"][index], None)

    def example(among: NDArray[np.bool_]) -> str:
        row = int((index == among.argmax()).argmax())
        return f"{text_at(column, row)!r} in row {row + 1}"

    fits = {order: in_doubt & (reading != NO_TIME) for order, reading in readings.items()}
    possible = {order: readings[order][in_doubt] for order in ORDERS if fits[order][in_doubt].all()}
    warnings = []
    if stated and (stated in possible or (not possible and fits[stated].any())):
        order = stated
    elif not possible:
        best = max(fits, key=lambda order: fits[order].sum())
        raise InputError(
            f"its dates are in more than one order: most are {ORDERS[best]}, but not "
            f"{example(in_doubt & ~fits[best])}. Correct them, or give `date_order={best!r}` to "
            "have the others flagged."
        )
    else:
        order = _only_order(possible, example(in_doubt))
        if stated:
            warnings.append(
                f"{example(in_doubt & ~fits[stated])} can't be {ORDERS[stated]}, "
                f"so dates were read {ORDERS[order]}."
            )
    if ((distinct >= 1_000_000) & (readings[order] != NO_TIME)).any():
        warnings.append(
            f"only some dates are spelled like {example(in_doubt)}. If a spreadsheet converted "
            "the others, check that it did not swap their day and month."
        )
    return Dates(readings[order][index], order, tuple(warnings))


def _read_as(codes: Integers, order: str) -> Integers:
    high, rest = np.divmod(np.abs(codes), 10_000)
    middle, low = np.divmod(rest, 100)
    known = midnight_of(high, middle, low)
    if order == "dmy":
        long, short = midnight_of(high, low, middle), midnight_of(full_year(low), middle, high)
    elif order == "mdy":
        long, short = known, midnight_of(full_year(low), high, middle)
    else:
        long, short = np.full_like(known, NO_TIME), midnight_of(full_year(high), middle, low)
    return np.select([codes < 0, codes < 1_000_000], [long, short], known)


def _only_order(possible: dict[str, Integers], example: str) -> str:
    # With two-digit years, taking the day for the year puts a year between each date and the next.
    sensible = {order: days for order, days in possible.items() if not _years_apart(days)}
    if "ymd" in possible and sensible:
        possible = sensible
    first, *others = possible
    if all(np.array_equal(possible[first], possible[order]) for order in others):
        return first
    choices = " or ".join(
        f"`date_order={order!r}` ({_spell(days.min())} to {_spell(days.max())})"
        for order, days in possible.items()
    )
    raise InputError(f"dates such as {example} can be read in more than one order. Give {choices}.")


def _years_apart(midnights: Integers) -> bool:
    gaps = np.diff(np.unique(midnights // DAY))
    return len(gaps) > 0 and bool(np.median(gaps) >= 365)


def _spell(midnight: int) -> str:
    return str(np.datetime64(int(midnight // DAY), "D"))
