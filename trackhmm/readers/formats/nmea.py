"""Read the fixes of a raw NMEA 0183 log, among whatever else a boat's instruments said."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trackhmm.arrays import Floats, Integers, Mask
from trackhmm.arrow import factorize, from_numpy, text_scalar, to_mask, whole_column
from trackhmm.options.runs import TrackOptions
from trackhmm.readers.formats.decoding import OBJECT_BYTES, Allowance
from trackhmm.readers.formats.delimited import split_ragged, whole_lines
from trackhmm.readers.formats.layout import by_character
from trackhmm.readers.formats.nmea_dates import DAY, days_of, neighbours
from trackhmm.readers.records import NO_TIME
from trackhmm.readers.sheet import NoFixesError, Sheet, count_rows
from trackhmm.readers.values import dates

_HEAD_BYTES = 4096
_SENTENCE = re.compile(rb"[$!][A-Z][A-Z\d]{3,7},")
# Any talker but P, which begins a maker's own sentences.
_WANTED = re.compile(
    rb"\$([A-OQ-Z][A-Z\d](?:RMC|GGA|GNS|GLL|ZDA),[^$!*\r\n]*)(\*(?:[0-9A-Fa-f]{2})?)?"
)
_BATCH = 100_000
_RMC_FIELDS = (
    *("sentence", "utc_time", "valid", "latitude", "N/S", "longitude", "E/W"),
    *("speed_knots", "course", "utc_date", "variation"),
)
_SATELLITE_TALKERS = re.compile(r"G.|BD|QZ")
# Sentences of one fix lie within so many of each other.
_NEARBY = 8


@dataclass(frozen=True)
class _Layout:
    """The places of a sentence's fields."""

    time: int
    position: int
    least: int
    """The last field that it can't do without."""
    void: tuple[tuple[int, str], ...] = ()
    """Fields, and what in them marks no fix, dead reckoning, a typed position or a simulation."""


# The fullest first. The last field of all holds whatever comes after it.
_FIXES = {
    "RMC": _Layout(1, 3, 9, ((2, "^[Vv]"), (10, "^[^,]*,[^,]*,[EMSN]"))),
    "GGA": _Layout(1, 2, 6, ((6, "^[0678]$"),)),
    "GNS": _Layout(1, 2, 6, ((6, "^[EMSN]+$"),)),
    "GLL": _Layout(5, 1, 4, ((6, "^[Vv]"), (7, "^[EMSN]"))),
}
_LAYOUTS = _FIXES | {"ZDA": _Layout(1, 0, 4)}


def is_nmea(text: bytes) -> bool:
    """Whether many lines hold a sentence, and are not the rows of a table with its own position."""
    lines = text[:_HEAD_BYTES].splitlines()
    starts = [match.start() for line in lines if (match := _SENTENCE.search(line))]
    is_table = 0 not in starts and re.search(rb"(?i)\blat", lines[0])
    return len(starts) > len(lines) / 3 and not is_table


def read_nmea(
    blocks: Iterator[bytes], _: TrackOptions, warnings: list[str], allowance: Allowance
) -> Sheet:
    """One row for each fix, from the fullest sentence that tells of it, in the fields of RMC.

    Those that are cut or fail their checksum are marked as shifted.
    """
    log = _read_log(blocks, allowance)
    clock_text = log.by_kind({kind: one.time for kind, one in _LAYOUTS.items()})
    clock = _seconds_of_day(clock_text)
    stated = np.where(np.isnan(clock), np.nan, _stated_days(log))
    is_fix, is_void = _distinct_fixes(log, clock)
    if not is_fix.any():
        raise NoFixesError(
            "this NMEA log has no positions. Log RMC sentences, or GGA or GLL with ZDA."
        )
    is_trusted = (is_fix | log.are("ZDA")) & ~log.damaged & ~is_void
    source = _time_sources(log, clock, is_fix, is_trusted)
    day, is_unsure = days_of(clock, stated, is_trusted)
    day = np.where(np.isnan(stated), day, stated)[source]
    if np.isnan(day[is_fix]).all():
        raise NoFixesError(
            "no position of this NMEA log has both a time and a date. Log RMC sentences with "
            "their times, or ZDA as well."
        )
    if (borrowed := (source != np.arange(len(source)))[is_fix]).any():
        warnings.append(
            f"the fix states no time in {count_rows(borrowed)}, and took that of the sentence "
            "before it."
        )
    if is_unsure[is_fix].any():
        warnings.append(
            f"the date is in doubt in {count_rows(is_unsure[is_fix])}: whole days pass between two "
            "dated sentences, and were put at the longest pause. Check them, and log RMC in future."
        )
    columns = {name: log.by_kind({"RMC": place}) for place, name in enumerate(_RMC_FIELDS)}
    for offset, name in enumerate(_RMC_FIELDS[3:7]):
        columns[name] = log.by_kind({kind: one.position + offset for kind, one in _FIXES.items()})
    status = pc.if_else(from_numpy(log.are("RMC")), columns["valid"], text_scalar("A"))
    midnights = from_numpy(np.nan_to_num(day).astype(np.int64) * DAY, np.isnan(day))
    columns |= {
        "sentence": log.fields[0],
        "utc_time": clock_text.take(from_numpy(source)),
        "valid": pc.if_else(from_numpy(is_void), text_scalar("V"), status),
        "utc_date": pa.chunked_array([_as_ddmmyy(midnights)]),
    }
    columns = {name: one.filter(from_numpy(is_fix)) for name, one in columns.items()}
    return Sheet(columns, int(is_fix.sum()), warnings, shifted=np.flatnonzero(log.damaged[is_fix]))


