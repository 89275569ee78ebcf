"""Compile inner loops with numba: once, with a notice, and also from a read-only install."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function` on first use and keep the machine code on disk.

    Kernels release the GIL, so plain threads can share out the work. numba caches beside the
    source, or else in the user's cache folder; with neither writable, each run compiles afresh.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains the pause the first time that one of our kernels is not in the cache."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__
        if module.startswith("trackhmm") and not self.announced:
            self.announced = True
            logging.getLogger("trackhmm").info(
                "Compiling the inner loops for this computer; later runs skip this."
            )

    def on_end(self, compilation: Any) -> None:
        """Nothing to add once it is done."""


event.register("numba:compile", _Announcer())
