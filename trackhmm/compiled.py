"""Compile inner loops with numba: once, with a notice, and also from a read-only install."""

import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import intrinsic, overload, register_jitable
from numpy.typing import ArrayLike, DTypeLike, NDArray

from trackhmm.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., Any])

# Each size up to this is compiled when first met, which takes seconds; above, it gains little.
_LARGEST_UNROLLED = 9
LARGEST_SCRATCH = 128
_CACHE_FAULTS = (OSError, EOFError, ValueError, pickle.UnpicklingError)


def compiled(function: Function) -> Function:
    """Compile `function` on first use and keep the machine code on disk.

    Kernels release the GIL, so plain threads can share out the work. numba caches beside the
    source, or else in the user's cache folder; with neither writable, each run compiles afresh.
    """
    build = partial(numba.njit, nogil=True, error_model="numpy")
    try:
        kernel = build(cache=True)(function)
    except RuntimeError:
        return cast(Function, build()(function))
    # This is private to numba. Should it change, the cache still works, but forgives nothing.
    with suppress(AttributeError):
        _forgive_faults(kernel._cache)
    return cast(Function, kernel)


def _forgive_faults(cache: Any) -> None:
    """Let a damaged file or a full disk only mean compiling again."""

    def forgiving(method: Callable[..., Any], mend: Callable[[], object]) -> Callable[..., Any]:
        def attempt(*arguments: Any, **keywords: Any) -> Any:
            try:
                return method(*arguments, **keywords)
            except _CACHE_FAULTS:
                with suppress(OSError):
                    mend()
                return None

        return attempt

    cache.load_overload = forgiving(cache.load_overload, cache.flush)
    cache.save_overload = forgiving(cache.save_overload, lambda: None)


def for_kernels(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Any other layout, or a read-only array, would have each kernel compiled once more."""
    return np.require(values, dtype, ["C", "A", "W", "E"])


def size_hint(size: int) -> tuple[int, ...]:
    """An argument that has a kernel compiled for this very size, if it is small.

    A tuple's length is part of its type, so loops over `known_size` are unrolled, and `scratch`
    vectors stay in registers. That makes a recursion over few states two or three times as fast.
    """
    return (0,) * size if size <= _LARGEST_UNROLLED else ()


@register_jitable  # type: ignore[untyped-decorator]
def known_size(hint: tuple[int, ...], size: int) -> int:
    """`size`, as a constant if the hint holds it."""
    return len(hint) if len(hint) else size


def scratch(hint: tuple[int, ...]) -> Floats:
    """An empty vector that can only be indexed, and must not outlive the kernel that made it."""
    return np.empty(len(hint) or LARGEST_SCRATCH)


# Inlined, because the stack of a function that has returned is no longer ours.
@overload(scratch, inline="always")  # type: ignore[untyped-decorator]
def _compiled_scratch(hint: Any) -> Any:
    def on_stack(hint: Any) -> Any:
        return _on_stack(hint)

    return on_stack


@intrinsic  # type: ignore[untyped-decorator]
def _on_stack(_: Any, hint: Any) -> Any:
    def allocate(context: Any, builder: Any, *_: Any) -> Any:
        number = context.get_value_type(numba.float64)
        with builder.goto_entry_block():
            return builder.alloca(number, len(hint) or LARGEST_SCRATCH)

    return numba.types.CPointer(numba.float64)(hint), allocate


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
