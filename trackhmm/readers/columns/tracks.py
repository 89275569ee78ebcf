"""Which individual each row belongs to."""

import re
import unicodedata
from collections.abc import Iterator, Set
from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np
from numpy.typing import NDArray

from trackhmm.arrow import factorize, spread, texts_at
from trackhmm.errors import InputError
from trackhmm.options.runs import TrackOptions
from trackhmm.phrases import listed
from trackhmm.readers.columns import vocabulary
from trackhmm.readers.columns.continuity import BY_FILE, OnePath, Trace
from trackhmm.readers.columns.names import key_of, words_of
from trackhmm.readers.columns.vendors import Vendor
from trackhmm.readers.sheet import Sheet, tidy_text

_NO_ID = frozenset({"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None"})
_FORMULA_GUARD = re.compile(r"^'(?=[-=+@])")
_FILLERS = frozenset({"local", "info", "gps", "argos", "de", "du", "del", "do", "da", "unique"})
_SAMPLE_ROWS = 1000


class Rank(IntEnum):
    """What a column's name says that it identifies, best first."""

    INDIVIDUAL = auto()
    BARE_ID = auto()
    BARE_INDIVIDUAL = auto()
    INDIVIDUAL_NAME = auto()
    TRACK = auto()
    DEVICE = auto()
    DEVICE_NAME = auto()
    OTHER_ID = auto()
    TRIP = auto()
    BARE_NAME = auto()


_WEAK_RANKS = (Rank.BARE_ID, Rank.OTHER_ID, Rank.BARE_NAME)


@dataclass
class TrackIds:
    codes: NDArray[np.int32]
    names: list[str]
    """Sorted. The empty name stands for rows that have no id."""
    column: str | None = None
    within_file: bool = False
    """Whether the names mean something only inside their file, as trip 1, 2 and 3 do."""

    def unnamed(self) -> NDArray[np.bool_]:
        return self.codes == (0 if self.names[0] == "" else -1)


def read_tracks(
    sheet: Sheet, options: TrackOptions, vendor: Vendor, placed: NDArray[np.bool_], path: OnePath
) -> TrackIds:
    """Group rows by the column that best names the individual; with none, all are one track."""
    whole_file = TrackIds(np.zeros(sheet.n_rows, np.int32), [""], within_file=True)
    if options.track_column == BY_FILE and BY_FILE not in sheet.columns:
        return whole_file
    if options.track_column:
        tracks = group_by(sheet, sheet.find(options.track_column, "`track_column`"))
        if tracks.names == [""]:
            raise InputError(f"`track_column` names {tracks.column!r}, which is empty.")
        return tracks
    for name in sheet.columns:
        if vendor.track and key_of(name) == vendor.track:
            tracks = group_by(sheet, name, {""} if vendor.has_standard_names else _NO_ID)
            if tracks.names != [""]:
                return tracks
    ranked = _sound_candidates(sheet, placed, path) if vendor.track != "" else []
    if not ranked:
        return whole_file
    # `animal_id`, `id` and `animal` are about equally likely.
    best = max(ranked[0][0], Rank.BARE_INDIVIDUAL)
    tracks = _finest([group_by(sheet, name) for rank, name in ranked if rank <= best], placed)
    tracks.within_file = best == Rank.TRIP and all(n.isdecimal() for n in tracks.names if n)
    for rank, name in ranked:
        if best < rank <= Rank.DEVICE_NAME and (tracks.unnamed() & placed).any():
            tracks = _fill_unnamed(tracks, group_by(sheet, name), sheet.warnings)
    return tracks


def _sound_candidates(
    sheet: Sheet, placed: NDArray[np.bool_], path: OnePath
) -> list[tuple[Rank, str]]:
    """The columns named like ids, best first, less those that only cut up one logger's path."""
    ranked: list[tuple[Rank, str]] = []
    for rank, name in sorted(_candidates(sheet, placed), key=lambda one: one[0]):
        is_needed = not ranked or rank <= Rank.BARE_INDIVIDUAL
        if is_needed and path.is_cut_up_by(name):
            problem = f"{name!r} keeps changing back and forth along one continuous path"
            if rank not in (Rank.INDIVIDUAL, Rank.INDIVIDUAL_NAME, Rank.TRACK):
                sheet.warnings.append(
                    f"{problem}, so it was not taken for the individual. If it is, give "
                    f"`track_column={name!r}`."
                )
                continue
            sheet.warnings.append(f"{problem}. If all is one track, give `track_column='file'`.")
        ranked.append((rank, name))
    return ranked


def group_by(sheet: Sheet, name: str, no_id: Set[str] = _NO_ID) -> TrackIds:
    codes, texts = factorize(sheet.columns[name])
    tidied = (_FORMULA_GUARD.sub("", tidy_text(text)) for text in texts)
    return sorted_tracks(codes, ["" if text in no_id else text for text in tidied], name)


def sorted_tracks(codes: NDArray[np.int32], names: list[str], column: str | None) -> TrackIds:
    """Tracks from `names` that may repeat and be in any order."""
    index = {name: place for place, name in enumerate(sorted(set(names)))}
    return TrackIds(np.array([index[name] for name in names], np.int32)[codes], list(index), column)


