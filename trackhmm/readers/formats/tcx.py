"""Read the track points of a Garmin Training Center (TCX) file."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from trackhmm.options.runs import TrackOptions
from trackhmm.readers.formats.decoding import Allowance
from trackhmm.readers.formats.rows import RowTable
from trackhmm.readers.formats.xml_stream import for_each_element
from trackhmm.readers.sheet import NoFixesError, Sheet

_FIX_START = re.compile(rb"<(?:\w+:)?Trackpoint\b")
_NAMES = {"Time": "time", "LongitudeDegrees": "lon", "LatitudeDegrees": "lat"}


def read_tcx(
    blocks: Iterator[bytes], options: TrackOptions, warnings: list[str], allowance: Allowance
) -> Sheet:
    """One row for each `Trackpoint`. A section is an activity or a course."""
    table = RowTable(allowance)
    latest: Element | None = None

    def add(point: Element, around: list[Element], _: bool) -> None:
        nonlocal latest
        activity = next((one for one in around if one.tag in ("Activity", "Course")), None)
        if activity is not latest and activity is not None:
            latest = activity
            table.begin_section(activity.findtext("Id") or activity.findtext("Name") or "")
        row: dict[str, str] = {}
        for parent in point.iter():
            for child in parent:
                if (child.text or "").strip():
                    # A heart rate is the `Value` inside its element.
                    name = parent.tag if child.tag == "Value" else _NAMES.get(child.tag, child.tag)
                    row.setdefault(name, child.text or "")
        table.add(row)

    for_each_element(blocks, "Trackpoint", {"Id", "Name"}, add, _FIX_START, warnings, allowance)
    if not len(table):
        raise NoFixesError("it has no track points. Export a recorded activity from the device.")
    sheet = Sheet(table.columns(), len(table), warnings, is_standard=True)
    return table.with_sections(sheet, options)
