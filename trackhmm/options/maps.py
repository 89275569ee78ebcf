"""The options of maps and figures."""

import math
from dataclasses import dataclass
from typing import Any

from trackhmm.options.runs import LabelKeywords
from trackhmm.options.table import CRS, Memory, Options, Rule, as_tables, number, option


@dataclass(frozen=True)
class MapOptions(Options):
    """What a map shows beside the tracks."""

    REMEMBERED = Memory.NEXT_RUN

    overlay: tuple[Any, ...] = option(
        "FILE",
        Rule(
            "a GIS file, a GeoDataFrame or a table of points, or a list of those",
            as_tables,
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
class EffortOptions(Options):
    """The grid of an effort map."""

    cell_size: float | None = option(
        "METRES",
        number("a positive number of metres", lambda size: 0 < size < math.inf),
        "Side of a cell. Default: from the tracks' extent.",
    )
    crs: str | None = option("EPSG:N", CRS, "Projection of the grid. Default: local equal-area.")