def _rank(name: str) -> Rank | None:
    words = set(words_of(name)) - _FILLERS
    subject = words - vocabulary.IDENTIFIER - vocabulary.LABEL
    is_label = bool(words & vocabulary.LABEL)
    if not subject:
        is_id = any(word.startswith(("id", "kennung")) for word in words)
        return Rank.BARE_ID if is_id else Rank.BARE_NAME if is_label else None
    if words == {"track"} or subject <= vocabulary.INDIVIDUAL:
        is_id = words != subject or bool(words & {"track", "mmsi", "ssvid", "individual"})
        return (
            Rank.INDIVIDUAL_NAME if is_label else Rank.INDIVIDUAL if is_id else Rank.BARE_INDIVIDUAL
        )
    if subject <= vocabulary.DEVICE | vocabulary.INDIVIDUAL:
        return Rank.DEVICE_NAME if is_label else Rank.DEVICE
    if subject <= vocabulary.TRACK:
        return Rank.TRACK
    if subject <= vocabulary.TRIP:
        return Rank.TRIP
    is_other = "id" in words and len(subject) == 1 and not subject & vocabulary.NOT_INDIVIDUAL
    return Rank.OTHER_ID if is_other else None


def _candidates(sheet: Sheet, placed: NDArray[np.bool_]) -> Iterator[tuple[Rank, str]]:
    rows = spread(placed, _SAMPLE_ROWS)
    for name in sheet.columns:
        if (rank := _rank(name)) is None:
            continue
        values = [text for text in texts_at(sheet.columns[name], rows) if text not in _NO_ID]
        if values and not _is_something_else(sheet, name, rank, values):
            yield rank, name


def _is_something_else(sheet: Sheet, name: str, rank: Rank, values: list[str]) -> bool:
    """Whether a column with an id's name holds a row number, a measurement or a yes and no."""
    distinct = set(values)
    is_bare = not (vocabulary.IDENTIFIER | vocabulary.LABEL) & set(words_of(name))
    if is_bare and {value.lower() for value in distinct} <= {"true", "false", "yes", "no"}:
        return True
    # `track` is also a word for the heading.
    if is_bare and any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", value) for value in distinct):
        return len(distinct) > len(values) / 10
    if rank == Rank.BARE_NAME and len(values) < min(sheet.n_rows, _SAMPLE_ROWS) / 2:
        return True
    may_number_rows = rank in _WEAK_RANKS or key_of(name).startswith(("uuid", "serial"))
    if not may_number_rows or len(distinct) <= max(1, len(values) / 2):
        return False
    if len(values) <= 10 and not all(value.isdecimal() for value in values):
        return False
    # A sample of a large fleet is mostly distinct too, so the whole column decides.
    return bool(len(sheet.columns[name].unique()) > 0.75 * sheet.n_rows)


def _finest(tied: list[TrackIds], placed: NDArray[np.bool_]) -> TrackIds:
    """Of equally well named columns, the one that keeps apart whatever the others do."""
    # A column with a new value every row or two numbers something smaller than a track.
    tied = [one for one in tied if 2 * len(one.names) <= len(one.codes)] or tied
    if len(tied) == 1:
        return tied[0]
    best = max(tied, key=lambda one: (np.count_nonzero(placed & ~one.unnamed()), len(one.names)))
    for other in tied:
        rows = placed & ~best.unnamed() & ~other.unnamed()
        pairs = best.codes[rows].astype(np.int64) * len(other.names) + other.codes[rows]
        if len(np.unique(pairs)) > len(np.unique(best.codes[rows])):
            raise InputError(
                f"both {best.column!r} and {other.column!r} could name the individual, and they "
                "group the rows differently. Choose with `track_column`."
            )
    return best


def _fill_unnamed(tracks: TrackIds, spare: TrackIds, warnings: list[str]) -> TrackIds:
    """Let a tag stand in for its animal, unless other rows show that it was on none just then."""
    worn = np.bincount(spare.codes[~tracks.unnamed()], minlength=len(spare.names)) > 0
    filled = tracks.unnamed() & ~worn[spare.codes]
    if not filled.any():
        return tracks
    warnings.append(f"where {tracks.column!r} is empty, {spare.column!r} names the track.")
    codes = np.where(filled, spare.codes + len(tracks.names), tracks.codes)
    used, codes = np.unique(codes, return_inverse=True)
    names = tracks.names + spare.names
    return sorted_tracks(codes.astype(np.int32), [names[code] for code in used], tracks.column)


def lookalike_warnings(names: list[str]) -> list[str]:
    """Point out names that differ only in case, spacing or a final stop: probably a typing slip."""
    alike: dict[str, list[str]] = {}
    for name in names:
        key = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        alike.setdefault(key, []).append(name)
    return [
        f"{listed(group)} were read as different tracks. If they are one, spell them alike."
        for group in alike.values()
        if len(group) > 1
    ][:3]


def overlapping_sections(
    sheet: Sheet, column: str, trace: Trace, usable: NDArray[np.bool_]
) -> TrackIds | None:
    """One track per section, if sections were recorded at once and so not by one logger."""
    sections, time = group_by(sheet, column), trace.time
    usable = usable & ~trace.repeats(usable)
    start = np.full(len(sections.names), np.iinfo(np.int64).max)
    end = np.full(len(sections.names), np.iinfo(np.int64).min)
    np.minimum.at(start, sections.codes[usable], time[usable])
    np.maximum.at(end, sections.codes[usable], time[usable])
    order = np.argsort(start, kind="stable")
    if not (start[order][1:] < np.maximum.accumulate(end[order])[:-1]).any():
        return None
    sheet.warnings.append("its tracks overlap in time, so each was read as its own individual.")
    sections.within_file = True
    return sections
