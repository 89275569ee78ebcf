"""Columns beside the time that change what it means: milliseconds, AM or PM, a zone."""

import re

import numpy as np
from numpy.typing import NDArray

from trackhmm.ingest.reading.arrays import factorize, texts_at
from trackhmm.ingest.reading.columns import vocabulary
from trackhmm.ingest.reading.columns.names import key_of, words_of
from trackhmm.ingest.reading.sheet import Sheet
from trackhmm.ingest.reading.values.dates import DAY, ORDERS, SECOND, Integers
from trackhmm.ingest.reading.values.numbers import read_numbers
from trackhmm.ingest.reading.values.zones import ZONE_HOURS
from trackhmm.ingest.records import NO_TIME

_OFFSET_IN_NAME = re.compile(r"(?:utc|gmt)\s*[+-][01]?\d(?::?[0-5]\d)?(?!\d)", re.IGNORECASE)
_ZONE_COLUMN = re.compile(r"tz|.*timezone|(utc|gmt|tz)offset.*|fuseau.*|zeitzone|zonahoraria")
_ORDINARY_WORDS = {"est", "wet", "west", "eat", "z"}


def add_milliseconds(sheet: Sheet, time: Integers) -> tuple[str, ...]:
    """Loggers faster than 1 Hz often give the fraction of the second a column of its own."""
    for name in sheet.columns:
        if key_of(name) in vocabulary.MILLISECONDS and "/" not in name:
            known = time != NO_TIME
            values, unreadable = read_numbers(sheet.columns[name])
            values = np.nan_to_num(values[known])
            is_fraction = not unreadable.any() and np.isin(values, np.arange(1000)).all()
            if is_fraction and values.any() and not (time[known] % SECOND).any():
                time[known] += values.astype(np.int64) * 1_000_000
                return (name,)
    return ()


def add_half_day(
    sheet: Sheet, time: Integers, clock: str, rows: NDArray[np.intp]
) -> tuple[str, ...]:
    """Apply a column of AM and PM that follows a twelve-hour `clock` column."""
    names = list(sheet.columns)
    for name in names[names.index(clock) + 1 :][:1]:
        if not {text.upper() for text in texts_at(sheet.columns[name], rows)} <= {"AM", "PM"}:
            continue
        known = time != NO_TIME
        hour = time[known] % DAY // (3600 * SECOND)
        if ((hour >= 1) & (hour <= 12)).all():
            codes, texts = factorize(sheet.columns[name])
            is_afternoon = np.array([text.strip().upper() == "PM" for text in texts])[codes[known]]
            time[known] += (is_afternoon.astype(np.int64) - (hour == 12)) * (DAY // 2)
            return (name,)
    return ()


def zone_in_name(name: str) -> str | None:
    """
    >>> zone_in_name("Time (GMT-03:00)"), zone_in_name("date_aest"), zone_in_name("time")
    ('GMT-03:00', 'UTC+10', None)
    """
    if offset := _OFFSET_IN_NAME.search(name):
        return offset[0].upper()
    words = set(words_of(name))
    if words & vocabulary.UTC:
        return "UTC"
    zones = sorted(words & ZONE_HOURS.keys() - _ORDINARY_WORDS)
    return f"UTC{ZONE_HOURS[zones[0]]:+d}" if zones else None


def date_order_in_name(name: str) -> str | None:
    """
    >>> date_order_in_name("Date (MM/DD/YYYY)"), date_order_in_name("Date")
    ('mdy', None)
    """
    match = re.search(r"(dd|mm|yy)(?:yy)?[\W_]?(dd|mm)[\W_]?(dd|yy)", name.lower())
    order = "".join(field[0] for field in match.groups()) if match else None
    return order if order in ORDERS else None


def hints_at_local_time(sheet: Sheet, name: str) -> bool:
    is_named_local = bool(vocabulary.LOCAL & set(words_of(name)))
    return is_named_local or any(_ZONE_COLUMN.fullmatch(key_of(one)) for one in sheet.columns)
