"""Columns and the hour of day as terms of the logit of the transitions."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trackhmm.behaviour.settings import HOUR
from trackhmm.errors import InputError
from trackhmm.ingest.observations import SOLAR_HOUR, Observations
from trackhmm.ingest.reading import parse_numbers

MOST_LEVELS = 20
# Covariates are rounded to this many standard deviations, so that steps share transition matrices.
RESOLUTION = 1 / 32


@dataclass(frozen=True)
class Covariate:
    """A number (one term, standardised), the hour (a sine and a cosine), or a category.

    A category has a term for each of its `levels` but the first.
    """

    name: str
    mean: float = 0.0
    deviation: float = 1.0
    low: float = 0.0
    high: float = 24.0
    levels: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, observations: Observations) -> "Covariate":
        """Describe a covariate from the values that it takes."""
        if name == HOUR:
            return cls(name)
        levels = distinct(observations.texts[name])
        if len(levels) < 2:
            raise InputError(f"Column '{name}' never varies, so it can't be a --covariate.")
        try:
            numbers = _numbers(observations.texts[name])
        except InputError as error:
            if len(levels) > MOST_LEVELS:
                raise InputError(
                    f"Column '{name}' can't be a --covariate: it is not numeric, and has "
                    f"{len(levels)} categories where the most is {MOST_LEVELS}. {error}"
                ) from None
            return cls(name, levels=levels)
        summaries = (np.nanmean, np.nanstd, np.nanmin, np.nanmax)
        mean, deviation, low, high = (float(summary(numbers)) for summary in summaries)
        return cls(name, mean, deviation or 1.0, low, high)

    @property
    def term_names(self) -> list[str]:
        """What each term is called."""
        if self.name == HOUR:
            return ["sin(hour)", "cos(hour)"]
        return [f"{self.name}={level}" for level in self.levels[1:]] or [self.name]

    def values(self, observations: Observations) -> NDArray[np.float64]:
        """The covariate at each step: a number, or the index of a level."""
        if self.name == HOUR:
            return observations.numbers[SOLAR_HOUR]
        column = observations.texts[self.name]
        return codes(column, self.levels).astype(float) - 1 if self.levels else _numbers(column)

    def terms(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """One column a term. A missing value counts as the mean, or as the first level."""
        if self.name == HOUR:
            return np.column_stack([wave(values * np.pi / 12) for wave in (np.sin, np.cos)])
        if self.levels:
            return (values[:, None] == np.arange(1, len(self.levels))).astype(float)
        return np.nan_to_num((values - self.mean) / self.deviation).clip(-10, 10)[:, None]

    def grid(self) -> NDArray[np.float64]:
        """Values that span what was seen."""
        if self.levels:
            return np.arange(len(self.levels), dtype=float)
        return np.linspace(self.low, self.high, 25)


def design_of(
    covariates: tuple[Covariate, ...], observations: Observations
) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """The distinct rows of the design matrix, and which of them each step has."""
    terms = [covariate.terms(covariate.values(observations)) for covariate in covariates]
    rounded = np.rint(np.hstack([np.ones((len(observations), 1)), *terms]) / RESOLUTION)
    first, index = np.zeros(1, np.intp), np.zeros(len(rounded), np.intp)
    for column in rounded.T[1:]:
        key = index * 1024 + (column + 512).astype(np.intp)
        _, first, index = np.unique(key, return_index=True, return_inverse=True)
    return rounded[first] * RESOLUTION, index.astype(np.int32)


def distinct(column: pa.Array) -> tuple[str, ...]:
    """The texts in a column, sorted."""
    return tuple(sorted(column.unique().drop_null().to_pylist()))


def codes(column: pa.Array, levels: tuple[str, ...]) -> NDArray[np.int32]:
    """The place of each text among `levels`, from 1; 0 for any other and for null."""
    return pc.index_in(column, pa.array(levels, pa.string())).fill_null(-1).to_numpy() + 1


def _numbers(column: pa.Array) -> NDArray[np.float64]:
    return parse_numbers(pa.chunked_array([column]))
