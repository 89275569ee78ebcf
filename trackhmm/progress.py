"""Long loops say how far they are; whoever runs them decides whether to show it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")
Display = Callable[[Iterable[Any], str, int | None], Iterable[Any]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)


def progress(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    """Iterate over `items`, advancing a progress bar if one is being shown."""
    display = _display.get()
    return items if display is None else display(items, description, total)


@contextmanager
def stage(description: str) -> Iterator[None]:
    """Show that a piece of work of unknown length is under way."""
    for _ in progress([None], description):
        yield


@contextmanager
def showing_progress(display: Display) -> Iterator[None]:
    """Pass every `progress` loop in the block through `display`."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
