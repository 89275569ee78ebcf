"""The table of options is the only place that knows a flag, and both front ends show all of it."""

import ast
import inspect
import re
from pathlib import Path

import pyproj
import pytest

import trackhmm
from trackhmm.cli import main
from trackhmm.options import runs

PACKAGE = Path(trackhmm.__file__).parent


def keywords(*parts):
    return {row.keyword for part in parts for row in part.table()}


def public_callables():
    things = {name: getattr(trackhmm, name) for name in trackhmm.__all__}
    things |= {f"plot.{name}": getattr(trackhmm.plot, name) for name in trackhmm.plot.__all__}
    for owner in (trackhmm.BehaviourModel, trackhmm.NonparametricHMM):
        members = inspect.getmembers(owner, inspect.isroutine)
        things |= {f"{owner.__name__}.{name}": one for name, one in members if name[0] != "_"}
    return [
        pytest.param(thing, id=name)
        for name, thing in things.items()
        if inspect.isroutine(thing) or thing is trackhmm.NonparametricHMM
    ]


@pytest.mark.parametrize("function", public_callables())
def test_every_public_callable_describes_its_arguments_and_its_result(function):
    signature, text = inspect.signature(function), inspect.getdoc(function)
    described = re.findall(r"^\**(\w+)(?: : .*)?$", text.partition("Parameters\n")[2], re.MULTILINE)
    assert set(signature.parameters) - {"self"} <= set(described)
    assert signature.return_annotation is None or "Returns\n---" in text


@pytest.mark.parametrize(
    ("typed", "part"),
    [
        (runs.TrackKeywords, runs.TrackOptions),
        (runs.FitKeywords, runs.FitOptions),
        (runs.LabelKeywords, runs.LabelOptions),
        (runs.IntervalKeywords, runs.IntervalOptions),
    ],
)
def test_editors_are_told_of_every_keyword(typed, part):
    assert set(typed.__annotations__) == keywords(part, runs.TrackOptions) - {"n_states"}


def test_python_and_the_command_take_the_same_options():
    in_python = set(inspect.signature(trackhmm.fit).parameters) - {"source", "client"}
    in_command = {one.name for one in main.commands["fit"].params}
    assert in_command - {"files", "output", "verbose", "workers", "scheduler"} == in_python


def test_no_message_below_the_command_names_a_flag():
    for path in PACKAGE.rglob("*.py"):
        # next_run.py writes a whole command, which is no message.
        if not {"cli", "options", "next_run.py"} & set(path.relative_to(PACKAGE).parts):
            nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            texts = [node.value for node in nodes if isinstance(node, ast.Constant)]
            assert [one for one in texts if re.search(r"(^| )--[a-z]", str(one))] == [], path


@pytest.mark.parametrize(
    ("keyword", "flag", "value"),
    [
        ("max_speed", "--max-speed", -1),
        ("max_speed", "--max-speed", "fast"),
        ("n_states", "--states", 2.5),
        ("max_dimension", "--max-dimension", 5000),
        ("estimator", "--estimator", "best"),
        ("tz", "--tz", "Atlantis"),
        ("still_speed", "--still-speed", float("nan")),
    ],
)
def test_an_error_names_the_option_as_the_user_wrote_it(
    command, simulated_birds, tmp_path, keyword, flag, value
):
    with pytest.raises(trackhmm.InputError, match=f"`{keyword}`") as raised:
        trackhmm.fit(simulated_birds, **{keyword: value})
    assert "--" not in str(raised.value)
    simulated_birds.to_csv(tmp_path / "in.csv")
    result = command("label", tmp_path / "in.csv", flag, value, "-o", tmp_path / "out.csv")
    assert result.exit_code == 1
    assert result.stderr.startswith(f"Error: {flag} ")


def test_a_mistyped_keyword_gets_a_suggestion(simulated_birds):
    with pytest.raises(TypeError, match=r"'maxspeed'\. Did you mean 'max_speed'"):
        trackhmm.read(simulated_birds, maxspeed=3)


def test_a_crs_may_be_an_object_or_a_number():
    assert runs.TrackOptions(crs=pyproj.CRS(27700)).crs == "EPSG:27700"
    assert pyproj.CRS(runs.TrackOptions(crs=27700).crs) == pyproj.CRS(27700)
