"""Every option, once: its keyword, flag, check and help.

Each dataclass below is a part of the table. The command builds its flags from the fields, and the
Python functions their signatures and docstrings. Making an instance checks and converts the values,
which may be text from a command line.
"""

import ast
import difflib
import math
import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import timedelta
from enum import Flag, auto
from numbers import Real
from typing import Any, Self, TypedDict

from trackhmm.errors import InputError
from trackhmm.phrases import enumerated, shortened

MOST_STATES = 8
USUAL_LEVEL = 0.95
"""Of a confidence interval, unless another is asked for."""
LARGEST_DIMENSION = 1000
DEFAULT_ESTIMATOR = "streams"
SERIES_ESTIMATORS = {
    "refined": "the spectral method refined by the EM algorithm",
    "spectral": "the spectral method",
    "least-squares": "penalised least squares",
    "histogram": "the EM algorithm on histograms",
}
"""The estimators of a single series, and what a methods paragraph calls each."""
SELECTION_RULES = ("standard", "pos", "max")
SELECTIONS = (*SELECTION_RULES, "cross-validation")
CALIBRATIONS = ("eachjump", "jumpmax", "jumpmean")
BASES = ("cosine", "trigonometric")
DATE_ORDERS = ("dmy", "mdy", "ymd")

_FIELD = "Deployments and home"
_LABELS = "Known behaviours as a table of track, start, end and behaviour: an observer's log."
_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_SECONDS |= {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "": 1}


class Memory(Flag):
    """What remembers an option, so that it need not be given again."""

    NONE = 0
    TABLE = auto()
    """A prepared or labelled table names it, and applies it when it is read again."""
    ROWS = auto()
    """Such a table names it, and what it decided about each row stays in that row."""
    MODEL = auto()
    """A model applies it to new tracks."""
    REMINDER = auto()
    """A model can't assume that it suits new tracks, and warns if they may need it."""
    NEXT_RUN = auto()
    """The command that the report offers repeats it."""


# A rule for making steps, which holds wherever the fixes or their model go.
_EVERYWHERE = Memory.TABLE | Memory.MODEL | Memory.NEXT_RUN
_SETS_ASIDE = Memory.ROWS | Memory.MODEL | Memory.NEXT_RUN
_OF_A_FILE = Memory.REMINDER | Memory.NEXT_RUN


@dataclass(frozen=True)
class Rule:
    """What an option may be: in words, and as a conversion that raises ValueError otherwise."""

    description: str
    convert: Callable[[Any], Any]
    may_be_file: bool = False

    def check(self, keyword: str, value: Any) -> Any:
        """The converted value, or an error that names the option."""
        try:
            return self.convert(value)
        except (ValueError, TypeError, OverflowError):
            raise self.refusal(keyword, value) from None

    def refusal(self, keyword: str, value: Any) -> InputError:
        """The error for a value that breaks the rule."""
        return InputError(
            f"`{keyword}` is {shortened(repr(value), 100)}, but must be {self.description}."
        )


def number(description: str, holds: Callable[[float], bool]) -> Rule:
    """A number for which `holds` is true."""
    return Rule(description, lambda value: _if(holds(float(value)), float(value)))


def whole(low: int, high: float = math.inf) -> Rule:
    """A whole number within limits."""

    def convert(value: Any) -> int:
        exact = isinstance(value, str) or (value == int(value) and not isinstance(value, bool))
        return _if(exact and low <= int(value) <= high, int(value))

    limits = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
    return Rule(f"a whole number {limits}", convert)


def one_of(*choices: str) -> Rule:
    """One of some words."""
    return Rule(enumerated(choices, "or"), lambda value: _if(value in choices, value))


def _if(condition: bool, value: Any) -> Any:
    if not condition:
        raise ValueError
    return value


