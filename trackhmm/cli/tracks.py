"""The commands that start from tracks."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from trackhmm.cli import options
from trackhmm.cli.options import PATH, Command
from trackhmm.cli.terminal import print_summary, say

_FORMATS = ".csv, .parquet, .gpkg, .geojson, .gpx or .kml; - is CSV on standard output."


@click.command(cls=Command)
@options.files
@options.output(f"The labelled fixes: {_FORMATS}")
@options.states
@click.option("--report", type=PATH, metavar="R.html", help="Also write a report with a map.")
@click.option("--model", type=PATH, metavar="M.nc", help="Apply a saved model instead of fitting.")
@options.preparing
@options.modelling
@options.method
@click.option(
    "--viterbi",
    is_flag=True,
    help="Label by the likeliest whole path, not fix by fix.",
    cls=options.Grouped,
    heading="Method",
)
@options.cluster
def label(
    output: Path, report: Path | None, workers: int | None, scheduler: str | None, **given: Any
) -> None:
    """Label each fix with a behaviour.

    FILE is a logger's file (CSV, GPX, xlsx, Parquet, GeoPackage) or a folder of them. The output
    has one row for each input record, in input order. With --workers or --scheduler, OUT is a
    folder that gets one file for each input.
    """
    from trackhmm.runs import tracks
    from trackhmm.runs.requests import Request

    request = Request.of(**given)
    failures: list[str] = []
    if not (workers or scheduler):
        summary = tracks.label(request, output, report)
    elif report:
        raise click.ClickException(
            "--report is not made on a cluster. Run `fit` there, then label a few of the files "
            "with --model and --report."
        )
    else:
        from trackhmm.runs.fleet import cluster, run

        with cluster.connect(workers, scheduler) as connected:
            summary, failures = run.label(request, output, connected)
    print_summary(summary, new_model=request.saved is None)
    _wrote(output, report, failures=failures)


@click.command(cls=Command)
@options.files
@options.output("The model, as NetCDF (.nc).")
@options.states
@options.preparing
@options.modelling
@options.method
@options.cluster
def fit(output: Path, workers: int | None, scheduler: str | None, **given: Any) -> None:
    """Fit a model and save it, for `label --model`."""
    from trackhmm.runs import tracks
    from trackhmm.runs.requests import Request

    request = Request.of(**given)
    failures: list[str] = []
    if workers or scheduler:
        from trackhmm.runs.fleet import cluster, run

        with cluster.connect(workers, scheduler) as connected:
            summary, failures = run.fit(request, output, connected)
    else:
        summary = tracks.fit(request, output)
    print_summary(summary)
    _wrote(output, failures=failures)


@click.command(cls=Command)
@options.files
@options.output(f"The cleaned fixes: {_FORMATS}")
@options.preparing
def prepare(output: Path, **given: Any) -> None:
    """Read, clean and project tracks, with no model."""
    from trackhmm.runs import tracks
    from trackhmm.runs.requests import Request

    print_summary(tracks.prepare(Request.of(**given), output))
    _wrote(output)


@click.command(cls=Command)
@options.files
@options.preparing
def states(**given: Any) -> None:
    """Weigh the evidence for each number of states."""
    from trackhmm.runs import inspection
    from trackhmm.runs.requests import Request

    click.echo(inspection.count_states(Request.of(**given)))


@click.command(cls=Command)
@click.argument("kind", type=click.Choice(["seabird", "fisher"]), default="seabird")
@options.output(f"The tracks: {_FORMATS}")
@click.option("--tracks", default=1, show_default=True, help="Number of individuals.")
@click.option("--fixes", default=2000, show_default=True, help="Fixes of each.")
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same tracks.")
def simulate(output: Path, **given: Any) -> None:
    """Simulate a logger's file, with the true behaviours."""
    from trackhmm.runs import results

    results.write_simulation(output, **given)
    _wrote(output)


def _wrote(*paths: Path | None, failures: Sequence[str] = ()) -> None:
    if written := [str(path) for path in paths if path is not None and str(path) != "-"]:
        say(f"Wrote {' and '.join(written)}.")
    if failures:
        heading = f"The result leaves out {len(failures):,} of the files, which can't be read:"
        raise click.ClickException("\n".join([heading, *failures]))


COMMANDS = [label, fit, prepare, states, simulate]
