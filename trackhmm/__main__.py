"""The entry point of the `trackhmm` command, and of `python -m trackhmm`."""

import gc


def run() -> None:
    """Run the command in a process of its own."""
    # Imports make many lasting objects, which the collector would search over and over, and once
    # more at exit. Arrays are freed by their reference counts.
    gc.set_threshold(1_000_000)
    from trackhmm.cli import main

    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
