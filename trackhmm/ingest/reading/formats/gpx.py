"""Stream the track points of a GPX file into columns."""

import re
from collections import Counter
from collections.abc import Iterator
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from trackhmm.errors import InputError
from trackhmm.ingest.reading.arrays import from_numpy, from_strings
from trackhmm.ingest.reading.sheet import MAX_COLUMNS, NoFixesError, NotATrackError, Sheet

MAX_DEPTH = 100
SECTION_COLUMN = "trk"

_FEED_BYTES = 1 << 20
_BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)")
_CONTROL_CHARACTERS = bytes(set(range(32)) - set(b"\t\r\n"))
_POINT = re.compile(rb"<(?:\w+:)?trkpt\b")


class _LocalNames(dict[str, str]):
    """Tag names without their namespace prefix, worked out once each."""

    def __missing__(self, tag: str) -> str:
        self[tag] = tag.rpartition(":")[2]
        return self[tag]


class _Collector:
    """Receives the parser's events. The handlers run millions of times, so they do little."""

    def __init__(self) -> None:
        self.local = _LocalNames()
        self.text: list[str] = []
        self.path: list[str] = []
        self.point: dict[str, str] | None = None
        self.points: list[dict[str, str]] = []
        self.chunks: dict[str, list[pa.Array]] = {"lon": [], "lat": [], "time": []}
        self.n_stored = 0
        self.sections: list[tuple[int, str]] = []
        """The first point and the name of each `trk`."""
        self.seen: Counter[str] = Counter()

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = self.local[tag]
        self.path.append(name)
        self.text.clear()
        if name == "trkpt":
            self.point = attributes
        elif self.point is None:
            self._start_outside_point(name)
        if len(self.path) > MAX_DEPTH:
            raise InputError(f"its XML is nested more than {MAX_DEPTH} deep, which no GPX is.")

    def end(self, _: str) -> None:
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

    def store(self) -> None:
        """Move the points gathered so far into compact columns."""
        for name in sorted(set().union(*self.points) - self.chunks.keys()):
            self.chunks[name] = [from_strings([""] * self.n_stored)]
        if len(self.chunks) > MAX_COLUMNS:
            raise InputError(f"its points have more than {MAX_COLUMNS:,} kinds of element.")
        for name, chunks in self.chunks.items():
            chunks.append(from_strings([point.get(name, "") for point in self.points]))
        self.n_stored += len(self.points)
        self.points.clear()


def read_gpx(blocks: Iterator[bytes], warnings: list[str]) -> Sheet:
    """One row per `trkpt`, with a column for each kind of element in it. `blocks` are UTF-8."""
    collector = _Collector()
    _parse(_feeds(blocks), collector, warnings)
    collector.store()
    if not collector.n_stored:
        raise NoFixesError(
            f"it has no track points, only {collector.seen['wpt']:,} waypoints and "
            f"{collector.seen['rtept']:,} route points. Export the recorded track from the device."
        )
    columns = {name: pa.chunked_array(chunks) for name, chunks in collector.chunks.items()}
    sheet = Sheet(columns, collector.n_stored, warnings, is_gpx=True)
    if len(collector.sections) > 1:
        sheet.section_column = SECTION_COLUMN
        columns[SECTION_COLUMN] = _section_names(collector.sections, sheet.n_rows)
    return sheet


def _parse(feeds: Iterator[bytes], collector: _Collector, warnings: list[str]) -> None:
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler = collector.start
    parser.EndElementHandler = collector.end
    parser.CharacterDataHandler = collector.text.append
    parser.EntityDeclHandler = _refuse_entity
    fed, feed = 0, b""
    try:
        for feed in feeds:
            fed += len(feed)
            parser.Parse(feed)
            collector.store()
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        rest = feed[max(0, len(feed) - fed + parser.ErrorByteIndex + 1) :]
        where = f"line {error.lineno} ({expat.ErrorString(error.code)})"
        if _POINT.search(rest) or any(map(_POINT.search, feeds)):
            raise InputError(f"its XML is broken at {where}. Mend it, or export again.") from error
        warnings.append(f"it is cut short or damaged at {where}; the points before that were read.")


def _refuse_entity(name: str, *_: object) -> None:
    raise InputError(
        f"it declares the XML entity {name!r}, and entities are never expanded. Remove its DOCTYPE."
    )


def _feeds(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Small pieces, without the faults that loggers and people most often put into XML."""
    pending, is_first = b"", True
    for block in blocks:
        if is_first:
            block, is_first = block.lstrip(), False
        for start in range(0, len(block), _FEED_BYTES):
            text = pending + block[start : start + _FEED_BYTES].translate(None, _CONTROL_CHARACTERS)
            # An escape such as &amp; must not be split between two pieces.
            cut = text.find(b"&", -12) if b"&" in text[-12:] else len(text)
            pending = text[cut:]
            yield _BARE_AMPERSAND.sub(b"&amp;", text[:cut])
    yield _BARE_AMPERSAND.sub(b"&amp;", pending)


def _section_names(sections: list[tuple[int, str]], n_rows: int) -> pa.ChunkedArray:
    repeats = Counter(name for _, name in sections)
    names = [
        name if name and repeats[name] == 1 else f"{name} {number}".strip()
        for number, (_, name) in enumerate(sections, 1)
    ]
    index = np.searchsorted([start for start, _ in sections], np.arange(n_rows), "right") - 1
    return pa.chunked_array([from_strings(names).take(from_numpy(index.clip(0)))])
