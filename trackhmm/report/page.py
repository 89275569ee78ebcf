"""The HTML report, and a model's display in a notebook. Templates and scripts are in assets/."""

import base64
import math
from collections.abc import Callable
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from trackhmm.analysis.frames import (
    at_home,
    colours_of,
    labelled_steps,
    own_columns,
    speeds_to_draw,
)
from trackhmm.analysis.geography import around, centre_of
from trackhmm.analysis.summary import REASONS, Summary, method_lines, state_rows
from trackhmm.analysis.table import GRID_SPEED, HOME
from trackhmm.behaviour.encoding import column_streams
from trackhmm.behaviour.fitted import Fitted
from trackhmm.ingest.observations import SPEED
from trackhmm.readers.user_columns import find_column
from trackhmm.report import model_figures, panels
from trackhmm.report.methods import methods_paragraph

_SCRIPTS = ("data.js", "canvas.js", "map.js", "timeline.js", "budget.js", "main.js")
_FLAGGED_ROWS_LISTED = 10

MOST_FIXES = 200_000
"""At 31 characters a fix, this many come to 6 MB."""


def render_report(table: pa.Table, summary: Summary, spell: Callable[[str], str] = str) -> str:
    """One page that needs no other file. `spell` respells the options that messages name."""
    fitted = summary.model
    assert fitted is not None
    chances = [f"p_{state}" for state in range(1, len(fitted.names) + 1)]
    streams = (find_column(name, table.column_names) for name in column_streams(fitted.settings))
    labelled = own_columns(table, GRID_SPEED, *chances, *filter(None, streams))
    read = [warning for note in summary.notes for warning in note.warnings]
    counts = {flag: summary.tally.count(flag) for flag in REASONS}
    flagged = labelled[labelled["flag"].notna()].head(_FLAGGED_ROWS_LISTED)
    return _template("report.html").render(
        summary=summary,
        preparation=map(spell, summary.preparation()),
        warnings=map(spell, [*read, *summary.warnings(), *fitted.evidence.warnings]),
        data=interactive_data(labelled, fitted.names),
        budgets=panels.budget_panels(labelled, summary),
        evidence=panels.state_panels(fitted, labelled),
        diagnostics=panels.diagnostic_panels(fitted),
        flags=[(flag, count, REASONS[flag]) for flag, count in counts.items() if count],
        flagged=flagged.astype({"time": "string"}).fillna({"time": ""}).itertuples(),
        methods=methods_paragraph(summary, fitted),
        style=_asset("report.css"),
        script="\n".join(map(_asset, _SCRIPTS)),
        **_model_words(fitted, spell),
    )


def render_model(fitted: Fitted) -> str:
    """A fragment with the states, their densities of speed and any doubts."""
    return _template("model.html").render(
        picture=panels.picture(model_figures.densities, fitted, None, SPEED),
        warnings=fitted.evidence.warnings,
        **_model_words(fitted),
    )


def _with_home_as_a_state(
    labelled: pd.DataFrame, names: tuple[str, ...]
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """For the map and the timeline, on which home is one more behaviour, and a certain one."""
    home = at_home(labelled)
    if not home.any():
        return labelled, names
    chances = {f"p_{k}": labelled[f"p_{k}"].fillna(0) for k in range(1, len(names) + 1)}
    chances[f"p_{len(names) + 1}"] = home.astype(float)
    state = labelled["state"].mask(home, len(names) + 1)
    return labelled.assign(state=state, **chances), (*names, HOME)


def _model_words(fitted: Fitted, spell: Callable[[str], str] = str) -> dict[str, object]:
    return {
        "method": map(spell, method_lines(fitted)),
        "states": state_rows(fitted),
        "colours": colours_of(fitted.names),
    }


def _asset(name: str) -> str:
    return files("trackhmm.report").joinpath("assets", name).read_text(encoding="utf-8")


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


def interactive_data(labelled: pd.DataFrame, names: tuple[str, ...]) -> dict[str, Any]:
    """Totals are of all the labelled fixes, however few of them are drawn."""
    labelled = labelled.assign(drawn_speed=speeds_to_draw(labelled))
    labelled, names = _with_home_as_a_state(labelled, names)
    colours = colours_of(names)
    fixes = labelled[labelled["state"].notna()].sort_values(["track", "time"])
    shown = fixes[_worth_drawing(fixes)]
    sizes = shown.groupby("track", observed=True).size()
    totals = _totals(fixes, sizes.index, list(colours))
    return {
        "labelled": len(fixes),
        "shown": len(shown),
        "behaviours": [{"name": name, "colour": colour} for name, colour in colours.items()],
        "tracks": [
            {"name": name, "size": size, "totals": own}
            for name, size, own in zip(sizes.index, sizes.tolist(), totals, strict=True)
        ],
        "fixes": _packed(shown, names),
    }


def _worth_drawing(fixes: pd.DataFrame) -> NDArray[np.bool_]:
    """Evenly spaced fixes and, where there is room, the ends of segments and starts of bouts."""
    if len(fixes) <= MOST_FIXES:
        return np.ones(len(fixes), bool)
    track, segment, state = (
        np.diff(pd.factorize(fixes[name])[0], prepend=-1) != 0
        for name in ("track", "segment", "state")
    )
    kept = track
    for more in (segment | np.roll(segment, -1), state):
        if (kept | more).sum() <= MOST_FIXES // 2:
            kept = kept | more
    room = max(MOST_FIXES - kept.sum(), 1)
    return kept | (np.arange(len(fixes)) % -(-len(fixes) // room) == 0)


def _totals(fixes: pd.DataFrame, tracks: pd.Index, behaviours: list[str]) -> list[Any]:
    """Seconds, metres and bouts by track and behaviour."""
    steps = labelled_steps(fixes)
    steps["bouts"] = ~steps["bout"].duplicated()
    sums = steps.groupby(["track", "behaviour"], observed=True)[
        ["seconds", "metres", "bouts"]
    ].sum()
    sums = sums.reindex(pd.MultiIndex.from_product([tracks, behaviours]), fill_value=0)
    return sums.to_numpy(float).round(1).reshape(len(tracks), len(behaviours), 3).tolist()


def _packed(fixes: pd.DataFrame, names: tuple[str, ...]) -> dict[str, str]:
    """Columns in base 64, in the types that data.js unpacks."""
    lon, lat = fixes["lon"].to_numpy(), fixes["lat"].to_numpy()
    lon = around(lon, centre_of(lon, lat)[0])
    of_state = np.array([list(colours_of(names)).index(name) for name in names])
    behaviour = of_state[fixes["state"].to_numpy(int) - 1]
    chances = fixes[[f"p_{state}" for state in range(1, len(names) + 1)]].to_numpy()
    joined = np.diff(fixes["segment"].to_numpy(), append=-1) == 0
    return {
        "lon": _base64(np.rint(lon * 1e6), "<i4"),
        "lat": _base64(np.rint(lat * 1e6), "<i4"),
        "time": _base64(fixes["time"].to_numpy("datetime64[ms]").view(np.int64), "<f8"),
        "speed": _base64(fixes["drawn_speed"], "<f4"),
        "behaviour": _base64(behaviour, "u1"),
        "percent": _base64(
            np.rint(100 * (chances * (of_state == behaviour[:, None])).sum(1)), "u1"
        ),
        "joined": _base64(joined & (np.abs(np.diff(lon, append=0)) < 180), "u1"),
    }


def _base64(values: ArrayLike, dtype: str) -> str:
    return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()
