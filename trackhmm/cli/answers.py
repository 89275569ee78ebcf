"""The commands that start from labelled tracks or a saved model."""

from pathlib import Path
from typing import Any

import click

from trackhmm.cli import options
from trackhmm.cli.options import PATH, Command
from trackhmm.cli.terminal import say

_table_output = options.output(".csv or .parquet. Default: CSV on standard output.", default="-")


@click.command(cls=Command)
@options.labelled
@_table_output
@click.option("--by", default="", metavar="A,B", help="Any of track, day, hour and other columns.")
@click.option("--tz", metavar="ZONE", help="Zone of day and hour. Default: local solar time.")
def budget(files: list[Path], output: Path, by: str, tz: str | None) -> None:
    """Add up time and distance in each behaviour."""
    from trackhmm.runs import results

    results.write_budget(files, output, [key.strip() for key in by.split(",") if key], tz)


@click.command(cls=Command)
@options.labelled
@options.output(".gpkg, .geojson, .parquet or .csv. Default: CSV on standard output.", default="-")
def bouts(files: list[Path], output: Path) -> None:
    """List each unbroken run of one behaviour, with its line."""
    from trackhmm.runs import results

    results.write_bouts(files, output)


@click.command(cls=Command)
@options.labelled
@options.output("The grid: .gpkg, .nc, .parquet or .csv; - is CSV on standard output.")
@click.option("--cell-size", type=float, metavar="METRES", help="Default: from the tracks' extent.")
@click.option("--crs", metavar="EPSG:N", help="Projection of the grid. Default: local equal-area.")
def effort(files: list[Path], output: Path, cell_size: float | None, crs: str | None) -> None:
    """Map the hours in each behaviour on a grid."""
    from trackhmm.runs import results

    say(results.write_effort(files, output, cell_size, crs))


@click.command(cls=Command)
@options.labelled
@click.option("--truth", required=True, metavar="COLUMN", help="The column of true behaviours.")
def score(files: list[Path], truth: str) -> None:
    """Compare labels with known behaviours."""
    import trackhmm
    from trackhmm.runs import results

    click.echo(trackhmm.score(results.read_labelled(files), truth))


@click.command(cls=Command)
@click.argument("model", type=PATH, metavar="M.nc")
def show(model: Path) -> None:
    """Print a saved model, with the effects of its covariates."""
    from trackhmm.behaviour import storage
    from trackhmm.runs import inspection

    click.echo(inspection.describe(storage.load(model)))


@click.command(cls=Command)
@options.files
@options.saved_model
@options.preparing
def check(**given: Any) -> None:
    """Check a model against tracks, by pseudo-residuals."""
    from trackhmm.runs import inspection
    from trackhmm.runs.requests import Request

    click.echo(inspection.check_model(Request.of(**given)))


@click.command(cls=Command)
@options.files
@options.saved_model
@_table_output
@click.option("--replicates", default=200, show_default=True, help="Number of resamples.")
@click.option("--level", default=0.95, show_default=True, help="Confidence level.")
@click.option("--seed", default=0, show_default=True, help="Of the resampling.")
@options.preparing
def intervals(output: Path, replicates: int, level: float, seed: int, **given: Any) -> None:
    """Bootstrap intervals for budgets, transitions and densities."""
    from trackhmm.runs import inspection
    from trackhmm.runs.requests import Request

    inspection.write_intervals(Request.of(**given), output, replicates, level, seed)


COMMANDS = [budget, bouts, effort, score, show, check, intervals]
