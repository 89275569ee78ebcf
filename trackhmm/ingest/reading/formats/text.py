"""Tell the text formats apart by their content, whatever the file is called."""

import re
from itertools import chain
from typing import IO

from trackhmm.ingest.reading.formats.delimited import read_delimited
from trackhmm.ingest.reading.formats.encodings import utf8_blocks
from trackhmm.ingest.reading.formats.gpx import read_gpx
from trackhmm.ingest.reading.formats.nmea import SENTENCE, read_nmea
from trackhmm.ingest.reading.formats.streams import BLOCK_BYTES, byte_blocks
from trackhmm.ingest.reading.sheet import NoFixesError, NotATrackError, Sheet
from trackhmm.ingest.records import ReadOptions
from trackhmm.progress import progress

_XML = re.compile(rb"\s*<(?:[?!]|[\w:]+(?:\s|>\s*<))")
_CONTROL_CHARACTER = re.compile(rb"[\x01-\x08\x0e-\x19]")
_HEAD_BYTES = 4096


def read_text(raw: IO[bytes], options: ReadOptions) -> Sheet:
    """GPX, NMEA or delimited text, compressed or not."""
    warnings: list[str] = []
    blocks = utf8_blocks(byte_blocks(raw, warnings), options.encoding, warnings)
    first = next(blocks)
    head = first[:_HEAD_BYTES]
    if not first or first.isspace():
        raise NoFixesError("the file is empty. Export or copy it again.")
    if len(_CONTROL_CHARACTER.findall(head)) > len(head) / 50:
        raise NotATrackError(
            "it is in a binary format that trackhmm does not read. Export it as CSV or GPX with "
            "the logger's software."
        )
    is_long = len(first) >= BLOCK_BYTES // 2
    blocks = chain([first], progress(blocks, "Reading") if is_long else blocks)
    if _XML.match(head):
        return read_gpx(blocks, options, warnings)
    if len(SENTENCE.findall(head)) > head.count(b"\n") / 3:
        return read_nmea(blocks, warnings)
    return read_delimited(blocks, options, warnings)
