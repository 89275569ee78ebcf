"""Label GPS tracks with behaviours, using a nonparametric hidden Markov model.

    fixes = trackhmm.read("birds.csv")
    model = trackhmm.fit(fixes, n_states=3)
    labelled = model.label(fixes)

The names in `__all__` and the functions of `trackhmm.plot` are public; all else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trackhmm.errors import FitError, InputError, TrackHMMError, TrackHMMWarning

if TYPE_CHECKING:
    from trackhmm import plot
    from trackhmm.api.exports import export
    from trackhmm.api.model import BehaviourModel, load
    from trackhmm.api.tracks import fit, read
    from trackhmm.behaviour.budgets import budget
    from trackhmm.behaviour.scores import score
    from trackhmm.behaviour.simulation import simulate
    from trackhmm.model import NonparametricHMM, select_dimensions, suggest_states
    from trackhmm.output.effort import effort
    from trackhmm.output.lines import bouts

__version__ = "0.1.0"
__all__ = [
    "BehaviourModel",
    "FitError",
    "InputError",
    "NonparametricHMM",
    "TrackHMMError",
    "TrackHMMWarning",
    "bouts",
    "budget",
    "effort",
    "export",
    "fit",
    "load",
    "plot",
    "read",
    "score",
    "select_dimensions",
    "simulate",
    "suggest_states",
]

# Imported on first use, so that `trackhmm --help` pays for none of them.
_HOMES = {
    "api.exports": ("export",),
    "api.model": ("BehaviourModel", "load"),
    "api.tracks": ("fit", "read"),
    "behaviour.budgets": ("budget",),
    "behaviour.scores": ("score",),
    "behaviour.simulation": ("simulate",),
    "model": ("NonparametricHMM", "select_dimensions", "suggest_states"),
    "output.effort": ("effort",),
    "output.lines": ("bouts",),
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("trackhmm.plot")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"trackhmm.{home}"), name)
    raise AttributeError(f"module 'trackhmm' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
