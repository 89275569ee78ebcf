"""What trackhmm raises and warns. Every message names the cause and the remedy.

A message names an option in backticks as Python spells it: `max_speed`, or `step='1h'` with a
value. The command respells these as flags, with `options.as_flags`.
"""

import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)
_filters = threading.RLock()


class TrackHMMError(ValueError):
    """Base of the errors that a user can mend."""


class InputError(TrackHMMError):
    """A file, a table or an option can't be used as given."""


class FitError(TrackHMMError):
    """The data can't support the model that was asked for."""


class TrackHMMWarning(UserWarning):
    """The result stands, but something about it deserves a look."""


def warn(*messages: str) -> None:
    """Issue each message as a `TrackHMMWarning` at the user's line of code, unless gathered."""
    if (gathered := _gathered.get()) is not None:
        gathered += messages
        return
    frame, depth, outermost = inspect.currentframe(), 1, 1
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith("trackhmm."):
            outermost = depth
        frame, depth = frame.f_back, depth + 1
    for message in messages:
        warnings.warn(message, TrackHMMWarning, stacklevel=outermost + 1)


@contextmanager
def gathering_warnings() -> Iterator[list[str]]:
    """Collect what `warn` is given in the block, to print it later or send it from a worker."""
    gathered: list[str] = []
    token = _gathered.set(gathered)
    try:
        yield gathered
    finally:
        _gathered.reset(token)


@contextmanager
def ignoring_warnings(module: str = "", message: str = "") -> Iterator[None]:
    """Silence a library in the block.

    Python's filters belong to the whole process, so threads take turns. Otherwise one would put
    back what another had set, for good.
    """
    with _filters, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, module=module)
        yield