def _seconds(duration: Any) -> float:
    """Seconds in a duration; a bare number is seconds.

    >>> _seconds("30s"), _seconds("1.5 hours"), _seconds(10)
    (30.0, 5400.0, 10.0)
    """
    seconds = math.nan
    if isinstance(duration, timedelta):
        seconds = duration.total_seconds()
    elif isinstance(duration, Real):
        seconds = float(duration)
    elif match := re.fullmatch(r"\s*(\d+\.?\d*)\s*([a-z]*)\s*", str(duration).lower()):
        unit = match[2] if match[2] in _SECONDS else match[2].removesuffix("s")
        seconds = float(match[1]) * _SECONDS.get(unit, math.nan)
    return _if(1e-3 <= seconds <= 366 * 86400, seconds)


def _text(value: Any) -> str:
    return _if(isinstance(value, str), value)


def _names(value: Any) -> tuple[str, ...]:
    names = value.split(",") if isinstance(value, str) and value else value
    return tuple(_text(name).strip() for name in names)


def _columns(value: Any) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(dict.fromkeys(map(_text, value)))


def _argos_classes(value: Any) -> tuple[str, ...]:
    classes = _names(value.upper() if isinstance(value, str) else [str(c).upper() for c in value])
    return _if(set(classes) <= set("3210AB"), classes)


def _error(value: Any) -> float | str:
    """Metres, which may be written with their unit; any other text names a column.

    >>> _error("5"), _error("1.5 km"), _error("accuracy")
    (5.0, 1500.0, 'accuracy')
    """
    if isinstance(value, str):
        if not (match := re.fullmatch(r"\s*([-+]?\.?\d[\d.e+-]*)\s*(km|m)?\s*", value)):
            return _if(bool(value.strip()), value)
        value = float(match[1]) * (1000 if match[2] == "km" else 1)
    return _if(not isinstance(value, bool) and (value == 0 or 0.01 <= value <= 1e6), float(value))


def _crs(value: Any) -> str:
    """A pyproj CRS and an EPSG number become text, which a model's file can hold."""
    return value.to_string() if hasattr(value, "to_string") else str(value)


def _table(value: Any) -> Any:
    """A path becomes text, which a model's file can hold; a table in memory stays as it is."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    return _if(hasattr(value, "columns") or hasattr(value, "geometry"), value)


def _tables(value: Any) -> tuple[Any, ...]:
    return tuple(map(_table, value if isinstance(value, list | tuple) else [value]))


def _home(value: Any) -> Any:
    if isinstance(value, tuple | list):
        lon, lat = (f"{float(one):.9f}".rstrip("0").rstrip(".") for one in value)
        return f"{lon},{lat}"
    return _table(value)


TABLE = Rule("a file or a DataFrame", _table, may_be_file=True)
COLUMN = Rule("the name of a column", _text)
COLUMNS = Rule("the name of a column, or a list of names", _columns)
NAMES = Rule("a list of names, or one text with commas between them", _names)
DURATION = Rule("a duration from 1ms to 366d, such as 30s, 5min, 2h or 1d", _seconds)
CRS = Rule("a coordinate system, such as EPSG:32630", _crs)
ZONE = Rule("a time zone, such as Europe/Paris", str)
CONFIDENCE = number("between 0 and 1, such as 0.95", lambda level: 0 < level < 1)
SWITCH = Rule("true or false", bool)


@dataclass(frozen=True)
class Option:
    """One row of the table."""

    keyword: str
    flag: str
    default: Any
    metavar: str
    rule: Rule
    help: str
    heading: str
    repeatable: bool
    remembered: Memory


def option(
    metavar: str,
    rule: Rule,
    help: str,
    *,
    default: Any = None,
    flag: str = "",
    heading: str = "",
    repeatable: bool = False,
    remembered: Memory | None = None,
) -> Any:
    """A field that is an option. Its flag is its name with hyphens, unless one is given.

    Its `heading`, and what it is `remembered` by, are by default those of its part of the table.
    """
    row = {"metavar": metavar, "rule": rule, "help": help, "flag": flag, "heading": heading}
    return field(
        default=default, metadata=row | {"repeatable": repeatable, "remembered": remembered}
    )


@dataclass(frozen=True)
class Options:
    """Base of the parts of the table. None stands for an option that was not given."""

    HEADING = "Options"
    REMEMBERED = Memory.NONE

    def __post_init__(self) -> None:
        for row in self.table():
            value = getattr(self, row.keyword)
            if value is not row.default:
                checked = row.default if value is None else row.rule.check(row.keyword, value)
                object.__setattr__(self, row.keyword, checked)

    @classmethod
    def table(cls) -> list[Option]:
        """The rows, in the order in which help lists them."""
        rows = []
        for one in fields(cls):
            row = dict(one.metadata)
            row["flag"] = row["flag"] or "--" + one.name.replace("_", "-")
            row["heading"] = row["heading"] or cls.HEADING
            if row["remembered"] is None:
                row["remembered"] = cls.REMEMBERED
            rows.append(Option(keyword=one.name, default=one.default, **row))
        return rows

    @classmethod
    def remembered_by(cls, memory: Memory) -> list[str]:
        """The keywords that any of some kinds of memory keep."""
        return [row.keyword for row in cls.table() if row.remembered & memory]

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        """The options of this part, from keywords that may hold others too."""
        return cls(**{one.name: keywords.get(one.name) for one in fields(cls)})

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults, by keyword."""
        values = {row.keyword: (getattr(self, row.keyword), row.default) for row in self.table()}
        return {
            keyword: value
            for keyword, (value, default) in values.items()
            if value is not None and (default is None or value != default)
        }

    def files(self) -> dict[str, Any]:
        """The options given that may be files, or tables in their place."""
        rules = {row.keyword: row.rule for row in self.table()}
        return {key: value for key, value in self.given().items() if rules[key].may_be_file}

    def or_else(self, fallback: Mapping[str, Any]) -> Self:
        """These options, with those of `fallback` where none was given."""
        return type(self)(**{**fallback, **self.given()})


