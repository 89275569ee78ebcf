"""Read the timed placemarks and the `gx:Track`s of a KML file."""

import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import TypeVar
from xml.etree.ElementTree import Element

from trackhmm.options.runs import TrackOptions
from trackhmm.readers.formats.rows import RowTable
from trackhmm.readers.formats.xml_stream import for_each_element
from trackhmm.readers.sheet import NotATrackError, Sheet

Value = TypeVar("Value")

_FIX_START = re.compile(rb"<(?:\w+:)?(?:Point|coord)\b")
_OWN = ("lon", "lat", "time")


def read_kml(blocks: Iterator[bytes], options: TrackOptions, warnings: list[str]) -> Sheet:
    """One row for each point. A section is a `gx:Track`'s placemark, or a folder of points."""
    reader = _Placemarks()
    for_each_element(blocks, "Placemark", reader.add, _FIX_START, warnings)
    table = reader.table
    if not len(table):
        raise NotATrackError(
            "it has no points and no gx:Track. A plain line has no times: export the fixes as "
            "points."
        )
    columns = table.columns()
    # Without times of KML's own, the data or the names of the placemarks may have them.
    if not (is_timed := columns["time"].null_count < len(table)):
        del columns["time"]
    sheet = Sheet(columns, len(table), warnings, is_standard=is_timed, may_have_ids=True)
    return table.with_sections(sheet, options)


class _Placemarks:
    def __init__(self) -> None:
        self.table = RowTable()
        self._folder: Element | None = None

    def add(self, placemark: Element, around: list[Element]) -> None:
        data = placemark.find("ExtendedData")
        fields = _fields(data) if data is not None else {}
        if tracks := placemark.findall(".//Track"):
            self._folder = None
            self.table.begin_section(placemark.findtext("name", "").strip())
            for track in tracks:
                self._add_track(track, _apart(fields))
        elif (row := _point(placemark, fields)) is not None:
            if around[-1] is not self._folder:
                self._folder = around[-1]
                self.table.begin_section(around[-1].findtext("name", "").strip())
            self.table.add(row)

    def _add_track(self, track: Element, shared: dict[str, str]) -> None:
        arrays = {"time": track.findall("when")} | _apart(
            {one.get("name", ""): one.findall("value") for one in track.iter("SimpleArrayData")}
        )
        for place, *values in zip_longest(track.findall("coord"), *arrays.values()):
            texts = ("" if one is None else one.text or "" for one in (place, *values))
            row = _position(next(texts).replace(",", " ").split())
            self.table.add(row | shared | dict(zip(arrays, texts, strict=True)))


def _point(placemark: Element, fields: dict[str, str]) -> dict[str, str] | None:
    """None for a line, a shape or a mere note."""
    # In trackhmm's own export the data are the row itself, which may have no position.
    if "track" in fields and fields.keys() & {"time", "lon"} and "start" not in fields:
        exported = placemark.findtext("styleUrl", "").startswith("#s")
        if exported and placemark.find(".//LineString") is None:
            return fields
    place = placemark.findtext(".//Point/coordinates")
    if place is None:
        return None
    time = placemark.findtext("TimeStamp/when") or placemark.findtext("TimeSpan/begin") or ""
    row = _position(place.split(",")) | {"time": time}
    # A point's name is mostly its number or its time, and must not pass for the individual's.
    notes = {
        "placemark": placemark.findtext("name"),
        "description": placemark.findtext("description"),
    }
    return row | {name: text for name, text in notes.items() if text} | _apart(fields)


def _position(parts: list[str]) -> dict[str, str]:
    return dict(zip(("lon", "lat", "ele"), parts, strict=False))


def _fields(data: Element) -> dict[str, str]:
    plain = {one.get("name", ""): one.findtext("value", "") for one in data.iter("Data")}
    return plain | {one.get("name", ""): one.text or "" for one in data.iter("SimpleData")}


def _apart(fields: dict[str, Value]) -> dict[str, Value]:
    """The fields, under names that can't pass for the point's own time or position."""
    return {f"data_{name}" if name.lower() in _OWN else name: one for name, one in fields.items()}
