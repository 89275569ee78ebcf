"""Stream the track points of a GPX file into columns."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from xml.parsers import expat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trackhmm.arrow import empty_as_null, from_numpy, from_strings
from trackhmm.errors import InputError
from trackhmm.options import TrackOptions
from trackhmm.readers.sheet import MAX_COLUMNS, NoFixesError, NotATrackError, Sheet

SECTION_COLUMN = "trk"
FEED_BYTES = 1 << 17

_BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)")
_CONTROL_CHARACTERS = bytes(set(range(32)) - set(b"\t\r\n"))
_POINT = re.compile(rb"<(?:\w+:)?trkpt\b")
_POINT_END = b"</trkpt>"
_VALUE = re.compile(r'(?<==")[^"<]*(?=")|(?<=>)[^<>\s][^<>]*(?=<)')
_LONGEST_TEMPLATE = 10_000

MAX_DEPTH = 100


def read_gpx(blocks: Iterator[bytes], options: TrackOptions, warnings: list[str]) -> Sheet:
    """One row per `trkpt`, with a column for each kind of element in it. `blocks` are UTF-8."""
    collector = Collector()
    _parse(_feeds(blocks), collector, warnings)
    collector.store_points()
    if not collector.n_stored:
        raise NoFixesError(
            f"it has no track points (waypoints: {collector.seen['wpt']:,}, route points: "
            f"{collector.seen['rtept']:,}). Export the recorded track from the device."
        )
    columns = {name: pa.chunked_array(chunks) for name, chunks in collector.chunks.items()}
    sheet = Sheet(columns, collector.n_stored, warnings, is_gpx=True)
    is_wanted = options.track_column == SECTION_COLUMN
    if len(collector.sections) >= (1 if is_wanted else 2):
        sheet.section_column = SECTION_COLUMN
        columns[SECTION_COLUMN] = _section_names(collector.sections, sheet.n_rows)
    return sheet


def _parse(feeds: Iterator[bytes], collector: "Collector", warnings: list[str]) -> None:
    parser = collector.parser
    fed, unfed_lines, feed = 0, 0, b""
    try:
        for feed in feeds:
            is_settled = collector.is_between_points and parser.CurrentByteIndex == fed
            if is_settled and _store_uniform_points(feed, collector):
                unfed_lines += feed.count(b"\n")
                continue
            fed += len(feed)
            parser.Parse(feed)
            collector.store_points()
        feed = b""
        parser.Parse(feed, True)
    except expat.ExpatError as error:
        rest = feed[max(0, len(feed) - fed + parser.ErrorByteIndex + 1) :]
        where = f"line {error.lineno + unfed_lines} ({expat.ErrorString(error.code)})"
        if _POINT.search(rest) or any(map(_POINT.search, feeds)):
            raise InputError(f"its XML is broken at {where}. Mend it, or export again.") from error
        warnings.append(f"it is cut short or damaged at {where}; the points before that were read.")


def _store_uniform_points(feed: bytes, collector: "Collector") -> bool:
    """Read a run of points that differ only in their values, without an event for every tag.

    The first point, with its values numbered, goes through the XML parser to learn which value is
    which. The others need only match it. Returns false, having done nothing, if any does not.
    """
    if not feed.endswith(_POINT_END) or b"&" in feed:
        return False
    first = feed[: feed.index(_POINT_END) + len(_POINT_END)].decode().lstrip()
    markup = _VALUE.split(first[:_LONGEST_TEMPLATE])
    is_one_point = first.startswith("<trkpt ") and not re.search("<[!?]", first)
    places = _value_places(markup) if is_one_point else None
    if not places:
        return False
    found = re.findall(r'([^"<\r\n]*)'.join(map(re.escape, markup)), feed.decode())
    if len(found) * first.count("<") != feed.count(b"<"):
        return False
    values = list(zip(*found, strict=True))
    collector.store({name: values[place] for name, place in places.items()}, len(found))
    return True


def _value_places(markup: list[str]) -> dict[str, int] | None:
    """For each column, which of the gaps in one point's markup holds its value."""
    numbered = "".join(f"{text}{place}" for place, text in enumerate(markup[:-1])) + markup[-1]
    probe = Collector()
    try:
        probe.parser.Parse(f"<gpx>{numbered}</gpx>", True)
    except expat.ExpatError:
        return None
    places = {str(place): place for place in range(len(markup) - 1)}
    point = probe.points[0] if len(probe.points) == 1 else {}
    # Every gap, and nothing but the gaps, must have come out as a value.
    if len(places) < 2 or sorted(point.values()) != sorted(places):
        return None
    return {name: places[number] for name, number in point.items()}


def _feeds(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Small pieces that end with a point, less the faults most often found in hand-made XML."""
    pending = b""
    for number, block in enumerate(blocks):
        block = block if number else block.lstrip()
        for start in range(0, len(block), FEED_BYTES):
            text = pending + block[start : start + FEED_BYTES].translate(None, _CONTROL_CHARACTERS)
            cut = _feed_end(text)
            pending = text[cut:]
            yield _BARE_AMPERSAND.sub(b"&amp;", text[:cut])
    yield _BARE_AMPERSAND.sub(b"&amp;", pending)


def _feed_end(text: bytes) -> int:
    if (last := text.rfind(_POINT_END)) >= 0:
        return last + len(_POINT_END)
    # An escape such as &amp; must stay in one piece.
    return text.find(b"&", -12) if b"&" in text[-12:] else len(text)


def _section_names(sections: list[tuple[int, str]], n_rows: int) -> pa.ChunkedArray:
    repeats = Counter(name for _, name in sections)
    names = [
        name if name and repeats[name] == 1 else f"{name} {number}".strip()
        for number, (_, name) in enumerate(sections, 1)
    ]
    index = np.searchsorted([start for start, _ in sections], np.arange(n_rows), "right") - 1
    return pa.chunked_array([from_strings(names).take(from_numpy(index.clip(0)))])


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
