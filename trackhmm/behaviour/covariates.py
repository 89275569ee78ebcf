"""Columns and the hour of day as terms of the logit of the transitions."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from trackhmm.arrays import Floats
from trackhmm.errors import InputError
from trackhmm.ingest.observations import HOUR, Observations
from trackhmm.readers import parse_numbers
from trackhmm.readers.user_columns import (
    Levels,
    distinct_levels,
    find_column,
    level_codes,
    unknown_levels,
)

MOST_LEVELS = 20
# Covariates are rounded to this many standard deviations, so that steps share transition matrices.
RESOLUTION = 1 / 32
MISSING = "(missing)"
"""The level of a factor's empty cells, which are no more the reference than any other level."""
# In standard deviations. An outlier beyond this would force a move on its own.
_FARTHEST = 10
_GRID_POINTS = 25


@dataclass(frozen=True)
class Covariate:
    """A number (one term, standardised), the hour (a sine and a cosine), or a factor.

    A factor has a term for each of its `levels` but the first, which is the reference.
    """

    name: str
    """The column, or "hour"."""
    mean: float = 0.0
    deviation: float = 1.0
    low: float = 0.0
    high: float = 24.0
    levels: tuple[str, ...] = ()
    shares: tuple[float, ...] = ()
    """How often each level was seen. A new level gets the effects averaged with these weights."""

    @classmethod
    def of(cls, given: str, observations: Observations, declared: Levels) -> "Covariate":
        """Describe a covariate from the values that it takes and the levels `declared` for it."""
        name = column_of(given)
        if name == HOUR:
            return cls(name)
        column = observations.texts[name]
        levels = distinct_levels(column)
        order = declared.get(find_column(name, declared) or name)
        try:
            numbers, reason = _numbers(column), ""
        except InputError as error:
            numbers, reason = None, f" It is not numeric: {error}"
        if numbers is not None and name == given and order is None and len(levels) > 1:
            summaries = (np.nanmean, np.nanstd, np.nanmin, np.nanmax)
            mean, deviation, low, high = (float(summary(numbers)) for summary in summaries)
            return cls(name, mean, deviation or 1.0, low, high)
        if len(levels) > MOST_LEVELS:
            raise InputError(
                f"Column '{name}' can't be one of the `covariates`: it has {len(levels)} "
                f"categories where the most is {MOST_LEVELS}.{reason}"
            )
        if order is not None or numbers is not None:
            labels = pa.array(levels, pa.string())
            ranks = _numbers(labels) if order is None else level_codes(labels, order)
            levels = tuple(levels[place] for place in np.argsort(ranks, kind="stable"))
        levels += (MISSING,) * bool(column.null_count)
        if len(levels) < 2:
            raise InputError(f"Column '{name}' never varies, so leave it out of `covariates`.")
        counts = np.bincount(level_codes(column.fill_null(MISSING), levels))[1:]
        return cls(name, levels=levels, shares=tuple((counts / len(column)).tolist()))

    @property
    def term_names(self) -> list[str]:
        """What each term is called."""
        if self.name == HOUR:
            return ["sin(hour)", "cos(hour)"]
        return [f"{self.name}={level}" for level in self.levels[1:]] or [self.name]

    def values(self, observations: Observations) -> Floats:
        """The covariate at each step: a number, or the index of a level, -1 for a new one."""
        if self.name == HOUR:
            return observations.numbers[HOUR]
        column = observations.texts[self.name]
        if self.levels:
            return level_codes(column.fill_null(MISSING), self.levels).astype(float) - 1
        return _numbers(column)

    def unknown(self, observations: Observations) -> list[str]:
        """The values on these steps that have no effect of their own in the model."""
        if self.name == HOUR:
            return []
        column = observations.texts[self.name]
        if self.levels:
            return unknown_levels(column.fill_null(MISSING), self.levels)
        return [MISSING] * bool(column.null_count)

    def terms(self, values: Floats) -> Floats:
        """One column a term. A missing number counts as the mean."""
        if self.name == HOUR:
            return np.column_stack([wave(values * np.pi / 12) for wave in (np.sin, np.cos)])
        if self.levels:
            terms = (values[:, None] == np.arange(1, len(self.levels))).astype(float)
            terms[values < 0] = self.shares[1:] or 0
            return terms
        standardised = np.nan_to_num((values - self.mean) / self.deviation)
        return standardised.clip(-_FARTHEST, _FARTHEST)[:, None]

    def grid(self) -> Floats:
        """Values that span what was seen."""
        if self.levels:
            return np.arange(len(self.levels), dtype=float)
        return np.linspace(self.low, self.high, _GRID_POINTS)


def column_of(covariate: str) -> str:
    """The column that a covariate is read from.

    >>> column_of("factor(land cover)"), column_of("depth")
    ('land cover', 'depth')
    """
    return re.sub(r"^factor\((.+)\)$", r"\1", covariate)


def design_of(
    covariates: tuple[Covariate, ...], observations: Observations
) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """The distinct rows of the design matrix, and which of them each step has."""
    terms = [covariate.terms(covariate.values(observations)) for covariate in covariates]
    rounded = np.rint(np.hstack([np.ones((len(observations), 1)), *terms]) / RESOLUTION)
    first, index = np.zeros(1, np.intp), np.zeros(len(rounded), np.intp)
    largest = round(_FARTHEST / RESOLUTION)
    for column in rounded.T[1:]:
        key = index * (2 * largest + 1) + (column + largest).astype(np.intp)
        _, first, index = np.unique(key, return_index=True, return_inverse=True)
    return rounded[first] * RESOLUTION, index.astype(np.int32)


def _numbers(column: pa.Array) -> NDArray[np.float64]:
    return parse_numbers(pa.chunked_array([column]))
