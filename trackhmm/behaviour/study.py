"""The one pipeline from records to a fitted model, whether they are in memory or on a cluster."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Protocol, TypeVar

from trackhmm.behaviour.encoding import observe_for
from trackhmm.behaviour.fitted import Fitted
from trackhmm.behaviour.fitting import fit_observations
from trackhmm.behaviour.settings import PAPER_MAX_SPEED, FitSettings
from trackhmm.behaviour.tally import Tally
from trackhmm.ingest.observations import Observations
from trackhmm.ingest.options import TrackOptions
from trackhmm.ingest.part import Part, choose_rules
from trackhmm.ingest.records import Records
from trackhmm.ingest.sampling import draw_sample
from trackhmm.ingest.steps import StepRules

Result = TypeVar("Result")


class Study(Protocol):
    """Tracks in parts, ordered by name."""

    @property
    def n_records(self) -> int:
        """In all the parts together."""

    def each(self, work: Callable[[Part], Result]) -> list[Result]:
        """The result of `work` on each part, in order."""


@dataclass(frozen=True)
class InMemory:
    """A study of a single part."""

    part: Part

    @classmethod
    def of(cls, records: Records) -> "InMemory":
        return cls(Part(records))

    @property
    def n_records(self) -> int:
        return len(self.part.records)

    def each(self, work: Callable[[Part], Result]) -> list[Result]:
        return [work(self.part)]


def rules_of(study: Study, options: TrackOptions, fitted: Fitted | None = None) -> StepRules:
    """Survey the study and settle its time step, speed limit and projection."""
    survey = reduce(operator.add, study.each(Part.survey))
    return choose_rules(survey, options, fitted.rules if fitted else None)


def sample_of(study: Study, rules: StepRules, settings: FitSettings) -> Observations:
    """All the study's observations, or about `fit_steps` of them if it has more."""
    n_steps = study.n_records * (rules.interval / rules.time_step if rules.interval > 0 else 1)
    work = partial(_sample, rules=rules, settings=settings, share=settings.fit_steps / n_steps)
    return Observations.joined(study.each(work))


def fit_study(study: Study, options: TrackOptions, settings: FitSettings) -> Fitted:
    """Prepare the study and fit it."""
    if settings.preset == "paper" and options.max_speed is None:
        options = replace(options, max_speed=PAPER_MAX_SPEED)
    rules = rules_of(study, options)
    return fit_observations(sample_of(study, rules, settings), rules, settings)


def tally_part(part: Part, fitted: Fitted) -> Tally:
    """What a model finds in a part of the study that it was fitted to."""
    steps = part.steps(fitted.rules)
    return Tally.of(steps, fitted.decode(steps, fitted.settings))


def _sample(part: Part, rules: StepRules, settings: FitSettings, share: float) -> Observations:
    steps = part.steps(rules)
    return draw_sample(observe_for(steps, settings), steps, share, settings.known)
