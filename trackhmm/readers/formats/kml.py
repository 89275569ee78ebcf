"""Read the timed placemarks and the `gx:Track`s of a KML file."""

import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import TypeVar
from xml.etree.ElementTree import Element

import numpy as np
import pyarrow.compute as pc

from trackhmm.errors import InputError
from trackhmm.options.runs import TrackOptions
from trackhmm.phrases import counted, listed
from trackhmm.readers.columns.time_sources import TimeColumns
from trackhmm.readers.formats.decoding import Allowance
from trackhmm.readers.formats.rows import RowTable
from trackhmm.readers.formats.xml_stream import for_each_element
from trackhmm.readers.sheet import NotATrackError, Sheet

Value = TypeVar("Value")

_FIX_START = re.compile(rb"<(?:\w+:)?(?:Point|coord)\b")
_OWN = ("lon", "lat", "time")
_AXES = ("lon", "lat", "ele")
_OF_FOLDERS = frozenset({"name", "TimeStamp", "when", "TimeSpan", "begin"})
_SAMPLE_ROWS = 100
_OWN_STYLE = re.compile(r"#s\d+")


def read_kml(
    blocks: Iterator[bytes], options: TrackOptions, warnings: list[str], allowance: Allowance
) -> Sheet:
    """One row for each point. A section is a `gx:Track`'s placemark, or a folder of points."""
    reader = _Placemarks(RowTable(allowance))
    for_each_element(blocks, "Placemark", _OF_FOLDERS, reader.add, _FIX_START, warnings, allowance)
    table = reader.table
    if not len(table):
        raise NotATrackError(
            "it has no points and no gx:Track. A plain line has no times: export the fixes as "
            "points."
        )
    sheet = Sheet(table.columns(), len(table), warnings, may_have_ids=True)
    _settle_times(sheet, reader)
    for faults in (reader.unpaired, reader.uneven):
        more = f" So it is in {len(faults) - 1:,} more." if len(faults) > 1 else ""
        warnings += [fault + more for fault in faults[:1]]
    if reader.n_further_points:
        warnings.append(
            f"only the first point of a placemark has its time, so {reader.n_further_points:,} "
            "further points were not read."
        )
    _add_folders(sheet, reader)
    return table.with_sections(sheet, options)


def _settle_times(sheet: Sheet, reader: "_Placemarks") -> None:
    """A folder's time is inherited, but it may be only the day or the season of its points."""
    own = sheet.columns["time"]
    if any(reader.folder_times) and own.null_count > sheet.n_rows / 2:
        rest = Sheet({name: one for name, one in sheet.columns.items() if name != "time"}, len(own))
        if not TimeColumns(rest, np.arange(min(len(own), _SAMPLE_ROWS))).candidates():
            inherited = reader.table.by_section(reader.folder_times)
            own = sheet.columns["time"] = pc.coalesce(own, inherited)
    sheet.is_standard = own.null_count < sheet.n_rows
    if not sheet.is_standard:
        if reader.unpaired:
            raise InputError(reader.unpaired[0])
        # Without times of KML's own, the data or the names of the placemarks may have them.
        del sheet.columns["time"]


def _add_folders(sheet: Sheet, reader: "_Placemarks") -> None:
    """A column for each level of folders whose name varies, the outermost first."""
    levels = (names for names in zip_longest(*reader.folders, fillvalue="") if len(set(names)) > 1)
    for number, names in enumerate(levels, 1):
        name = "folder" if number == 1 else f"folder_{number}"
        while name in sheet.columns:
            name = f"kml_{name}"
        sheet.columns[name] = reader.table.by_section(names)


