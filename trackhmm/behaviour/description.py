"""A fitted model in words."""

import numpy as np

from trackhmm.behaviour.fitted import Fitted
from trackhmm.behaviour.settings import HOUR
from trackhmm.ingest.options import format_duration


def method_lines(fitted: Fitted) -> list[str]:
    """Sentences on how the model was fitted."""
    evidence, method, settings = fitted.evidence, fitted.method, fitted.settings
    weights = {name: fitted.parameters.emissions[name].weight for name in fitted.encoding.scales}
    streams = ", ".join(
        name if weight == 1 else f"{name} (weight {weight:.2f})" for name, weight in weights.items()
    )
    how = f"{method['estimator']} estimator, {method['selection']} selection"
    lines = [
        f"Model: {len(fitted.names)} states from {streams}; {how}; {evidence.n_steps:,} steps."
    ]
    if evidence.suggestion:
        lines.append(
            f"  The number of states is a suggestion; --states sets it. {evidence.suggestion}"
        )
    if settings.covariates:
        names = ["the local solar hour" if name == HOUR else name for name in settings.covariates]
        lines.append(f"  Transitions depend on {', '.join(names)}.")
    if settings.by:
        lines.append(
            f"  Each {settings.by} has its own parameters ({len(fitted.encoding.groups)} in all)."
        )
    return lines


def state_rows(fitted: Fitted) -> list[dict[str, str]]:
    """One row of text for each state of the pooled model."""
    transitions, speeds = fitted.parameters.transitions[0], fitted.median_speeds()
    bouts = fitted.rules.time_step / np.maximum(1 - np.diag(transitions), 1e-9)
    return [
        {
            "state": str(state + 1),
            "behaviour": name,
            "median speed": f"{speeds[state]:.3g} m/s",
            "share": f"{fitted.parameters.initial[0, state]:.1%}",
            "mean bout": format_duration(bouts[state]),
            "dimension": str(fitted.dimensions[state]),
        }
        | {f"to {target}": f"{chance:.4f}" for target, chance in enumerate(transitions[state], 1)}
        for state, name in enumerate(fitted.names)
    ]


def aligned(rows: list[dict[str, str]]) -> list[str]:
    """Rows of text as the lines of a table.

    >>> aligned([{"state": "1", "n": "100"}])
    ['state    n', '    1  100']
    """
    if not rows:
        return []
    cells = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.rjust, line, widths)) for line in cells]
