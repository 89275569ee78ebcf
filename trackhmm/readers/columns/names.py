"""Score a column name for a role by the words that it is made of."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from trackhmm.readers.columns import vocabulary

TIME_WORDS = vocabulary.DATE | vocabulary.CLOCK | vocabulary.INSTANT
UNKNOWN_PENALTY = 3
SECOND_BEST_PENALTY = 10

_CASE_CHANGE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_WORD = re.compile(r"[^\W\d_]+|\d+")
_UTM_AXIS = re.compile(r"utm[\W_]?([en])(?![a-z])")
# A column's type as dBASE or a database adds it to the name, then the number of a repeated name.
_TYPE = r"(?i:string|text|varchar|chr|int|integer|double|float|real|dbl)\d*"
_ENDINGS = re.compile(rf"(,[CNDFLM](,\d+){{0,2}}|(:| ?[(<\[]){_TYPE}[)>\]]?)?( \(\d+\))?$")
_LONGEST_NAME = 200
_MOST_PAIRS = 20


class Pair(NamedTuple):
    """Two columns that could be the position."""

    penalty: int
    x: str
    y: str


@lru_cache(maxsize=8192)
def words_of(name: str) -> tuple[str, ...]:
    """The words that a column's name is made of.

    >>> words_of("GPS Latitude [°]"), words_of("BaseDateTime"), words_of("animalid")
    (('gps', 'latitude'), ('base', 'date', 'time'), ('animal', 'id'))
    """
    decomposed = unicodedata.normalize("NFKD", _ENDINGS.sub("", name[:_LONGEST_NAME]))
    plain = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    spaced = _CASE_CHANGE.sub(" ", plain).lower()
    found = _WORD.findall(
        _UTM_AXIS.sub(lambda axis: "utm x" if axis[1] == "e" else "utm y", spaced)
    )
    return tuple(part for word in found for part in _unfuse(word) or (word,))


def key_of(name: str) -> str:
    """A name without case, accents or punctuation."""
    return "".join(words_of(name))


def _unfuse(word: str, most: int = 3) -> tuple[str, ...]:
    """The known words that make up `word`, if any do."""
    if word in vocabulary.KNOWN:
        return (word,)
    for cut in range(len(word) - 2, 1, -1) if most > 1 else ():
        if word[:cut] in vocabulary.KNOWN and (rest := _unfuse(word[cut:], most - 1)):
            return (word[:cut], *rest)
    return ()


def qualifiers(name: str, role: frozenset[str]) -> frozenset[str]:
    return frozenset(words_of(name)) - role


def penalty(words: frozenset[str]) -> int | None:
    """How far these qualifiers take a column from the fix's own; None if it is something else."""
    if words & vocabulary.UNRELATED:
        return None
    doubtful = words - vocabulary.NEUTRAL - vocabulary.UTC
    second_best = doubtful & vocabulary.SECOND_BEST
    return UNKNOWN_PENALTY * len(doubtful - second_best) + SECOND_BEST_PENALTY * len(second_best)


def has_role(name: str, role: frozenset[str]) -> bool:
    return not role.isdisjoint(words_of(name)) and penalty(qualifiers(name, role)) is not None


def degree_pairs(names: Iterable[str]) -> list[Pair]:
    """Longitude and latitude columns that belong together, best first."""
    return _pairs(list(names), vocabulary.LONGITUDE, vocabulary.LATITUDE)


def planar_pairs(names: Iterable[str]) -> list[Pair]:
    """Likewise for x and y."""
    return _pairs(list(names), vocabulary.EASTING, vocabulary.NORTHING)


def _pairs(names: list[str], x_role: frozenset[str], y_role: frozenset[str]) -> list[Pair]:
    xs, ys = (
        {name: qualifiers(name, role) for name in names if has_role(name, role)}
        for role in (x_role, y_role)
    )
    both = xs.keys() & ys.keys()
    pairs = []
    for x in list(xs)[:_MOST_PAIRS]:
        partners = [y for y in ys if not both & {x, y} and _subject(xs[x]) == _subject(ys[y])]
        exact = [y for y in partners if xs[x] == ys[y]]
        pairs += [Pair(penalty(xs[x] | ys[y]) or 0, x, y) for y in (exact or partners)[:2]]
    return sorted(pairs, key=lambda pair: pair.penalty)


def _subject(words: frozenset[str]) -> frozenset[str]:
    """What the two names of a pair must share."""
    return words - (vocabulary.NEUTRAL - vocabulary.OF_THE_FIX)


def geometry_column(names: Iterable[str]) -> str | None:
    return next((name for name in names if has_role(name, vocabulary.GEOMETRY)), None)
