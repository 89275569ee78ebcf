"""Messages, progress bars and errors, all on standard error."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

import click

from trackhmm.errors import TrackHMMError
from trackhmm.progress import showing_progress

if TYPE_CHECKING:
    from trackhmm.behaviour.summary import Summary


class Program(click.Group):
    """Runs a command with progress bars, and turns what the user can mend into one message."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _notices(), _progress_bars() if sys.stderr.isatty() else nullcontext():
                return super().invoke(ctx)
        except TrackHMMError as error:
            raise click.ClickException(str(error)) from error
        except MemoryError as error:
            raise click.ClickException(
                "Out of memory. Split the tracks into files, and run with --workers."
            ) from error


def say(message: str) -> None:
    """Print to standard error, with nothing from a file that a terminal would obey."""
    printable = "".join(char if char.isprintable() or char == "\n" else "?" for char in message)
    print(printable, file=sys.stderr)


def print_summary(summary: "Summary", new_model: bool = True) -> None:
    """What was read, flagged and found, then the warnings."""
    from trackhmm.behaviour.description import aligned, method_lines

    lines, warnings = summary.preparation(), summary.warnings()
    if summary.model is not None:
        lines += [*method_lines(summary.model), "", *aligned(summary.states()), ""]
        warnings += summary.model.evidence.warnings if new_model else ()
    say("\n".join([*lines, *(f"Warning: {warning}" for warning in warnings)]))


class _Say(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def _notices() -> Iterator[None]:
    logger, handler = logging.getLogger("trackhmm"), _Say()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def _progress_bars() -> Iterator[None]:
    bars: list[Any] = []

    def display(items: Iterable[Any], description: str, total: int | None) -> Iterator[Any]:
        from rich.console import Console
        from rich.progress import Progress

        if not bars:
            bars.append(
                Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            )
        shown = bars[0]
        task = shown.add_task(description, total=total)
        shown.start()
        try:
            for item in items:
                yield item
                shown.advance(task)
        finally:
            shown.remove_task(task)
            if not shown.tasks:
                shown.stop()

    try:
        with showing_progress(display):
            yield
    finally:
        for shown in bars:
            shown.stop()
