"""A methods paragraph that says what this run did."""

import math
from collections.abc import Iterator
from importlib.metadata import version

from trackhmm.analysis.summary import REASONS, Summary
from trackhmm.behaviour.covariates import column_of
from trackhmm.behaviour.fitted import Fitted
from trackhmm.ingest.observations import HOUR, TURN
from trackhmm.ingest.series import GAP
from trackhmm.model.streams.data import MAIN, MEMORY
from trackhmm.options import DEFAULT_ESTIMATOR, SERIES_ESTIMATORS
from trackhmm.phrases import enumerated, format_duration

_CRITERIA = {"standard": "standard", "pos": "POS", "max": "MAX"}


def methods_paragraph(summary: Summary, fitted: Fitted) -> str:
    """Preparation as it was done in this run, and the model as it was fitted."""
    fitting = [*_model(fitted), *_estimation(fitted), *_extensions(fitted)]
    return " ".join([*_preparation(summary), *fitting, _decoding(fitted, summary.viterbi)])


def _preparation(summary: Summary) -> Iterator[str]:
    count, rules = summary.tally.count, summary.rules
    tracks = len(summary.tally.track_intervals) + len(summary.tally.empty_tracks)
    yield (
        f"We analysed {count('records'):,} GPS records from "
        f"{'one track' if tracks == 1 else f'{tracks:,} tracks'} with trackhmm "
        f"{version('trackhmm')}."
    )
    reasons = REASONS | {"too_fast": f"implying a speed over {rules.max_speed:g} m/s"}
    if flagged := [f"{count(flag):,} ({why})" for flag, why in reasons.items() if count(flag)]:
        yield f"The records excluded were {enumerated(flagged)}."
    if not math.isfinite(rules.interval):
        return
    jumps = f" and at steps over {rules.max_speed:g} m/s" if count("jumps") else ""
    yield (
        f"The median interval between fixes was {format_duration(rules.interval)}. Tracks were "
        f"split at gaps of more than {GAP:g} expected intervals{jumps}, leaving "
        f"{count('steps'):,} steps in {count('segments'):,} "
        f"segment{'' if count('segments') == 1 else 's'}."
    )
    if rules.step:
        yield f"Positions were interpolated every {format_duration(rules.step)}."


def _model(fitted: Fitted) -> Iterator[str]:
    streams = ["turning angle" if name == TURN else name for name in fitted.encoding.scales]
    yield (
        f"Behaviour was inferred from {enumerated(streams)} with a hidden Markov model of "
        f"{len(fitted.names)} states, fitted to {fitted.evidence.n_steps:,} time steps of "
        f"{format_duration(fitted.rules.time_step)}. The states' densities were estimated "
        "nonparametrically, building on Lehéricy (2018)."
    )
    if fitted.evidence.suggestion and len(fitted.encoding.labels) < 2:
        yield "The number of states was suggested by the dependence between successive speeds."
    scale = (
        "linearly" if fitted.settings.preset == "paper" else "by a blend of rank and square root"
    )
    still = fitted.settings.still_speed
    zero = f"for those under {still:g} m/s" if still else "at zero"
    yield f"Speeds were mapped to [0, 1] {scale}, with a point mass {zero}."


def _estimation(fitted: Fitted) -> Iterator[str]:
    method, estimator = fitted.method, fitted.method["estimator"]
    if estimator == DEFAULT_ESTIMATOR:
        yield (
            "Parameters were estimated by the EM algorithm, started from a spectral estimate "
            "where one could be made and from a clustering of speeds."
        )
    elif len(fitted.encoding.scales) > 1:
        yield (
            f"An estimate from speed alone, by {SERIES_ESTIMATORS[estimator]}, was refined on "
            "all the variables by the EM algorithm."
        )
    else:
        yield f"Parameters were estimated by {SERIES_ESTIMATORS[estimator]}."
    if fitted.evidence.start == "stream clusters":
        yield "A further start, from a clustering of the variables together, gave the final fit."
    yield _dimensions(fitted, method["selection"])
    if MEMORY in fitted.parameters.emissions:
        yield _persistence(fitted)


def _dimensions(fitted: Fitted, selection: str) -> str:
    sizes = enumerated([str(size) for size in fitted.dimensions])
    only_speed = list(fitted.encoding.scales) == [MAIN]
    if fitted.method["estimator"] == "histogram" and only_speed:
        return f"The histograms had dimensions {sizes}."
    how = (
        "cross-validation"
        if selection == "cross-validation" and only_speed
        else f"the {_CRITERIA.get(selection, 'MAX')} criterion with a penalty calibrated by the "
        f"dimension jump ({fitted.method['calibration']})"
    )
    return (
        f"Each density was a {fitted.method['basis']} series of at most "
        f"{fitted.method['max_dimension']} terms, whose length ({sizes} for speed) was selected "
        f"by {how}."
    )


def _persistence(fitted: Fitted) -> str:
    emissions = fitted.parameters.emissions
    turn = emissions[TURN].weight if TURN in emissions else 1
    return (
        "Because successive speeds were correlated within states (correlation "
        f"{fitted.evidence.persistence:.2f}), the likelihood also had terms for each speed given "
        f"the previous one and for the larger of the two, with weight "
        f"{emissions[MEMORY].weight:.2f}"
        + (f", and turning angle had weight {turn:.2f}" if turn != 1 else "")
        + f"; in decoding, it was raised to the power {fitted.parameters.temper:.2f}."
    )


def _extensions(fitted: Fitted) -> Iterator[str]:
    settings = fitted.settings
    if settings.known:
        yield (
            f"The model was then refitted by EM with the behaviours in '{settings.known}' taken "
            "as known."
        )
    if settings.covariates:
        names = [
            "local solar hour" if name == HOUR else name
            for name in map(column_of, settings.covariates)
        ]
        yield f"Transition probabilities depended on {enumerated(names)} by a multinomial logit."
    if settings.by:
        yield (
            f"Each {settings.by} ({len(fitted.encoding.groups)} in all) had its own parameters, "
            "drawn towards the pooled ones."
        )


def _decoding(fitted: Fitted, whole_path: bool) -> str:
    rule = "state on the most probable path (Viterbi)" if whole_path else "most probable state"
    return (
        "State probabilities came from the forward-backward algorithm, and each step was given "
        f"its {rule}. From slowest to fastest, the states were named {enumerated(fitted.names)}."
    )