@dataclass
class _Log:
    """The sentences that hold a position or a date, in order."""

    fields: list[pa.ChunkedArray]
    damaged: Mask

    @cached_property
    def _headers(self) -> tuple[Integers, list[str]]:
        return factorize(self.fields[0])

    def are(self, kind: str) -> Mask:
        codes, headers = self._headers
        return np.array([header.endswith(kind) for header in headers])[codes]

    @cached_property
    def talker(self) -> Integers:
        """One receiver speaks as GP, GN and the like, by the satellites that it used."""
        codes, headers = self._headers
        talkers = ["" if _SATELLITE_TALKERS.match(one) else one[:2] for one in headers]
        return np.unique(talkers, return_inverse=True)[1][codes]

    def by_kind(self, places: dict[str, int]) -> pa.ChunkedArray:
        """A field whose place depends on the kind of sentence; empty in the other kinds."""
        found = text_scalar("")
        for kind, place in places.items():
            found = pc.if_else(from_numpy(self.are(kind)), self.fields[place], found)
        return found

    def match(self, kind: str, place: int, pattern: str) -> Mask:
        found = pc.match_substring_regex(self.fields[place], pattern)
        return self.are(kind) & to_mask(found.combine_chunks())


def _read_log(blocks: Iterator[bytes], allowance: Allowance) -> _Log:
    found: list[tuple[bytes, bytes]] = []
    for block in whole_lines(blocks):
        found += (some := _WANTED.findall(block))
        allowance.spend(OBJECT_BYTES * len(some))
    if not found:
        raise NoFixesError("this NMEA log has no positions. Log RMC sentences.")
    sentences, damaged = _checked(found)
    del found
    # A comma at the end keeps even the stub of a sentence a row.
    width = len(_RMC_FIELDS)
    parts = [
        split_ragged(b",\n".join(some).replace(b'"', b"") + b",", by_character(","), width)
        for some in (sentences[at : at + _BATCH] for at in range(0, len(sentences), _BATCH))
    ]
    fields = [pa.chunked_array([one.columns[at].chunk(0) for one in parts]) for at in range(width)]
    return _Log(fields, damaged)


def _checked(found: list[tuple[bytes, bytes]]) -> tuple[list[bytes], Mask]:
    """The sentences, less any value that a cut may have shortened, and which are damaged."""
    sentences, endings = [one for one, _ in found], [one for _, one in found]
    starts = np.cumsum([0, *map(len, sentences[:-1])])
    characters = np.frombuffer(b"".join(sentences), np.uint8)
    computed = np.bitwise_xor.reduceat(characters, starts)
    written = np.array([int(ending[1:] or b"-1", 16) for ending in endings])
    # Some talkers write no checksum; a sentence is then known to be whole by its fields alone.
    commas = np.array([sentence.count(b",") for sentence in sentences])
    cut = np.array([not ending for ending in endings])
    headers = characters[starts[:, None] + np.arange(5)].view("S5").ravel()
    order = np.argsort(headers, kind="stable")
    for rows in np.split(order, np.flatnonzero(headers[order][1:] != headers[order][:-1]) + 1):
        usual = max(np.median(commas[rows]), _LAYOUTS[headers[rows[0]][2:].decode()].least)
        cut[rows] &= (cut[rows].mean() <= 0.5) | (commas[rows] < usual)
    for row in np.flatnonzero(cut):
        sentences[row] = sentences[row].rpartition(b",")[0]
    return sentences, cut | ((written >= 0) & (written != computed))


