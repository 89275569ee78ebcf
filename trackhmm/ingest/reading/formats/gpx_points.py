"""Gather the values of GPX track points from an XML parser."""

from collections import Counter
from collections.abc import Mapping, Sequence
from xml.parsers import expat

import pyarrow as pa
import pyarrow.compute as pc

from trackhmm.errors import InputError
from trackhmm.ingest.reading.arrays import empty_as_null, from_strings
from trackhmm.ingest.reading.sheet import MAX_COLUMNS, NotATrackError

MAX_DEPTH = 100


class _LocalNames(dict[str, str]):
    """Tag names without their namespace prefix, worked out once each."""

    def __missing__(self, tag: str) -> str:
        self[tag] = tag.rpartition(":")[2]
        return self[tag]


class Collector:
    """Turns the events of its XML parser into columns."""

    def __init__(self) -> None:
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.EntityDeclHandler = _refuse_entity
        self.local = _LocalNames()
        self.text: list[str] = []
        self.parser.CharacterDataHandler = self.text.append
        self.path: list[str] = []
        self.point: dict[str, str] | None = None
        self.points: list[dict[str, str]] = []
        self.chunks: dict[str, list[pa.Array]] = {"lon": [], "lat": [], "time": []}
        self.n_stored = 0
        self.sections: list[tuple[int, str]] = []
        """The first point and the name of each `trk`."""
        self.seen: Counter[str] = Counter()

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = self.local[tag]
        self.path.append(name)
        self.text.clear()
        if name == "trkpt":
            self.point = attributes
        elif self.point is None:
            self._start_outside_point(name)
        if len(self.path) > MAX_DEPTH:
            raise InputError(f"its XML is nested more than {MAX_DEPTH} deep, which no GPX is.")

    def _end(self, _: str) -> None:
        name, point = self.path.pop(), self.point
        if point is None:
            if name == "name" and self.path[-1:] == ["trk"]:
                self.sections[-1] = (self.sections[-1][0], "".join(self.text).strip())
        elif name == "trkpt":
            self.points.append(point)
            self.point = None
        elif self.text and (value := "".join(self.text).strip()):
            # An extension must not pass for the point's own time or position.
            is_nested = self.path[-1] != "trkpt"
            if name in point or (is_nested and name == "time"):
                name = f"{self.path[-1]}_{name}"
            point[name] = value
        self.text.clear()

    def _start_outside_point(self, name: str) -> None:
        if len(self.path) == 1 and name.lower() != "gpx":
            raise NotATrackError(f"it is XML (<{name}>) but not GPX. Export it as GPX or CSV.")
        if name == "trk":
            self.sections.append((self.n_stored + len(self.points), ""))
        self.seen[name] += 1

    @property
    def is_between_points(self) -> bool:
        return self.point is None and self.path[-1:] == ["trkseg"] and not self.text

    def store_points(self) -> None:
        """Move the points gathered so far into compact columns."""
        points, self.points = self.points, []
        names = sorted(set().union(*points))
        self.store({name: [point.get(name, "") for point in points] for name in names}, len(points))

    def store(self, values: Mapping[str, Sequence[str]], n_points: int) -> None:
        for name in sorted(values.keys() - self.chunks.keys()):
            self.chunks[name] = [pa.nulls(self.n_stored, pa.string())]
        if len(self.chunks) > MAX_COLUMNS:
            raise InputError(f"its points have more than {MAX_COLUMNS:,} kinds of element.")
        for name, chunks in self.chunks.items():
            texts = (
                from_strings(values[name]) if name in values else pa.nulls(n_points, pa.string())
            )
            chunks.append(empty_as_null(pc.utf8_trim_whitespace(texts)))
        self.n_stored += n_points


def _refuse_entity(name: str, *_: object) -> None:
    raise InputError(
        f"it declares the XML entity {name!r}, and entities are never expanded. Remove its DOCTYPE."
    )
