"""A field of cells, with or without time, whatever file it is in."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from itertools import product
from typing import Any

import numpy as np

from trackhmm.arrays import Floats, Integers

# Whole numbers are classes if there are very few of them, or if they lie in patches.
_FEW_VALUES, _MOST_CLASSES, _PATCHY = 20, 64, 0.5
_WINDOWS_ACROSS, _WINDOW = 4, 128
_DIRECTION = re.compile(r"direction|aspect|bearing|heading|(^|_)(\w?w?dir|mwd|vmdr)($|_)", re.I)


class Values(Enum):
    """How to find the value between the centres of cells. The text is for the summary."""

    MEASUREMENTS = "interpolated"
    DIRECTIONS = "directions in degrees, interpolated round the circle"
    CLASSES = "classes, not interpolated"
    PATCHES = "whole numbers in patches, not interpolated"


@dataclass(frozen=True)
class Grid:
    shape: tuple[int, int, int]
    """Times, rows and columns."""
    read: Callable[[slice, slice, slice], Floats]
    """A window of those three, unpacked, with NaN where there is no data."""
    crs: Any
    locate: Callable[[Floats, Floats], tuple[Floats, Floats]]
    """From x and y to the row and the column, which are whole at the centres of cells."""
    west: float | None = None
    """Its western edge, if x is a longitude."""
    is_global: bool = False
    """Whether its last column lies beside its first."""
    times: Integers | None = None
    """In nanoseconds, rising."""
    stated: Values | None = None
    """What the file says that its values are."""
    class_names: Mapping[float, str] = field(default_factory=dict)
    title: str = ""
    """Which of the file's fields it is."""

    def values(self, name: str) -> Values:
        """What it holds, by the file's word, by its `name`, or by some windows spread over it."""
        if self.stated is Values.CLASSES:
            return self.stated
        kind = self.stated or self._by_content()
        is_direction = _DIRECTION.search(name) or _DIRECTION.search(self.title)
        return Values.DIRECTIONS if is_direction and kind is Values.MEASUREMENTS else kind

    def _by_content(self) -> Values:
        starts = (
            np.unique(np.linspace(0, max(size - _WINDOW, 0), _WINDOWS_ACROSS).astype(int))
            for size in self.shape[1:]
        )
        time = slice(self.shape[0] // 2, self.shape[0] // 2 + 1)
        windows = [
            self.read(time, slice(row, row + _WINDOW), slice(column, column + _WINDOW))[0]
            for row, column in product(*starts)
        ]
        cells = np.concatenate([window.ravel() for window in windows])
        distinct = np.unique(cells[np.isfinite(cells)])
        if (distinct % 1).any():
            return Values.MEASUREMENTS
        if len(distinct) <= _FEW_VALUES:
            # One value or none says nothing of the rest of the map, and blends could be no class.
            return Values.CLASSES if len(distinct) > 1 else Values.PATCHES
        # A slope that runs along one axis is level along the other.
        patchy = min(_share_alike(windows, axis) for axis in (0, 1)) > _PATCHY
        if not patchy:
            return Values.MEASUREMENTS
        return Values.CLASSES if len(distinct) <= _MOST_CLASSES else Values.PATCHES


def _share_alike(windows: list[Floats], axis: int) -> float:
    changes = np.concatenate([np.diff(window, axis=axis).ravel() for window in windows])
    return float(np.sum(changes == 0) / max(np.isfinite(changes).sum(), 1))
