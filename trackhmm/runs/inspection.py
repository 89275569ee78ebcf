"""Questions about a model, or about how many states tracks call for."""

from pathlib import Path

from trackhmm.behaviour.checks import check
from trackhmm.behaviour.description import aligned, method_lines, state_rows
from trackhmm.behaviour.effects import coefficient_table, stationary_table
from trackhmm.behaviour.encoding import measurements, speed_scale
from trackhmm.behaviour.fitted import Fitted
from trackhmm.behaviour.intervals import interval_table
from trackhmm.behaviour.labelling import data_for
from trackhmm.behaviour.study import rules_of, sample_of
from trackhmm.model import suggest_states
from trackhmm.model.streams.data import MAIN
from trackhmm.output.exports import check_table_format, write_table
from trackhmm.runs.requests import Request
from trackhmm.runs.tracks import open_study


def count_states(request: Request) -> str:
    """The evidence for each number of states, and the suggestion."""
    study, settings = open_study(request), request.settings
    observations = sample_of(study, rules_of(study, request.options), settings)
    speeds = speed_scale(observations, settings)(measurements(observations, MAIN, settings))
    found = suggest_states(speeds, observations.lengths)
    assert found.held_out is not None
    rows = [
        {
            "states": str(count),
            "singular value": f"{value:.3f}",
            "above noise": "yes" if value > found.noise_level else "no",
            "held-out log-likelihood gain a step": f"{gain:.4f}",
        }
        for count, (value, gain) in enumerate(zip(found.spectrum, found.held_out, strict=False), 1)
    ]
    verdict = f"Suggested number of states: {found.n_states}. {found.reason}"
    return "\n".join([*aligned(rows), f"Noise level: {found.noise_level:.3f}", verdict])


def describe(fitted: Fitted) -> str:
    """A model's states and transitions, and the effects of its covariates."""
    parts = ["\n".join([*method_lines(fitted), *aligned(state_rows(fitted))])]
    if fitted.encoding.covariates:
        table = coefficient_table(fitted, 0.95).to_string(index=False, float_format="{:.4g}".format)
        parts.append(f"Log-odds of each move against staying, with 95% intervals\n{table}")
    for covariate in fitted.encoding.covariates:
        shares = stationary_table(fitted, covariate.name, 0.95)
        shares["text"] = shares.apply("{0.estimate:.2f} ({0.low:.2f}-{0.high:.2f})".format, axis=1)
        table = shares.pivot(index="value", columns="state", values="text").to_string()
        parts.append(
            f"Long-run share of each state by {covariate.name}, with 95% intervals\n{table}"
        )
    return "\n\n".join([*parts, *(f"Warning: {doubt}" for doubt in fitted.evidence.warnings)])


def check_model(request: Request) -> str:
    """What the pseudo-residuals of the tracks say about the saved model."""
    assert request.saved is not None
    data = data_for(open_study(request), request.options, request.saved)
    return repr(check(request.saved.parameters, data))


def write_intervals(
    request: Request, output: Path, replicates: int, level: float, seed: int
) -> None:
    """Write the bootstrap intervals of the saved model."""
    assert request.saved is not None
    check_table_format(output)
    request.check_outputs(output)
    data = data_for(open_study(request), request.options, request.saved)
    write_table(interval_table(request.saved, data, replicates, level, seed), output)