@dataclass(frozen=True)
class TrackOptions(Options):
    """How to read and clean tracks."""

    HEADING = "Reading and cleaning"
    REMEMBERED = Memory.NEXT_RUN

    max_speed: float | None = option(
        "M/S",
        number("a positive speed in m/s", lambda speed: speed > 0),
        "Flag fixes that imply more m/s than this. Default: a cautious limit from the data.",
        remembered=_EVERYWHERE,
    )
    step: float | None = option(
        "30s",
        DURATION,
        "Put tracks on a regular grid of this interval, such as 30s or 1h. Default: only if they "
        "need one. For a table with no time, the interval between its rows.",
        remembered=_EVERYWHERE,
    )
    max_gap: float | None = option(
        "2h",
        DURATION,
        "The longest interval that is still a step. Default: 5.5 times the usual one, or up to 6 "
        "hours where the logger hardly moved.",
        remembered=_EVERYWHERE,
    )
    error: float | str | None = option(
        "METRES|COLUMN",
        Rule("0, a standard error of 0.01 to 1,000,000 metres, or the name of a column", _error),
        "The standard error of a position along each axis; 0 takes positions as exact. Default: "
        "from Argos classes or the data, where it matters.",
        remembered=_EVERYWHERE,
    )
    deployments: Any = option(
        "FILE",
        TABLE,
        "A table of track, start and end, or Movebank's reference data. Other fixes of those "
        "tracks are flagged not_deployed.",
        remembered=Memory.ROWS | _OF_A_FILE,
        heading=_FIELD,
    )
    home: Any = option(
        "LON,LAT|auto|FILE",
        Rule("LON,LAT, auto, or a file or a table of points or polygons", _home, may_be_file=True),
        'Colonies, nests or harbours: a point, "auto" for each track\'s own, a table by track, or '
        "a GIS file. Time there is left out of the fit, and trips are numbered.",
        remembered=_SETS_ASIDE,
        heading=_FIELD,
    )
    home_radius: float | None = option(
        "METRES",
        number("a distance of 0 metres or more", lambda metres: 0 <= metres < math.inf),
        "How near counts as at home. Default: from the data, or 0 around polygons.",
        remembered=_SETS_ASIDE,
        heading=_FIELD,
    )
    argos_classes: tuple[str, ...] = option(
        "3,2,1",
        Rule("some of the classes 3, 2, 1, 0, A and B, with commas between them", _argos_classes),
        "Use only the Argos positions of these classes, and flag the others marked_invalid.",
        remembered=_SETS_ASIDE,
        default=(),
    )
    crs: str | None = option(
        "EPSG:N",
        CRS,
        "Coordinate system of x and y input; if in metres, of the output too.",
        remembered=Memory.TABLE | Memory.NEXT_RUN,
    )
    tz: str | None = option(
        "ZONE",
        ZONE,
        "Zone of times that state none. Default: UTC, or that of a fitted model.",
        remembered=_EVERYWHERE,
    )
    date_order: str | None = option(
        "dmy|mdy|ymd", one_of(*DATE_ORDERS), "dmy, mdy or ymd, where the file can't tell."
    )
    encoding: str | None = option(
        "NAME", Rule("the name of a text encoding", _text), "Text encoding, such as cp1251."
    )
    track_column: str | None = option(
        "COLUMN",
        COLUMN,
        'The individual; "file" for one a file, "trk" for GPX track names.',
        remembered=_OF_A_FILE,
    )
    time_column: str | None = option(
        "COLUMN", COLUMN, "The time, or DATE,TIME.", remembered=_OF_A_FILE
    )
    lon_column: str | None = option("COLUMN", COLUMN, "The longitude, or x.", remembered=_OF_A_FILE)
    lat_column: str | None = option("COLUMN", COLUMN, "The latitude, or y.", remembered=_OF_A_FILE)