class _Placemarks:
    def __init__(self, table: RowTable) -> None:
        self.table = table
        self.folders: list[list[str]] = []
        """For each section, the names of the folders around it."""
        self.folder_times: list[str] = []
        self.unpaired: list[str] = []
        self.uneven: list[str] = []
        self.n_further_points = 0
        self._folder: Element | None = None

    def add(self, placemark: Element, around: list[Element], is_cut: bool) -> None:
        data = placemark.find("ExtendedData")
        fields = _fields(data) if data is not None else {}
        if tracks := placemark.findall(".//Track"):
            self._folder = None
            self._begin_section(name := _name(placemark), around, "")
            for track in tracks:
                self._add_track(track, name, _apart(fields), is_cut and track is tracks[-1])
        elif (row := _point(placemark, fields)) is not None:
            if around[-1] is not self._folder:
                self._folder = around[-1]
                inherited = next(filter(None, map(_time, reversed(around))), "")
                self._begin_section(_name(around[-1]), around, inherited)
            self.table.add(row)
            self.n_further_points += max(len(placemark.findall(".//Point")) - 1, 0)

    def _begin_section(self, name: str, around: list[Element], time: str) -> None:
        self.table.begin_section(name)
        self.folders.append([_name(folder) for folder in around])
        self.folder_times.append(time)
        self.table.allowance.spend(sum(8 + len(text) for text in (time, *self.folders[-1])))

    def _add_track(self, track: Element, name: str, shared: dict[str, str], is_cut: bool) -> None:
        """Times, positions and data are separate lists, which only their order pairs."""
        places = [(one.text or "").replace(",", " ").split() for one in track.findall("coord")]
        times = [one.text or "" for one in track.findall("when")]
        n_rows = max(len(places), len(times))
        called = f"the track {listed([name])}" if name else "a track"
        if len(times) != len(places) and not is_cut:
            self.unpaired.append(
                f"{called} has {counted(len(times), 'time')} for "
                f"{counted(len(places), 'position')}, so its fixes have no time. Export it "
                "again, or add an empty <when/> or <gx:coord/> where one is missing."
            )
            times = []
        columns = {"time": times}
        for axis, key in enumerate(_AXES[: max(map(len, places), default=0)]):
            columns[key] = [place[axis] if axis < len(place) else "" for place in places]
        arrays = {
            one.get("name", ""): one.findall("value") for one in track.iter("SimpleArrayData")
        }
        for key, values in _apart(arrays).items():
            if len(values) == n_rows or (is_cut and len(values) < n_rows):
                columns[key] = [one.text or "" for one in values]
            elif values:
                self.uneven.append(
                    f"{called} has {counted(len(values), 'value')} of {listed([key])} for "
                    f"{counted(n_rows, 'position')}, so they were left out."
                )
        self.table.allowance.spend(sum(n_rows - len(one) for one in columns.values()) * 8)
        filled = {key: one + [""] * (n_rows - len(one)) for key, one in columns.items()}
        self.table.add_columns(shared | filled, n_rows)


def _name(feature: Element) -> str:
    return feature.findtext("name", "").strip()


def _time(feature: Element) -> str:
    return (feature.findtext("TimeStamp/when") or feature.findtext("TimeSpan/begin") or "").strip()


def _point(placemark: Element, fields: dict[str, str]) -> dict[str, str] | None:
    """None for a line, a shape or a mere note."""
    place = placemark.findtext(".//Point/coordinates")
    # In trackhmm's own export the data are the row itself, which may have no position.
    is_row = "track" in fields and ("lon" in fields or ("time" in fields and place is None))
    if is_row and _OWN_STYLE.fullmatch(placemark.findtext("styleUrl", "")):
        return fields if placemark.find(".//LineString") is None else None
    if place is None:
        return None
    parts = place.split(",") if "," in place else place.split()
    row = dict(zip(_AXES, parts, strict=False)) | {"time": _time(placemark)}
    # A point's name is mostly its number or its time, and must not pass for the individual's.
    notes = {
        "placemark": placemark.findtext("name"),
        "description": placemark.findtext("description"),
    }
    return row | {name: text for name, text in notes.items() if text} | _apart(fields)


def _fields(data: Element) -> dict[str, str]:
    """KML has three ways to attach data: named pairs, a schema, and any XML of the writer's own."""
    fields = {}
    for child in data:
        if child.tag == "Data":
            fields[child.get("name", "")] = child.findtext("value", "")
        elif child.tag == "SchemaData":
            fields |= {one.get("name", ""): one.text or "" for one in child.iter("SimpleData")}
        else:
            fields |= {one.tag: one.text or "" for one in child.iter() if not len(one)}
    return fields


def _apart(fields: dict[str, Value]) -> dict[str, Value]:
    """The fields, under names that can't pass for the point's own time or position."""
    return {f"data_{name}" if name.lower() in _OWN else name: one for name, one in fields.items()}
