"""A run in words: what was read, what was flagged and why, and what was found."""

import math
from collections import Counter
from dataclasses import dataclass

from trackhmm.behaviour.fitted import Fitted
from trackhmm.behaviour.tally import Tally
from trackhmm.ingest.options import format_duration
from trackhmm.ingest.records import SourceNote
from trackhmm.ingest.steps import StepRules

REASONS = {
    "no_time": "no usable time",
    "no_position": "no usable position",
    "marked_invalid": "marked invalid by the logger, or damaged",
    "duplicate": "same track and time as another fix",
    "too_fast": "out of line at over the speed limit",
}
DIFFERENT_INTERVALS = 2.0
"""Steps whose durations differ by more than this factor don't measure speed alike."""


@dataclass(frozen=True)
class Summary:
    """What a run did, for the terminal and for the report."""

    notes: list[SourceNote]
    rules: StepRules
    tally: Tally
    model: Fitted | None = None
    viterbi: bool = False

    def preparation(self) -> list[str]:
        """Sentences on reading and cleaning."""
        count, rules = self.tally.count, self.rules
        sources = self.notes[0].name if len(self.notes) == 1 else f"{len(self.notes):,} files"
        tracks = len(self.tally.track_intervals) + len(self.tally.empty_tracks)
        lines = [
            f"Read {_some(count('records'), 'record')} of {_some(tracks, 'track')} from {sources}."
        ]
        readings = Counter(note.reading for note in self.notes)
        for reading, files in readings.most_common(5):
            lines.append(f"  {_some(files, 'file') + ': ' if len(readings) > 1 else ''}{reading}")
        if len(readings) > 5:
            lines.append(f"  and {_some(len(readings) - 5, 'other layout')}")
        flagged = [
            f"{count(flag):,} {flag} ({why})" for flag, why in REASONS.items() if count(flag)
        ]
        lines.append(f"Flagged: {'; '.join(flagged) or 'nothing'}.")
        if math.isfinite(rules.max_speed):
            source = "as given" if rules.max_speed_given else "from the data; --max-speed sets it"
            lines.append(f"Speed limit: {rules.max_speed:g} m/s ({source}).")
        if count("steps"):
            lines.append(self._steps())
        return [*lines, f"Projection of x and y: {rules.crs}"]

    def _steps(self) -> str:
        count = self.tally.count
        details = [f"{_some(count('steps'), 'step')} in {_some(count('segments'), 'segment')}"]
        if count("missed"):
            details.append(f"{_some(count('missed'), 'time step')} missed")
        if count("jumps"):
            details.append(f"{_some(count('jumps'), 'jump')} over the limit cut out")
        if count("alone"):
            details.append(f"{count('alone'):,} of the fixes alone between gaps, so with no step")
        source = "on a grid" if self.rules.step else "median"
        return (
            f"Time step: {format_duration(self.rules.time_step)} ({source}); {', '.join(details)}."
        )

    def states(self) -> list[dict[str, str]]:
        """One row of text for each state; none if nothing was labelled."""
        if self.model is None or "seconds 1" not in self.tally.counts:
            return []
        counts, names = self.tally.counts, self.model.names
        total = sum(counts[f"seconds {state}"] for state in range(1, len(names) + 1))
        rows = []
        for state, name in enumerate(names, 1):
            seconds, bouts = counts[f"seconds {state}"], counts[f"bouts {state}"]
            rows.append(
                {
                    "state": str(state),
                    "behaviour": name,
                    "mean speed": f"{counts[f'metres {state}'] / seconds:.3g} m/s" if bouts else "",
                    "share of time": f"{seconds / (total or 1):.1%}",
                    "mean bout": format_duration(seconds / bouts) if bouts else "",
                    "dimension": str(self.model.dimensions[state - 1]),
                }
            )
        return rows

    def warnings(self) -> list[str]:
        """What deserves a look in the data; a model's own doubts are in its evidence."""
        found = [warning for note in self.notes for warning in note.warnings]
        if empty := self.tally.empty_tracks:
            more = f" and {len(empty) - 10} more" if len(empty) > 10 else ""
            found.append(
                f"No usable fix on track {', '.join(empty[:10])}{more}; the rows are kept."
            )
        if not self.tally.count("steps"):
            return [*found, "No track has two fixes close enough in time to give a speed."]
        if self.tally.count("too_fast") > 0.05 * self.tally.count("records"):
            found.append("Over 5% of the fixes are flagged too_fast. Check --max-speed.")
        return found + self._interval_warnings()

    def _interval_warnings(self) -> list[str]:
        found, intervals = [], self.tally.track_intervals
        dense, sparse = (pick(intervals, key=intervals.__getitem__) for pick in (min, max))
        fastest, slowest = (format_duration(intervals[track]) for track in (dense, sparse))
        if self.rules.step:
            if intervals[sparse] > DIFFERENT_INTERVALS * self.rules.step:
                found.append(
                    f"Track {sparse} has a fix only every {slowest}, so most of its grid is "
                    "interpolated and its speeds repeat. A longer --step suits it."
                )
        elif intervals[sparse] > DIFFERENT_INTERVALS * intervals[dense]:
            found.append(
                f"The tracks have very different intervals, from {fastest} ({dense}) to {slowest} "
                f"({sparse}), and measured speed depends on the interval. "
                f"Give --step {slowest.replace(' ', '')}, or fit them apart."
            )
        if (
            self.model is not None
            and not 0.8 < self.rules.time_step / self.model.rules.time_step < 1.25
        ):
            fitted = format_duration(self.model.rules.time_step)
            found.append(
                f"The model was fitted at a time step of {fitted}, but these tracks have "
                f"{format_duration(self.rules.time_step)}, so its speeds and transitions may not "
                f"hold. Give --step {fitted.replace(' ', '')}, or fit a new model."
            )
        return found


def _some(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
