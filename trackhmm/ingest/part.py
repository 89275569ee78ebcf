"""A study is prepared in parts that each hold whole tracks; in memory there is just one."""

import math
from dataclasses import replace

from trackhmm.errors import InputError
from trackhmm.ingest.fixes import sort_fixes
from trackhmm.ingest.options import TrackOptions, format_duration
from trackhmm.ingest.projection import choose_crs
from trackhmm.ingest.records import Records
from trackhmm.ingest.steps import StepRules, Steps, build_steps
from trackhmm.ingest.survey import Survey

_FINEST_GRID = 100


class Part:
    """The records of some tracks: first surveyed, then cut into steps by the study's rules."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self._steps: Steps | None = None
        self._sorted = [sort_fixes(records)]

    def survey(self) -> Survey:
        """This part's share of the survey that sets the rules."""
        return Survey.of(self._sorted[0][0], self.records)

    def steps(self, rules: StepRules) -> Steps:
        """The clean steps. A part is cut only once, and then lets go of its working arrays."""
        if self._steps is None:
            self._steps = build_steps(self.records, *self._sorted.pop(), rules)
        return self._steps


def choose_rules(
    survey: Survey, options: TrackOptions, fitted: StepRules | None = None
) -> StepRules:
    """The user's choices, else those that a model was `fitted` with, else what the data suggest."""
    rules = StepRules(
        interval=survey.interval(),
        max_speed=options.max_speed or survey.speed_limit(),
        max_speed_given=options.max_speed is not None,
        crs=choose_crs(survey.centre(), options.crs, fitted.crs if fitted else None),
        step=options.step_seconds or (fitted.step if fitted else None),
    )
    if rules.step and rules.step * _FINEST_GRID < rules.interval:
        raise InputError(
            f"A --step of {format_duration(rules.step)} would be all interpolation, as the fixes "
            f"are {format_duration(rules.interval)} apart. Give one near that, or longer."
        )
    if fitted is None or rules.max_speed_given:
        return rules
    if fitted.max_speed_given or math.isinf(rules.max_speed):
        return replace(rules, max_speed=fitted.max_speed, max_speed_given=fitted.max_speed_given)
    # New tracks may be faster than any that the model has seen.
    return replace(rules, max_speed=max(rules.max_speed, fitted.max_speed))
