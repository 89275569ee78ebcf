"""Tables that were laid out for a reader: with rules, a footer, or columns aligned by blanks."""

import re
from functools import lru_cache

import numpy as np

from trackhmm.readers.formats.layout import RULE, Layout, unquoted
from trackhmm.readers.values.shapes import is_missing

_RULE_LINE = re.compile(rb"(?m)^%s(?:\r?\n|\Z)" % RULE.pattern)
_LONGEST_FOOTER_BYTES = 1 << 14
_DIGIT = re.compile(r"\d")


def without_rules(block: bytes) -> bytes:
    # Any three of a character in a row hold a pair at an even place, which is quick to look for.
    pairs = np.frombuffer(block, np.uint16, len(block) // 2)
    has_rule = any(mark in block and (pairs == 0x0101 * mark).any() for mark in b"-=_")
    return _RULE_LINE.sub(b"", block) if has_rule else block


def split_footer(block: bytes, layout: Layout) -> tuple[bytes, list[str]]:
    """The last block of a file without its footer, and the lines of that.

    A footer comes after the last position, and has no time written as the records' are. It begins
    after an empty row, or with a word where the records have numbers. Failed fixes are none.
    """
    lines = block[-_LONGEST_FOOTER_BYTES:].splitlines(keepends=True)
    tail: list[tuple[bytes, list[str]]] = []
    for line in reversed(lines[len(block) > _LONGEST_FOOTER_BYTES :] if layout.places else []):
        if line.count(b'"') % 2:
            break  # The lines below may be the rest of a quoted value.
        fields = [unquoted(one) for one in layout.separator.split(line.decode().rstrip("\r\n"))]
        fields += [""] * (len(layout.names) - len(fields))
        if all(re.search(r"\d[.,]\d", fields[place]) for place in layout.places):
            start = _footer_start([row for _, row in tail], fields, layout)
            footer = [text for text, _ in tail[start:]]
            remarks = [text.decode().strip() for text, row in tail[start:] if any(row)]
            return block[: len(block) - sum(map(len, footer))], remarks
        tail.insert(0, (line, fields))
    return block, []


def _footer_start(rows: list[list[str]], record: list[str], layout: Layout) -> int:
    def marks(text: str) -> str:
        return re.sub(r"\w+", "0", text)

    def could_be_a_record(row: list[str]) -> bool:
        timed = [place for place in layout.times if _DIGIT.search(record[place])]
        alike = (_DIGIT.search(row[at]) and marks(row[at]) == marks(record[at]) for at in timed)
        return all(alike)

    start = len(rows)
    for index, row in reversed(list(enumerate(rows))):
        if could_be_a_record(row):
            break
        has_word = any(
            _DIGIT.search(usual) and not _DIGIT.search(text) and not is_missing(text)
            for text, usual in zip(row, record, strict=False)
        )
        if has_word or not any(row):
            start = index
    return start


def with_empty_cells(block: bytes, layout: Layout) -> bytes:
    """Write "" where an aligned row leaves a cell blank, which would otherwise leave no trace."""

    @lru_cache(maxsize=4096)
    def places(shape: str) -> list[tuple[int, int]] | None:
        """The characters of each field, for rows whose text has this shape; None to leave them."""
        found, cells = layout.separator.spans(shape), [(0, 0)] * len(layout.spans)
        if not 1 < len(found) < len(cells):
            return None
        for start, end in found:
            under = [
                at for at, span in enumerate(layout.spans) if start < span[1] and span[0] < end
            ]
            if len(under) != 1 or cells[under[0]] != (0, 0):
                return None
            cells[under[0]] = start, end
        return cells

    lines = block.decode().split("\n")
    for index, shape in enumerate(_DIGIT.sub("0", "\n".join(lines)).split("\n")):
        # The last line may be short because it is cut.
        if index < len(lines) - 1 and (cells := places(shape.rstrip("\r"))):
            lines[index] = "  ".join(lines[index][start:end] or '""' for start, end in cells)
    return "\n".join(lines).encode()
