"""Apply a model, or none, to a part of a study."""

from dataclasses import dataclass, replace

import pyarrow as pa

from trackhmm.behaviour.encoding import FEWEST_STEPS
from trackhmm.behaviour.fitted import Fitted
from trackhmm.behaviour.settings import FitSettings
from trackhmm.behaviour.study import InMemory, rules_of, sample_of
from trackhmm.behaviour.summary import Summary
from trackhmm.behaviour.table import derived_columns, result_table
from trackhmm.behaviour.tally import Tally
from trackhmm.errors import InputError
from trackhmm.ingest.options import TrackOptions
from trackhmm.ingest.steps import StepRules, Steps
from trackhmm.model.streams.data import StreamData


@dataclass(frozen=True)
class Labeller:
    """A model, and how to apply it. With no model, tracks are only prepared."""

    fitted: Fitted | None = None
    known: str | None = None
    """A column whose labels are to be kept."""
    viterbi: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return self.fitted.names if self.fitted else ()

    def __call__(self, steps: Steps) -> tuple[pa.Table, Tally]:
        """The `derived_columns` of the records, and their tally."""
        decoded = None
        if self.fitted is not None:
            decoded = self.fitted.decode(
                steps, settings_with(self.fitted, self.known), self.viterbi
            )
        tally = Tally.of(steps, decoded)
        return derived_columns(steps, decoded), tally


def settings_with(fitted: Fitted, known: str | None) -> FitSettings:
    """The model's settings for new tracks, which may or may not have a column of known labels."""
    if known is not None and not fitted.encoding.labels:
        raise InputError(
            "The model was fitted without known behaviours, so its states have no labels to "
            "match. Fit it with --known, or leave --known out."
        )
    return replace(fitted.settings, known=known)


def label_in_memory(
    study: InMemory, options: TrackOptions, labeller: Labeller, rules: StepRules | None = None
) -> tuple[pa.Table, Summary]:
    """The result and summary of a study. Pass its `rules` if a fit has just settled them."""
    rules = rules or rules_of(study, options, labeller.fitted)
    derived, tally = labeller(study.part.steps(rules))
    records = study.part.records
    table = result_table(records, derived, rules.crs, labeller.names)
    return table, Summary(records.notes, rules, tally, labeller.fitted, labeller.viterbi)


def data_for(study: InMemory, options: TrackOptions, fitted: Fitted) -> StreamData:
    """A study as a model sees it, with the model's column of known labels if the study has it."""
    known = fitted.settings.known
    settings = settings_with(fitted, known if known in study.part.records.other_columns else None)
    observations = sample_of(study, rules_of(study, options, fitted), settings)
    if len(observations) < FEWEST_STEPS:
        raise InputError(
            f"The tracks have {len(observations)} steps, too few to judge a model by. Give more."
        )
    return fitted.encoding.encode(observations, settings)
