"""Options that several commands share, under headings so that the few common ones come first."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
PATH = click.Path(path_type=Path, allow_dash=True)


class Grouped(click.Option):
    """An option that is listed under a heading."""

    def __init__(self, *args: Any, heading: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.heading = heading


class Command(click.Command):
    """A command whose help lists its options by heading."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "heading", "Options"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def _under(heading: str, *options: tuple[str, str, str, dict[str, Any]]) -> Decorator:
    """Options from their declarations (space-separated), metavar, help and other arguments."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for names, metavar, text, more in reversed(options):
            command = click.option(
                *names.split(), metavar=metavar, help=text, cls=Grouped, heading=heading, **more
            )(command)
        return command

    return decorate


def output(text: str, **more: Any) -> Decorator:
    """The -o option; required unless it has a default."""
    required = "default" not in more
    return click.option(
        "-o", "--output", type=PATH, metavar="OUT", help=text, required=required, **more
    )


files = click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")
labelled = click.argument("files", nargs=-1, required=True, type=PATH, metavar="LABELLED...")
saved_model = click.option(
    "--model", type=PATH, metavar="M.nc", required=True, help="A saved model."
)

states = _under(
    "Options",
    ("--states n_states", "K", "Number of behaviours. Suggested if left out.", {"type": int}),
    ("--names", "A,B", "Names of the behaviours, slowest first.", {}),
)
preparing = _under(
    "Reading and cleaning",
    ("--max-speed", "M/S", "Flag fixes that imply more. Default: from the data.", {"type": float}),
    ("--step", "30s", "Put tracks on a regular grid; or the interval of untimed rows.", {}),
    ("--crs", "EPSG:N", "Coordinate system of x/y input and output.", {}),
    ("--tz", "ZONE", "Zone of times that state none. Default: UTC.", {}),
    ("--date-order", "dmy|mdy|ymd", "Where the file can't tell.", {}),
    ("--encoding", "NAME", "Text encoding, such as cp1251.", {}),
    (
        "--track-column",
        "COLUMN",
        "The individual; `file` for one a file, `trk` for GPX track names.",
        {},
    ),
    ("--time-column", "COLUMN", "The time, or DATE,TIME.", {}),
    ("--lon-column", "COLUMN", "The longitude, or x.", {}),
    ("--lat-column", "COLUMN", "The latitude, or y.", {}),
)
modelling = _under(
    "A richer model",
    ("--known", "COLUMN", "Behaviours known on some fixes; states take their names.", {}),
    (
        "--stream streams",
        "COLUMN",
        "Also model a numeric column, or `turn`. Repeatable.",
        {"multiple": True},
    ),
    (
        "--covariate covariates",
        "COLUMN",
        "Transitions depend on it, or on `hour`. Repeatable.",
        {"multiple": True},
    ),
    ("--by", "COLUMN", "Own parameters for each `track`, or each value of a column.", {}),
    ("--still-speed", "M/S", "Slower steps count as not moving.", {"type": float}),
)
method = _under(
    "Method",
    ("--preset", "paper", "The procedure of Lehéricy (2018) as published.", {}),
    (
        "--estimator",
        "NAME",
        "streams (default), spectral, refined, least-squares or histogram.",
        {},
    ),
    ("--selection", "NAME", "max (default), standard, pos or cross-validation.", {}),
    ("--calibration", "NAME", "eachjump (default), jumpmax or jumpmean.", {}),
    ("--basis", "NAME", "cosine (default) or trigonometric.", {}),
    ("--max-dimension", "M", "Longest series tried, up to 1000.", {"type": int}),
    (
        "--fit-steps",
        "N",
        "Fit a larger study on a sample this size. Default: 500000.",
        {"type": int},
    ),
)
cluster = _under(
    "Whole fleets (needs the dask extra)",
    ("--workers", "N", "Work file by file on N local processes.", {"type": click.IntRange(1)}),
    ("--scheduler", "ADDRESS", "Work file by file on a running Dask cluster.", {}),
)
