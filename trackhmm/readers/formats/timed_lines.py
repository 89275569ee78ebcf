"""Read GeoJSON lines that have a time for each vertex, which GDAL would hand over without them."""

import json
import mmap
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from trackhmm.errors import InputError
from trackhmm.options.runs import TrackOptions
from trackhmm.readers.columns.names import TIME_WORDS, words_of
from trackhmm.readers.formats.decoding import Allowance
from trackhmm.readers.formats.rows import RowTable
from trackhmm.readers.sheet import NotATrackError, Points, Sheet
from trackhmm.readers.values.numbers import read_numbers

_PLURAL_TIMES = {"times", "timestamps", "datetimes", "dates"}
_TIMES = TIME_WORDS | _PLURAL_TIMES | {"when"}
_GEOJSON_TYPE = re.compile(
    rb'(?i)"type"\s*:\s*"(?:Feature|Geometry|(?:Multi)?(?:Point|LineString|Polygon))(?:Collection)?"'
)


def read_timed_lines(path: Path, options: TrackOptions, allowance: Allowance) -> Sheet | None:
    """One row for each vertex, and a section for each feature. None if no line has times.

    Times are a list among the properties, as togeojson and moving features write them, or a fourth
    coordinate, as kepler.gl does.
    """
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if not _GEOJSON_TYPE.search(content):
            raise NotATrackError(
                "it is JSON but not GeoJSON. Convert it to a table with one fix a row, such as CSV."
            )
        if content.find(b'LineString"') < 0:
            return None
    table, warnings = RowTable(allowance), []
    try:
        document = json.loads(path.read_bytes())
        features = document.get("features", [document])
        if others := sum(not _add(feature, table) for feature in features):
            warnings.append(
                f"{others:,} of its features are no lines with times, and were not read."
            )
        crs = (document.get("crs") or {}).get("properties", {}).get("name")
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError, LookupError, RecursionError) as error:
        raise InputError("its GeoJSON is damaged or cut short. Export it again.") from error
    if not len(table):
        return None
    sheet = Sheet(table.columns(), len(table), warnings, is_standard=True, may_have_ids=True)
    if crs:
        x, y = (read_numbers(sheet.columns.pop(axis)).values for axis in ("lon", "lat"))
        sheet.points = Points(x, y, crs)
    return table.with_sections(sheet, options)


def _add(feature: dict[str, Any], table: RowTable) -> bool:
    """Add the vertices of a line with times, and say whether the feature is one."""
    geometry, properties = feature.get("geometry") or {}, dict(feature.get("properties") or {})
    if geometry.get("type") not in ("LineString", "MultiLineString"):
        return False
    vertices = geometry["coordinates"]
    if geometry["type"] == "MultiLineString":
        vertices = [vertex for line in vertices for vertex in line]
    properties |= properties.pop("coordinateProperties", None) or {}
    lists = {name: list(_flat(one)) for name, one in properties.items() if isinstance(one, list)}
    columns = {
        name: [vertex[axis] if axis < len(vertex) else None for vertex in vertices]
        for axis, name in enumerate(
            ("lon", "lat", "ele", "time")[: max(map(len, vertices), default=0)]
        )
    }
    # A list such as `time_range` is about the whole line.
    timed = min(
        (name for name in lists if _TIMES.intersection(words_of(name))),
        key=lambda name: (
            len(lists[name]) != len(vertices),
            _PLURAL_TIMES.isdisjoint(words_of(name)),
        ),
        default=None,
    )
    if timed is not None and len(lists[timed]) == len(vertices):
        columns["time"] = lists.pop(timed)
        del properties[timed]
    elif "time" not in columns:
        if timed is None:
            return False
        raise InputError(
            f"a line has {len(vertices):,} vertices but {len(lists[timed]):,} values of "
            f"{timed!r}. Export it again, without simplifying it."
        )
    texts: dict[str, list[str] | str] = {
        name: list(map(_text, values)) for name, values in columns.items()
    }
    for name, value in properties.items():
        is_each = name in lists and len(lists[name]) == len(vertices)
        key = f"line_{name}" if name in ("lon", "lat", "ele", "time") else _text(name)
        texts[key] = list(map(_text, lists[name])) if is_each else _text(value)
    table.begin_section(_text(properties.get("name") or feature.get("id") or ""))
    table.add_columns(texts, len(vertices))
    return True


def _flat(values: list[Any]) -> Iterator[Any]:
    for value in values:
        yield from value if isinstance(value, list) else [value]


def _text(value: object) -> str:
    return "" if value is None else str(value).encode(errors="replace").decode()