def _numbers(texts: pa.ChunkedArray, pattern: str) -> Floats:
    """NaN where the text is not of this pattern."""
    fits = pc.match_substring_regex(texts, f"^{pattern}$")
    return whole_column(
        pc.if_else(fits, texts, text_scalar("nan")).cast(pa.float64()), float, np.nan
    )


def _seconds_of_day(texts: pa.ChunkedArray) -> Floats:
    packed = _numbers(texts, r"([01]?\d|2[0-3])[0-5]\d([0-5]\d|60)(\.\d*)?")
    return packed // 10_000 * 3600 + packed // 100 % 100 * 60 + packed % 100


def _stated_days(log: _Log) -> Floats:
    """The date that a sentence gives itself, in days since 1970."""
    packed = _numbers(log.by_kind({"RMC": 9}), r"\d{5,6}")
    of_zda = (_numbers(log.by_kind({"ZDA": place}), r"\d{1,4}") for place in (4, 3, 2))
    of_rmc = packed % 100, packed // 100 % 100, packed // 10_000
    year, month, day = (
        np.nan_to_num(np.fmax(*either)).astype(np.int64)
        for either in zip(of_zda, of_rmc, strict=True)
    )
    year = dates.full_year(year)
    midnight = dates.midnight_of(year, month, day)
    return np.where(
        (midnight != NO_TIME) & (year >= 1970) & (year < 2070), midnight // dates.DAY, np.nan
    )


def _as_ddmmyy(seconds: pa.Array) -> pa.Array:
    iso = seconds.cast(pa.timestamp("s")).cast(pa.string())
    return pc.replace_substring_regex(iso, r"^\d\d(\d\d)-(\d\d)-(\d\d).*", r"\3\2\1")


def _distinct_fixes(log: _Log, clock: Floats) -> tuple[Mask, Mask]:
    """The sentences that tell of a fix which no fuller one does, and which fixes are void."""
    is_fix, is_void = np.zeros((2, len(clock)), np.bool_)
    for kind, layout in _FIXES.items():
        for place, pattern in layout.void:
            is_void |= log.match(kind, place, pattern)
        is_new, fuller = log.are(kind), is_fix & ~log.damaged
        if not (is_new.any() and fuller.any()):
            is_fix |= is_new
            continue
        before, after = neighbours(fuller)
        is_among = after - before <= _NEARBY
        # A talker may leave off the fractions of seconds.
        is_coarse = not all((clock[one] % 1 > 0).any() for one in (fuller, is_new))
        is_one_a_second = not (np.diff(np.floor(clock[is_new])) == 0).any()
        for side in (before, after):
            rows = np.flatnonzero(log.are(kind) & (side >= 0) & (side < len(clock)))
            other = side[rows]
            is_foreign = log.talker[rows] != log.talker[other]
            apart = np.abs(clock[rows] - clock[other])
            is_same = (apart == 0) | ((apart < 1) & (is_foreign | (is_coarse and is_one_a_second)))
            # A plotter repeats the receiver's fixes late, with no time, or on a clock of its own.
            is_outdone = is_foreign & ~is_void[other] & ~np.isnan(apart)
            is_echo = is_among[rows] & (is_outdone | np.isnan(clock[rows]) | log.damaged[rows])
            is_new[rows[is_same | is_echo]] = False
            # An older RMC has no field to say that the position was only reckoned.
            is_reckoned = log.match(kind, 6, "^[678]$")[rows] & ~log.damaged[rows]
            is_void[other[is_same & is_reckoned & ~is_foreign]] = True
        is_fix |= is_new
    return is_fix, is_void


def _time_sources(log: _Log, clock: Floats, is_fix: Mask, is_trusted: Mask) -> Integers:
    """For each sentence its own place, or for a fix with no time that of a ZDA just before it."""
    places = np.arange(len(clock))
    previous = np.r_[-1, neighbours(is_fix | log.are("ZDA"))[0][:-1]]
    is_timed_zda = log.are("ZDA") & is_trusted & ~np.isnan(clock)
    borrows = is_fix & is_trusted & np.isnan(clock) & (previous >= 0) & is_timed_zda[previous]
    return np.where(borrows, previous, places)
