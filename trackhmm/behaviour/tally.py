"""Counts that sum up a run. Those of the parts of a study add up to those of the whole."""

from dataclasses import dataclass, field

import numpy as np

from trackhmm.behaviour.table import Decoded
from trackhmm.ingest.fixes import NANOSECONDS
from trackhmm.ingest.records import Flag
from trackhmm.ingest.steps import Steps


@dataclass(frozen=True)
class Tally:
    """Plain numbers and lists, so that a tally can be kept as JSON."""

    counts: dict[str, float]
    """Records by flag; segments, steps, jumps and lone fixes; totals for each state."""
    track_intervals: dict[str, float]
    empty_tracks: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, steps: Steps, decoded: Decoded | None = None) -> "Tally":
        """Count what became of the records of one part."""
        flags = np.bincount(steps.flag, minlength=len(Flag))
        counts = {flag.name.lower(): float(flags[flag]) for flag in Flag} | {
            "records": len(steps.flag),
            "segments": steps.n_segments,
            "steps": int(np.isfinite(steps.speed).sum()),
            "missed": int(np.isnan(steps.series.speed).sum()),
            "jumps": steps.n_jumps,
            "alone": int((steps.series.slot < 0).sum()),
        }
        if decoded is not None:
            counts |= _state_totals(steps, decoded)
        empty = [name for name in steps.records.track_names if name not in steps.track_intervals]
        return cls(counts, steps.track_intervals, empty)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            {name: count + other.counts[name] for name, count in self.counts.items()},
            self.track_intervals | other.track_intervals,
            self.empty_tracks + other.empty_tracks,
        )

    def count(self, name: str) -> int:
        """One of the counts, as a whole number."""
        return round(self.counts[name])


def _state_totals(steps: Steps, decoded: Decoded) -> dict[str, float]:
    """Seconds, metres and bouts of each state, numbered from 1."""
    leaving = np.flatnonzero(np.isfinite(steps.speed))
    states = decoded.states[steps.series.slot[leaving]]
    seconds = np.diff(steps.records.time[steps.row])[leaving] / NANOSECONDS
    starts = (np.diff(states, prepend=-1) != 0) | (np.diff(leaving, prepend=-2) != 1)
    weights = {"seconds": seconds, "metres": seconds * steps.speed[leaving], "bouts": starts}
    return {
        f"{name} {state}": float(total)
        for name, weight in weights.items()
        for state, total in enumerate(
            np.bincount(states, weight, decoded.probabilities.shape[1]), 1
        )
    }
