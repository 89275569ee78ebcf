"""The `trackhmm` command: it parses, calls the library and prints.

Each command imports what it needs when it runs, so that `--help` is immediate.
"""

import click

from trackhmm import __version__
from trackhmm.cli import answers, tracks
from trackhmm.cli.terminal import Program


@click.group(
    cls=Program,
    commands=[*tracks.COMMANDS, *answers.COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="trackhmm")
def main() -> None:
    """Label the GPS tracks of animals and fishers with behaviours.

    \b
    Start with:  trackhmm label TRACKS.csv -o labelled.csv --report report.html
    """
