"""Figures of labelled tracks and of models.

Each function draws on `ax`, or on a new figure if there is none, and returns the axes.
`labelled` is the result of `BehaviourModel.label`, or some of its rows.
"""

import geopandas as gpd
import pandas as pd
from matplotlib.axes import Axes

from trackhmm.api.model import BehaviourModel, fitted_of
from trackhmm.output import effort as _grids
from trackhmm.output.figures import activity, diagnostics, maps, states
from trackhmm.output.frames import require_steps

__all__ = [
    "autocorrelation",
    "budget",
    "densities",
    "dimension_jumps",
    "effort",
    "residuals",
    "spectrum",
    "speed",
    "stationary",
    "tracks",
    "transitions",
]
_MAP, _WIDE, _CHART = (7.0, 6.0), (9.0, 3.6), (6.4, 4.0)


def tracks(labelled: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """A map coloured by behaviour, in degrees of longitude and latitude, with a scale bar."""
    require_steps(labelled)
    return maps.tracks(_axes(ax, _MAP), labelled)


def effort(
    labelled: pd.DataFrame | gpd.GeoDataFrame,
    behaviour: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """A map of the hours spent in one behaviour, or in all, in each cell of a grid.

    To choose the grid, pass the result of `trackhmm.effort` in place of `labelled`.
    """
    gridded = isinstance(labelled, gpd.GeoDataFrame) and "time" not in labelled
    cells = labelled if gridded and "hours" in labelled else _grids.effort(labelled)
    return maps.effort(_axes(ax, _MAP), cells, behaviour)


def speed(labelled: pd.DataFrame, track: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Speed over time, coloured by behaviour, for one track: by default the first by name."""
    require_steps(labelled)
    return activity.speed(_axes(ax, _WIDE), labelled, track)


def budget(
    labelled: pd.DataFrame, by: str | None = None, *, tz: str | None = None, ax: Axes | None = None
) -> Axes:
    """Hours in each behaviour, or its share of time `by` "track", "day", "hour" or a column.

    `tz` is as for `trackhmm.budget`.
    """
    require_steps(labelled)
    return activity.budget(_axes(ax), labelled, by, tz)


def densities(
    model: BehaviourModel,
    labelled: pd.DataFrame | None = None,
    *,
    stream: str = "speed",
    ax: Axes | None = None,
) -> Axes:
    """Each state's density, weighted by its share, over the histogram of `labelled` if given.

    The probability of exactly zero is a bar on the left. `stream` may also be "turn", which has
    no histogram, or a column that the model was fitted to.
    """
    fitted = fitted_of(model)
    return states.densities(_axes(ax), fitted, labelled, stream)


def transitions(model: BehaviourModel, *, ax: Axes | None = None) -> Axes:
    """The probability of moving from each state to each other in one step."""
    fitted = fitted_of(model)
    return states.transitions(_axes(ax), fitted)


def stationary(
    model: BehaviourModel,
    covariate: str | None = None,
    *,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Each state's long-run share against a covariate, by default the first, with intervals."""
    fitted = fitted_of(model)
    return states.stationary(_axes(ax), fitted, covariate, level)


def spectrum(model: BehaviourModel, *, ax: Axes | None = None) -> Axes:
    """The evidence for the number of states: each adds a singular value above the noise."""
    fitted = fitted_of(model)
    return diagnostics.spectrum(_axes(ax), fitted)


def dimension_jumps(model: BehaviourModel, *, ax: Axes | None = None) -> Axes:
    """The dimension that each penalty would select for each state; one clear drop is best."""
    fitted = fitted_of(model)
    return diagnostics.dimension_jumps(_axes(ax), fitted)


def residuals(model: BehaviourModel, *, ax: Axes | None = None) -> Axes:
    """The histogram of the fit's uniform pseudo-residuals, which is flat if the model is right."""
    fitted = fitted_of(model)
    return diagnostics.residuals(_axes(ax), fitted)


def autocorrelation(model: BehaviourModel, *, ax: Axes | None = None) -> Axes:
    """The autocorrelation of the fit's pseudo-residuals, which is zero if the model is right."""
    fitted = fitted_of(model)
    return diagnostics.autocorrelation(_axes(ax), fitted)


def _axes(ax: Axes | None, size: tuple[float, float] = _CHART) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def __dir__() -> list[str]:
    return __all__
