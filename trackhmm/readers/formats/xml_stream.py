"""Parse XML as a stream, within limits, forgiving the usual faults of hand-made files."""

import re
from collections.abc import Callable, Iterator, Set
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from trackhmm.errors import InputError
from trackhmm.readers.formats.decoding import Allowance

FEED_BYTES = 1 << 17
MAX_DEPTH = 100
ELEMENT_BYTES = 16
"""What is paid for an element, which takes its time however short it is."""

_CDATA_OR_BARE_AMPERSAND = re.compile(
    rb"(<!\[CDATA\[.*?(?:\]\]>|\Z))|&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)", re.DOTALL
)
_ESCAPE_OR_TAG = re.compile(rb"[&<]")
_CONTROL_CHARACTERS = bytes(set(range(32)) - set(b"\t\r\n"))
_LONGEST_CDATA = 1 << 24
# The parser reads an unfinished tag or comment again with every feed.
_LONGEST_TAG = 1 << 23
_ROOT = re.compile(rb"(?s)(?:\s|<!--.*?-->|<(?!!--)[?!][^>]*>|\]>)*+<(?:[\w.-]+:)?([\w.-]+)")


def new_parser() -> expat.XMLParserType:
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.EntityDeclHandler = _refuse_entity
    return parser


def _refuse_entity(name: str, *_: object) -> None:
    raise InputError(
        f"it declares the XML entity {name!r}, and entities are never expanded. Remove its DOCTYPE."
    )


def too_deep() -> InputError:
    return InputError(f"its XML is nested more than {MAX_DEPTH} deep, which no track's is.")


def feeds_of(blocks: Iterator[bytes], ending: bytes = b">") -> Iterator[bytes]:
    """Small pieces that stop at an `ending` if they can, with each bare & escaped."""
    pending = b""
    for number, block in enumerate(blocks):
        block = block if number else block.lstrip()
        for start in range(0, len(block), FEED_BYTES):
            text = pending + block[start : start + FEED_BYTES].translate(None, _CONTROL_CHARACTERS)
            cut = _feed_end(text, ending)
            pending = text[cut:]
            yield _escaped(text[:cut])
    yield _escaped(pending)


def _escaped(text: bytes) -> bytes:
    if b"&" not in text:
        return text
    return _CDATA_OR_BARE_AMPERSAND.sub(lambda match: match[1] or b"&amp;", text)


def _feed_end(text: bytes, ending: bytes) -> int:
    """An escape such as &amp;, and a CDATA section, must stay in one piece."""
    if (last := text.rfind(ending)) >= 0:
        cut = last + len(ending)
    else:
        split = _ESCAPE_OR_TAG.search(text, len(text) - 12)
        cut = split.start() if split else len(text)
    closed = text.rfind(b"]]>", 0, cut)
    opened = text.find(b"<![CDATA[", closed + 1, cut)
    return opened if opened >= 0 and len(text) - opened < _LONGEST_CDATA else cut


def parse(
    parser: expat.XMLParserType,
    feeds: Iterator[bytes],
    fix_start: re.Pattern[bytes],
    warnings: list[str],
    shortcut: Callable[[bytes], bool] | None = None,
) -> None:
    """Refuse a file that is broken before further fixes, and warn of one that is only cut short.

    While the parser holds nothing back, each feed is offered to `shortcut`, which says if it
    took it.
    """
    fed, unfed_lines, feed = 0, 0, b""
    reached, fed_by_then = 0, 0
    try:
        for feed in feeds:
            if shortcut and parser.CurrentByteIndex == fed and shortcut(feed):
                unfed_lines += feed.count(b"\n")
                continue
            fed += len(feed)
            parser.Parse(feed)
            if parser.CurrentByteIndex not in (reached, -1):
                reached, fed_by_then = parser.CurrentByteIndex, fed
            if fed - fed_by_then > _LONGEST_TAG:
                raise InputError(
                    f"a tag or comment of its XML is over {_LONGEST_TAG >> 20} MB long, at line "
                    f"{parser.CurrentLineNumber + unfed_lines}. Mend it, or export again."
                )
        feed = b""
        parser.Parse(feed, True)
    except expat.ExpatError as error:
        rest = feed[max(0, len(feed) - fed + parser.ErrorByteIndex + 1) :]
        where = f"line {error.lineno + unfed_lines} ({expat.ErrorString(error.code)})"
        if fix_start.search(rest) or any(map(fix_start.search, feeds)):
            raise InputError(f"its XML is broken at {where}. Mend it, or export again.") from error
        warnings.append(f"it is cut short or damaged at {where}; the points before that were read.")


def for_each_element(
    blocks: Iterator[bytes],
    tag: str,
    context: Set[str],
    use: Callable[[Element, list[Element], bool], None],
    fix_start: re.Pattern[bytes],
    warnings: list[str],
    allowance: Allowance,
) -> None:
    """Hand over each element called `tag`, those around it and whether it is cut; then let go.

    Those around it keep only their first child of each name in `context`. Names lose their
    namespaces. If the file is cut inside one, its whole children are handed over.
    """
    builder, parser = TreeBuilder(), new_parser()
    path: list[Element] = []
    n_open = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal n_open
        allowance.spend(ELEMENT_BYTES)
        path.append(builder.start(name := name.rpartition(":")[2], attributes))
        n_open += name == tag
        if len(path) > MAX_DEPTH:
            raise too_deep()

    def end(_: str) -> None:
        nonlocal n_open
        element = builder.end(name := path.pop().tag)
        if name == tag:
            n_open -= 1
            if path:
                use(element, path, False)
                del path[-1][-1]
        elif path and not n_open and (name not in context or path[-1].find(name) is not element):
            del path[-1][-1]

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    parse(parser, feeds_of(blocks), fix_start, warnings)
    # Only a cut leaves elements open. Their own text was never stored, so no cut value is used.
    for depth, element in enumerate(path):
        if element.tag == tag and depth:
            use(element, path[:depth], True)


def root_of(head: bytes) -> str:
    """The name of the outermost element, without its namespace.

    >>> root_of(b'<?xml version="1.0"?><!-- <gpx> --><k:kml xmlns:k="x">')
    'kml'
    """
    match = _ROOT.match(head)
    return match[1].decode() if match else ""
