"""What a user gives beside the tracks: deployments, homes and an observer's log."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from trackhmm.arrays import Integers
from trackhmm.ingest.periods import clashing_rows, fixes_within, with_deployments, with_log
from trackhmm.ingest.steps import Part
from trackhmm.options.runs import LabelOptions, TrackOptions
from trackhmm.phrases import numbered_rows
from trackhmm.readers.deployments import Deployments, read_deployments
from trackhmm.readers.homes import Homes, read_homes
from trackhmm.readers.periods import Periods, read_log
from trackhmm.readers.records import Records
from trackhmm.readers.side_ids import Roster, unmatched_warning


@dataclass(frozen=True, eq=False)
class SideInputs:
    """Read once for the whole study, and applied to each of its parts."""

    deployments: Deployments | None = None
    homes: Homes | None = None
    log: Periods | None = None
    known: str | None = None
    """A column of labels that the log adds to."""

    @classmethod
    def read(
        cls, options: TrackOptions, how: LabelOptions, roster: Roster, has_home: bool
    ) -> "SideInputs":
        deployments = None
        if options.deployments is not None:
            deployments = read_deployments(options.deployments, options, roster)
            roster = deployments.roster(roster)
        return cls(
            deployments,
            read_homes(options, roster) if has_home else None,
            None if how.labels is None else read_log(how.labels, options, roster),
            how.known,
        )

    @property
    def readings(self) -> list[str]:
        """Which column of each table was taken for what."""
        return [one.reading for one in (self.deployments, self.homes) if one and one.reading]

    @property
    def change_records(self) -> bool:
        return self.deployments is not None

    def applied_to(self, records: Records) -> Records:
        """The records with their individuals and columns, before they are shared among parts."""
        return records if self.deployments is None else with_deployments(records, self.deployments)

    def with_log(self, records: Records) -> Records:
        return records if self.log is None else with_log(records, self.log, self.known)

    def part(self, records: Records, needed: Sequence[str]) -> Part:
        return Part(self.with_log(records), self.homes, needed)

    @property
    def tables(self) -> list[Periods]:
        return [
            table for table in (self.deployments and self.deployments.periods, self.log) if table
        ]

    def fixes_by_row(self, part: Part) -> list[Integers]:
        """For each of the `tables`, how many of the part's records fall in each row."""
        return [fixes_within(part.records, table) for table in self.tables]

    def warnings(self, fixes_by_row: Sequence[Integers]) -> Iterator[str]:
        """The rows that had no effect or that clash, given the counts over the whole study."""
        for table, counts in zip(self.tables, fixes_by_row, strict=True):
            named = np.array([track is not None for track in table.tracks])
            wanted = np.array([bool(one) for one in table.behaviours] or True)
            if len(rows := np.flatnonzero(wanted & ~named)):
                yield unmatched_warning(table.name, rows)
            if len(rows := np.flatnonzero(wanted & named & (counts == 0))):
                yield (
                    f"{table.name}: no fix falls in {numbered_rows(rows)}. Check the dates, and "
                    "give their zone with `tz`."
                )
            if table.behaviours and (clashes := clashing_rows(table)):
                yield (
                    f"{table.name}: {numbered_rows(clashes)} overlap with different behaviours. "
                    "The fixes in both are left unlabelled."
                )
