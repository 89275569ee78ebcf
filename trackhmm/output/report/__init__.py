"""The HTML report, and a model's display in a notebook. Templates and scripts are in page/."""

import math
from importlib.metadata import version
from importlib.resources import files

import jinja2
import pyarrow as pa

from trackhmm.behaviour.description import method_lines, state_rows
from trackhmm.behaviour.fitted import Fitted
from trackhmm.behaviour.summary import REASONS, Summary
from trackhmm.behaviour.table import GRID_SPEED
from trackhmm.model.streams.data import MAIN
from trackhmm.output.colours import colours_of
from trackhmm.output.figures import states
from trackhmm.output.frames import own_columns
from trackhmm.output.report import panels
from trackhmm.output.report.methods import methods_paragraph
from trackhmm.output.report.payload import interactive_data

_SCRIPTS = ("data.js", "canvas.js", "map.js", "timeline.js", "budget.js", "main.js")
_FLAGGED_ROWS_LISTED = 10


def render_report(table: pa.Table, summary: Summary) -> str:
    """One page that needs no other file, from a labelled table and the summary of its run."""
    fitted = summary.model
    assert fitted is not None
    chances = [f"p_{state}" for state in range(1, len(fitted.names) + 1)]
    labelled = own_columns(table, GRID_SPEED, *chances, *fitted.settings.column_streams)
    counts = {flag: summary.tally.count(flag) for flag in REASONS}
    flagged = labelled[labelled["flag"].notna()].head(_FLAGGED_ROWS_LISTED)
    return _template("report.html").render(
        summary=summary,
        warnings=[*summary.warnings(), *fitted.evidence.warnings],
        data=interactive_data(labelled, fitted.names),
        budgets=panels.budget_panels(labelled, summary),
        evidence=panels.state_panels(fitted, labelled),
        diagnostics=panels.diagnostic_panels(fitted),
        flags=[(flag, count, REASONS[flag]) for flag, count in counts.items() if count],
        flagged=flagged.astype({"time": "string"}).fillna({"time": ""}).itertuples(),
        methods=methods_paragraph(summary, fitted),
        style=_asset("report.css"),
        script="\n".join(map(_asset, _SCRIPTS)),
        **_model_words(fitted),
    )


def render_model(fitted: Fitted) -> str:
    """A fragment with the states, their densities of speed and any doubts."""
    return _template("model.html").render(
        picture=panels.picture(states.densities, fitted, None, MAIN),
        warnings=fitted.evidence.warnings,
        **_model_words(fitted),
    )


def _model_words(fitted: Fitted) -> dict[str, object]:
    return {
        "method": method_lines(fitted),
        "states": state_rows(fitted),
        "colours": colours_of(fitted.names),
    }


def _asset(name: str) -> str:
    return files(__name__).joinpath("page", name).read_text(encoding="utf-8")


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["thousands"] = "{:,}".format
    environment.filters["degrees"] = lambda value: "" if math.isnan(value) else f"{value:.5f}"
    return environment.get_template(name, globals={"version": version("trackhmm")})
