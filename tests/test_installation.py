"""What differs on other computers: the version of numba, and the code page."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest
from packaging.requirements import Requirement

from trackhmm.compiled import compiled


def double(x):
    return 2 * x


def test_kernels_compile_without_the_private_parts_of_numba(monkeypatch):
    def only_callable(**options):
        return lambda function: numba.njit(**options)(function).__call__

    monkeypatch.setattr("trackhmm.compiled.numba", SimpleNamespace(njit=only_callable))
    assert compiled(double)(4) == 8


@pytest.mark.parametrize(("machine", "allowed"), [("x86_64", False), ("arm64", True)])
def test_an_intel_mac_gets_a_numba_that_has_wheels(machine, allowed):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    bounds = [
        one.specifier
        for one in map(Requirement, project["project"]["dependencies"])
        if one.name == "numba" and (not one.marker or one.marker.evaluate(mac))
    ]
    assert all("0.62.1" in bound for bound in bounds)
    assert all("0.63.0" in bound for bound in bounds) == allowed


def test_help_can_be_piped_under_any_code_page(command):
    shown = subprocess.run(
        [sys.executable, "-m", "trackhmm", "label", "--help"],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "cp1251"},
        check=True,
    ).stdout.decode()
    signs = {sign for sign in command("label", "--help").stdout if not sign.isascii()}
    assert signs
    assert signs <= set(shown)
