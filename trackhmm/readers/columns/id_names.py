"""What a column's name says that it identifies: an individual, a logger, a trip or nothing."""

from enum import IntEnum, auto

from trackhmm.readers.columns import vocabulary
from trackhmm.readers.columns.names import TIME_WORDS, words_of

_FILLERS = frozenset("local info gps argos de du del do da unique ear metal".split())  # noqa: SIM905
_OTHER_THINGS = vocabulary.NOT_INDIVIDUAL.union(TIME_WORDS, *vocabulary.TIME_PARTS.values())


class Rank(IntEnum):
    """The likeliest to name the individual come first."""

    INDIVIDUAL = auto()
    """`animal_id`"""
    BARE_ID = auto()
    BARE_INDIVIDUAL = auto()
    """`bird`, which may also hold the species"""
    INDIVIDUAL_NAME = auto()
    TRACK = auto()
    DEVICE = auto()
    DEVICE_NAME = auto()
    OTHER_ID = auto()
    """`penguin_id`"""
    BARE_NAME = auto()
    UNKNOWN = auto()
    OTHER_THING = auto()
    """`colony`, `month`"""
    TRIP = auto()
    """Last, because a column that joins an animal's trips is better whatever its name."""

    @property
    def is_id(self) -> bool:
        return self <= Rank.BARE_NAME

    @property
    def is_device(self) -> bool:
        return self in (Rank.DEVICE, Rank.DEVICE_NAME)

    @property
    def is_individual(self) -> bool:
        """Whether the name says in so many words that it is of an animal, a boat or a person."""
        return self in (Rank.INDIVIDUAL, Rank.BARE_INDIVIDUAL, Rank.INDIVIDUAL_NAME)


def rank_of(name: str) -> Rank:
    """Judge a name by its words.

    >>> [rank_of(name).name for name in ("BirdID", "id_collar", "burst_", "qui", "ship type")]
    ['INDIVIDUAL', 'DEVICE', 'TRIP', 'UNKNOWN', 'OTHER_THING']
    """
    words = set(words_of(name)) - _FILLERS
    subject = words - vocabulary.IDENTIFIER - vocabulary.LABEL
    is_label = bool(words & vocabulary.LABEL)
    if not subject:
        is_id = any(word.startswith(("id", "kennung")) for word in words)
        return Rank.BARE_ID if is_id else Rank.BARE_NAME if is_label else Rank.UNKNOWN
    if words == {"track"} or subject <= vocabulary.INDIVIDUAL:
        if is_label:
            return Rank.INDIVIDUAL_NAME
        is_id = words != subject or bool(words & {"track", "mmsi", "ssvid", "individual"})
        return Rank.INDIVIDUAL if is_id else Rank.BARE_INDIVIDUAL
    if subject <= vocabulary.DEVICE | vocabulary.INDIVIDUAL:
        return Rank.DEVICE_NAME if is_label else Rank.DEVICE
    if subject <= vocabulary.TRACK | vocabulary.DEVICE | vocabulary.INDIVIDUAL:
        return Rank.TRACK
    if subject & vocabulary.TRIP:
        return Rank.TRIP if subject <= vocabulary.TRIP | vocabulary.INDIVIDUAL else Rank.OTHER_THING
    if subject & (_OTHER_THINGS | vocabulary.UNRELATED):
        return Rank.OTHER_THING
    return Rank.OTHER_ID if "id" in words and len(subject) == 1 else Rank.UNKNOWN
