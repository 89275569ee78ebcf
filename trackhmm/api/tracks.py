"""Read tracks, and fit a model to them."""

from collections.abc import Sequence
from typing import Unpack

import geopandas as gpd

from trackhmm.api.model import BehaviourModel
from trackhmm.api.sources import Source, labelled_frame, open_study, warn
from trackhmm.behaviour.labelling import Labeller
from trackhmm.behaviour.settings import FitSettings, as_names, as_tuple
from trackhmm.behaviour.study import fit_study
from trackhmm.behaviour.summary import Summary
from trackhmm.behaviour.tally import Tally
from trackhmm.ingest.options import TrackKeywords


def read(source: Source, **options: Unpack[TrackKeywords]) -> gpd.GeoDataFrame:
    """Read, clean and project tracks: one row for each input record, in input order.

    No row is dropped. One that can't be used has the reason in `flag`. Where a file leaves
    something open, such as day or month first, `InputError` names the option that settles it.
    `attrs["trackhmm"]["summary"]` says how the input was understood.

    Parameters
    ----------
    source
        A file, a folder, a DataFrame or a GeoDataFrame, or a list of those.
    max_speed
        Fixes that imply more m/s than this are flagged. By default a cautious limit from the data.
    step
        Put each track on a regular grid of this interval: "30s", "1h", seconds or a timedelta.
        For a table with no time, the interval between its rows.
    crs
        The coordinate system of x and y input. If in metres, also that of the `x` and `y` output.
    tz, date_order, encoding
        The zone of times that state none (UTC by default), "dmy", "mdy" or "ymd", and the text
        encoding.
    track_column, time_column, lon_column, lat_column
        Which column is which, where the names don't tell.

    The result remembers `max_speed`, `step` and `crs`, so `fit` and `label` don't need them again.
    """
    return labelled_frame(source, options, Labeller())


def fit(
    source: Source,
    n_states: int | None = None,
    *,
    names: str | Sequence[str] | None = None,
    streams: str | Sequence[str] = (),
    covariates: str | Sequence[str] = (),
    known: str | None = None,
    by: str | None = None,
    still_speed: float = 0.0,
    preset: str | None = None,
    estimator: str | None = None,
    selection: str | None = None,
    calibration: str | None = None,
    basis: str | None = None,
    max_dimension: int | None = None,
    fit_steps: int = FitSettings.fit_steps,
    **options: Unpack[TrackKeywords],
) -> BehaviourModel:
    """Fit one model to all the tracks. It needs no starting values and no distributions.

    Raises `FitError` where the tracks are too short or show a single behaviour, and warns with
    `TrackHMMWarning` where the fit is doubtful.

    Parameters
    ----------
    source, options
        As for `read`, whose result is a source too.
    n_states
        The number of behaviours, from 2 to 8. By default a small number that the data suggest.
    names
        One for each state, slowest first. States may share a name.
    streams
        Numeric columns to model beside speed, such as depth. "turn" gives the turning angle full
        weight; by default it has less the more that speeds persist.
    covariates
        Columns that the transitions depend on. "hour" is the local solar time of day.
    known
        A column with the behaviour of some fixes, empty elsewhere. States take those names.
    by
        "track", or a column: each of its values gets densities and transitions of its own,
        drawn towards the pooled ones so that states mean the same throughout.
    still_speed
        Steps slower than this many m/s count as not moving at all.
    preset
        "paper" for the procedure of Lehéricy (2018) as published.
    estimator, selection, calibration, basis, max_dimension
        As for `NonparametricHMM`, whose estimators see speed alone. The default here, "streams",
        refines the spectral estimate with the turning angle and the persistence of speed.
    fit_steps
        A larger study is fitted on about this many steps, in blocks drawn from all over it.

    Examples
    --------
    >>> import trackhmm
    >>> birds = trackhmm.simulate("seabird", tracks=2)
    >>> model = trackhmm.fit(birds, names=["resting", "foraging", "flying"])
    >>> labelled = model.label(birds)
    >>> trackhmm.score(labelled, "true_behaviour").accuracy > 0.95
    True
    """
    settings = FitSettings(
        n_states=n_states,
        names=as_names(names),
        streams=as_tuple(streams),
        covariates=as_tuple(covariates),
        known=known,
        by=by,
        still_speed=still_speed,
        preset=preset,
        estimator=estimator,
        selection=selection,
        calibration=calibration,
        basis=basis,
        max_dimension=max_dimension,
        fit_steps=fit_steps,
    )
    study, checked = open_study(source, options)
    fitted = fit_study(study, checked, settings)
    tally = Tally.of(study.part.steps(fitted.rules))
    warn(Summary(study.part.records.notes, fitted.rules, tally).warnings())
    warn(fitted.evidence.warnings)
    return BehaviourModel(fitted)