class TrackKeywords(TypedDict, total=False):
    """`TrackOptions` as editors and type checkers need it spelled out."""

    max_speed: float | None
    step: str | float | timedelta | None
    max_gap: str | float | timedelta | None
    error: float | str | None
    deployments: Any
    home: Any
    home_radius: float | None
    argos_classes: str | Sequence[str | int] | None
    crs: str | None
    tz: str | None
    date_order: str | None
    encoding: str | None
    track_column: str | None
    time_column: str | None
    lon_column: str | None
    lat_column: str | None


@dataclass(frozen=True)
class FitOptions(Options):
    """What model to fit, and how."""

    HEADING = "A richer model"
    REMEMBERED = Memory.MODEL | Memory.NEXT_RUN

    n_states: int | None = option(
        "K",
        whole(2, MOST_STATES),
        f"Number of behaviours, from 2 to {MOST_STATES}. Default: suggested by the data.",
        flag="--states",
        heading="Options",
        remembered=Memory.MODEL,
    )
    names: tuple[str, ...] = option(
        "A,B",
        NAMES,
        "Names of the states, slowest first. States may share a name.",
        default=(),
        heading="Options",
        remembered=Memory.MODEL,
    )
    known: str | None = option(
        "COLUMN",
        COLUMN,
        "Behaviours known on some fixes; states take their names.",
        remembered=Memory.MODEL,
    )
    labels: Any = option("FILE", TABLE, _LABELS, remembered=Memory.NONE)
    streams: tuple[str, ...] = option(
        "COLUMN",
        COLUMNS,
        "Numeric columns to model beside speed and turn, such as depth.",
        default=(),
        flag="--stream",
        repeatable=True,
    )
    covariates: tuple[str, ...] = option(
        "COLUMN",
        COLUMNS,
        'Columns that transitions depend on. "hour" is the local solar time, '
        '"factor(COLUMN)" reads numbers as categories, and "smooth(COLUMN)" fits a curve.',
        default=(),
        flag="--covariate",
        repeatable=True,
    )
    by: str | None = option(
        "COLUMN", COLUMN, 'Give each "track", or each value of a column, parameters of its own.'
    )
    still_speed: float = option(
        "M/S",
        number("a speed of 0 m/s or more", lambda speed: speed >= 0),
        "Steps slower than this many m/s count as not moving.",
        default=0.0,
    )
    preset: str | None = option(
        "paper",
        one_of("paper"),
        '"paper" is the procedure of Lehéricy (2018) as published.',
        heading="Method",
    )
    estimator: str | None = option(
        "NAME",
        one_of(DEFAULT_ESTIMATOR, *SERIES_ESTIMATORS),
        f"{DEFAULT_ESTIMATOR} (default), or from speed alone: {', '.join(SERIES_ESTIMATORS)}.",
        heading="Method",
    )
    selection: str | None = option(
        "NAME",
        one_of(*SELECTIONS),
        "How each density's dimension is chosen: max (default), standard, pos or cross-validation.",
        heading="Method",
    )
    calibration: str | None = option(
        "NAME",
        one_of(*CALIBRATIONS),
        "How the penalty of that choice is set: eachjump (default), jumpmax or jumpmean.",
        heading="Method",
    )
    basis: str | None = option(
        "NAME", one_of(*BASES), "cosine (default) or trigonometric.", heading="Method"
    )
    max_dimension: int | None = option(
        "M",
        whole(1, LARGEST_DIMENSION),
        f"Longest series tried, up to {LARGEST_DIMENSION}.",
        heading="Method",
    )
    fit_steps: int = option(
        "N",
        whole(10_000),
        "Fit a larger study on a sample of about this many steps.",
        default=500_000,
        heading="Method",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.names:
            object.__setattr__(self, "n_states", self.n_states or len(self.names))
            check_names(self.names, self.n_states or 0)
            whole(2, MOST_STATES).check("n_states", self.n_states)


class FitKeywords(TrackKeywords, total=False):
    """`FitOptions` after `n_states`, as editors and type checkers need it spelled out."""

    names: str | Sequence[str] | None
    known: str | None
    labels: Any
    streams: str | Sequence[str]
    covariates: str | Sequence[str]
    by: str | None
    still_speed: float
    preset: str | None
    estimator: str | None
    selection: str | None
    calibration: str | None
    basis: str | None
    max_dimension: int | None
    fit_steps: int


@dataclass(frozen=True)
class LabelOptions(Options):
    """How to apply a model."""

    known: str | None = option("COLUMN", COLUMN, "Behaviours known on some fixes, which keep them.")
    labels: Any = option("FILE", TABLE, _LABELS)
    viterbi: bool = option(
        "",
        SWITCH,
        "Label by the likeliest whole path, not fix by fix.",
        default=False,
        heading="Method",
        remembered=Memory.NEXT_RUN,
    )


class LabelKeywords(TrackKeywords, total=False):
    """`LabelOptions` as editors and type checkers need it spelled out."""

    known: str | None
    labels: Any
    viterbi: bool


@dataclass(frozen=True)
class MapOptions(Options):
    """What a map shows beside the tracks."""

    REMEMBERED = Memory.NEXT_RUN

    overlay: tuple[Any, ...] = option(
        "FILE",
        Rule(
            "a GIS file, a GeoDataFrame or a table of points, or a list of those",
            _tables,
            may_be_file=True,
        ),
        "A layer of your own for the map, such as a reserve: a GIS file, or a table of points.",
        default=(),
        repeatable=True,
    )


class ReportKeywords(LabelKeywords, total=False):
    """`MapOptions` as editors and type checkers need it spelled out."""

    overlay: Any


@dataclass(frozen=True)
class IntervalOptions(Options):
    """The level of intervals, and how to bootstrap where the individuals are too few."""

    replicates: int = option(
        "N", whole(20), "Number of resamples, with under four tracks.", default=200
    )
    level: float = option("P", CONFIDENCE, "Confidence level.", default=USUAL_LEVEL)
    seed: int = option("N", whole(0), "Seed of the resampling.", default=0)


class IntervalKeywords(TrackKeywords, total=False):
    """`IntervalOptions` as editors and type checkers need it spelled out."""

    replicates: int
    level: float
    seed: int


@dataclass(frozen=True)
class BudgetOptions(Options):
    """How to divide an activity budget."""

    by: tuple[str, ...] = option(
        "A,B", COLUMNS, "Any of track, day, hour and other columns.", default=()
    )
    tz: str | None = option("ZONE", ZONE, "Zone of day and hour. Default: local solar time.")
    across: str | None = option(
        "track", COLUMN, "The mean over individuals, each counting once, with its 95% interval."
    )
    checks: Any = option(
        "FILE", TABLE, "Answered spot checks. Adds each behaviour's true share, with an interval."
    )
    truth: str | None = option(
        "COLUMN", COLUMN, "The same, from individuals or trips whose behaviour is known throughout."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [keyword for keyword in ("across", "checks", "truth") if keyword in self.given()]
        if len(given) > 1:
            hint = (
                " For each individual's corrected share, give `by='track'`." if self.across else ""
            )
            raise InputError(
                f"`{given[0]}` and `{given[1]}` each give an interval, so give one at a time.{hint}"
            )


@dataclass(frozen=True)
class SpotCheckOptions(Options):
    """How many moments to draw."""

    n: int = option("N", whole(1, 100_000), "Number of moments.", default=100, flag="-n")
    seed: int = option("N", whole(0), "The same seed gives the same moments.", default=0)


@dataclass(frozen=True)
class EffortOptions(Options):
    """The grid of an effort map."""

    cell_size: float | None = option(
        "METRES",
        number("a positive number of metres", lambda size: 0 < size < math.inf),
        "Side of a cell. Default: from the tracks' extent.",
    )
    crs: str | None = option("EPSG:N", CRS, "Projection of the grid. Default: local equal-area.")


@dataclass(frozen=True)
class ScoreOptions(Options):
    """What labels are compared with."""

    truth: str | None = option("COLUMN", COLUMN, "The column of true behaviours.")


@dataclass(frozen=True)
class SimulationOptions(Options):
    """How much to simulate."""

    tracks: int = option("N", whole(1), "Number of individuals.", default=1)
    fixes: int = option("N", whole(2), "Fixes of each.", default=2000)
    seed: int = option("N", whole(0), "The same seed gives the same tracks.", default=0)


@dataclass(frozen=True)
class ClusterOptions(Options):
    """Which Dask cluster the command uses. Python callers pass a client of their own."""

    HEADING = "Whole fleets (needs the dask extra)"

    workers: int | None = option("N", whole(1), "Work file by file on N local processes.")
    scheduler: str | None = option(
        "ADDRESS", Rule("an address", _text), "Work file by file on a running Dask cluster."
    )


def check_names(names: Sequence[str], n_states: int) -> None:
    """There must be one name for each state."""
    if len(names) != n_states or not all(names):
        raise InputError(
            f"`names` gives '{','.join(names)}', but there are {n_states} states. "
            "Give one name for each, slowest first."
        )


def sort_keywords(keywords: Mapping[str, Any], *parts: type[Options]) -> list[Any]:
    """Check a caller's keywords and share them among the `parts`, one instance of each."""
    known = [row.keyword for part in parts for row in part.table()]
    for keyword in keywords:
        if keyword not in known:
            close = difflib.get_close_matches(keyword, known, n=1)
            hint = f" Did you mean '{close[0]}'?" if close else ""
            raise TypeError(f"Unexpected keyword argument '{keyword}'.{hint}")
    return [part.among(keywords) for part in parts]


# What the command line has in the place of the functions that messages name.
_COMMANDS = {
    "trackhmm.read": "`trackhmm prepare`",
    "trackhmm.fit": "`trackhmm fit`",
    "trackhmm.load": "--model",
    "trackhmm.spot_checks": "`trackhmm spot-checks`",
    "model.label": "`trackhmm label`",
}


def rows_by_keyword() -> dict[str, Option]:
    """Every row of the table, whichever part it is in."""
    return {row.keyword: row for part in Options.__subclasses__() for row in part.table()}


def as_flags(message: str) -> str:
    """A message with its options spelled as on the command line.

    >>> as_flags("Give fewer `n_states`, or `track_column='tag id'`.")
    "Give fewer --states, or --track-column 'tag id'."
    """
    flags = {keyword: row.flag for keyword, row in rows_by_keyword().items()}

    def spell(match: re.Match[str]) -> str:
        keyword, value = match.groups()
        if keyword not in flags:
            return _COMMANDS.get(keyword, match[0])
        if value is None:
            return flags[keyword]
        try:
            return f"{flags[keyword]} {shlex.quote(str(ast.literal_eval(value)))}"
        except (ValueError, SyntaxError):
            return match[0]

    return re.sub(r"`([a-z_.]+)(?:=([^`]+))?`", spell, message)
