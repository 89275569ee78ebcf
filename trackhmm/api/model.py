"""The fitted model of a study, as users hold it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from trackhmm.api.sources import Source, input_files, labelled_frame, open_study
from trackhmm.atomic import check_destination, replacing
from trackhmm.behaviour.checks import Check, check
from trackhmm.behaviour.description import aligned, method_lines, state_rows
from trackhmm.behaviour.effects import coefficient_table, stationary_table
from trackhmm.behaviour.fitted import Fitted
from trackhmm.behaviour.intervals import interval_table
from trackhmm.behaviour.labelling import Labeller, data_for, label_in_memory
from trackhmm.errors import InputError
from trackhmm.ingest.options import TrackKeywords
from trackhmm.output.exports import check_report_format

if TYPE_CHECKING:
    import xarray as xr


class BehaviourModel:
    """What `fit` and `load` return. States count from 1, slowest first.

    The attributes are those of the pooled model; `to_dataset` has each group's, and all the rest.
    Wherever a method takes a `source` and `options`, they are as for `read`.
    """

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    @property
    def names_(self) -> tuple[str, ...]:
        """The behaviour that each state stands for."""
        return self._fitted.names

    @property
    def transmat_(self) -> NDArray[np.float64]:
        """The probability of moving from the state of a row to that of a column in one step."""
        return self._fitted.parameters.transitions[0].copy()

    @property
    def dimensions_(self) -> NDArray[np.int64]:
        """The length of the series that each state's density of speed was given."""
        return self._fitted.dimensions.astype(np.int64)

    @property
    def time_step_(self) -> float:
        """Seconds in one step."""
        return self._fitted.rules.time_step

    def label(
        self,
        source: Source,
        *,
        known: str | None = None,
        viterbi: bool = False,
        **options: Unpack[TrackKeywords],
    ) -> gpd.GeoDataFrame:
        """The table of `read`, with `state`, `behaviour` and each state's probability `p_k`.

        A row describes the step that leaves its fix, and the last fix of a segment repeats the
        one before. Each gets its likeliest state, or with `viterbi` its state on the likeliest
        whole path. Fixes with a label in the column `known` keep it.
        """
        return labelled_frame(source, options, Labeller(self._fitted, known, viterbi))

    def histogram(self, edges: ArrayLike, stream: str = "speed") -> pd.DataFrame:
        """Each state's probability of exactly zero (first row) and of each bin between `edges`.

        Edges are in the stream's own units: m/s for speed, radians for "turn".
        """
        bounds = np.asarray(edges, float)
        if bounds.ndim != 1 or len(bounds) < 2 or not (np.diff(bounds) > 0).all():
            raise InputError("`edges` must be two or more increasing numbers.")
        bins = pd.IntervalIndex.from_arrays([0, *bounds[:-1]], [0, *bounds[1:]], name=stream)
        states = pd.RangeIndex(1, len(self.names_) + 1, name="state")
        return pd.DataFrame(self._fitted.masses(bounds, stream), bins, states)

    def check(self, source: Source, **options: Unpack[TrackKeywords]) -> Check:
        """Pseudo-residuals of speed, their autocorrelation, and what they cast doubt on.

        The result prints as a summary, and has `residuals`, `autocorrelation` and `warnings`.
        """
        data = data_for(*open_study(source, options), self._fitted)
        return check(self._fitted.parameters, data)

    def intervals(
        self,
        source: Source,
        *,
        replicates: int = 200,
        level: float = 0.95,
        seed: int = 0,
        **options: Unpack[TrackKeywords],
    ) -> pd.DataFrame:
        """Block-bootstrap intervals, from the tracks that the model was fitted to.

        Each row has an `estimate` with its `low` and `high`. By `quantity`, it is a state's
        "share" of time (the activity budget), the probability of a "transition" to `next_state`,
        or a "density": the probability that `stream` lies from `bin_from` to `bin_to`. They
        describe these tracks' process, not the variation between individuals in a population.
        """
        data = data_for(*open_study(source, options), self._fitted)
        return interval_table(self._fitted, data, replicates, level, seed)

    def coefficients(self, level: float = 0.95) -> pd.DataFrame:
        """The covariates' effects on the log-odds of each move against staying, with intervals."""
        return coefficient_table(self._fitted, level)

    def stationary(self, covariate: str, level: float = 0.95) -> pd.DataFrame:
        """The long-run share of each state at each value of a covariate, with intervals.

        Other covariates are held at their mean, their first category or the average hour.
        """
        return stationary_table(self._fitted, covariate, level)

    def report(
        self,
        source: Source,
        path: str | os.PathLike[str],
        *,
        known: str | None = None,
        viterbi: bool = False,
        **options: Unpack[TrackKeywords],
    ) -> None:
        """Label the tracks as `label` does, and write a web page that needs no network.

        It has a map, speed over time, the activity budget, the evidence and a methods paragraph.
        """
        from trackhmm.output.report import render_report

        path = Path(path)
        check_report_format(path)
        check_destination(path, input_files(source))
        labeller = Labeller(self._fitted, known, viterbi)
        page = render_report(*label_in_memory(*open_study(source, options), labeller))
        with replacing(path) as draft:
            draft.write_text(page, encoding="utf-8")

    def to_dataset(self) -> "xr.Dataset":
        """All parameters, settings and diagnostics, as they are saved."""
        from trackhmm.behaviour import storage

        return storage.to_dataset(self._fitted).copy(deep=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file that `load` opens in this and every later release."""
        from trackhmm.behaviour import storage

        storage.save(self._fitted, path)

    def __repr__(self) -> str:
        return "\n".join([*method_lines(self._fitted), *aligned(state_rows(self._fitted))])

    def _repr_html_(self) -> str:
        from trackhmm.output.report import render_model

        return render_model(self._fitted)


def fitted_of(model: object) -> Fitted:
    """What a user's model holds, for the public functions that take one."""
    if not isinstance(model, BehaviourModel):
        raise InputError(
            f"A model is needed, not a {type(model).__name__}. Give the result of `trackhmm.fit` "
            "or `trackhmm.load`."
        )
    return model._fitted


def load(path: str | os.PathLike[str]) -> BehaviourModel:
    """Open a model that `BehaviourModel.save` or `trackhmm fit` wrote."""
    from trackhmm.behaviour import storage

    return BehaviourModel(storage.load(path))
