"""The entry point of the `trackhmm` command, and of `python -m trackhmm`."""

import gc
import io
import os
import signal
import sys


def run() -> None:
    """Run the command in a process of its own."""
    # Imports make many lasting objects, which the collector would search over and over, and once
    # more at exit. Arrays are freed by their reference counts.
    gc.set_threshold(1_000_000)
    from trackhmm.cli import main

    _end_cleanly_on_signals()
    _print_any_character()
    try:
        main()
    finally:
        _drop_unwritable_output()
        gc.freeze()


def _end_cleanly_on_signals() -> None:
    """Treat a scheduler's signal, or a closed terminal, as Ctrl-C, which clears drafts away."""
    for number in (getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP")):
        # `nohup` has set SIGHUP to be ignored, and that must stand.
        if number and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)


def _print_any_character() -> None:
    """Windows gives a pipe or a file its local code page, which lacks some signs of the help."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


def _drop_unwritable_output() -> None:
    """Python would try it again on exit, and report the same failure a second time."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


if __name__ == "__main__":
    run()
