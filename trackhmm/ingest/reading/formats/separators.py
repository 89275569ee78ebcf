"""The ways a line is split into fields, as patterns that both Python and Arrow can match."""

import re
from dataclasses import dataclass

QUOTED = r'"(?:[^"]|"")*"'


@dataclass(frozen=True)
class Separator:
    character: str | None
    """None where fields are set apart by runs of blanks."""
    field: str
    always_splits: bool = False
    """Whether `character` ends a field wherever it stands outside quotes."""

    @property
    def pattern(self) -> str:
        """Matches a field and what follows it, in a line that has had `ending` added."""
        gap = f"[{self.character}]" if self.character else r"[ \t]+"
        return f"({self.field}){gap}"

    @property
    def ending(self) -> str:
        return self.character or "  "

    def split(self, line: str) -> list[str]:
        """The fields of a line, with their padding and quotes."""
        return re.findall(self.pattern, line + self.ending)


def by_character(character: str) -> Separator:
    return Separator(character, rf" *{QUOTED} *|[^{character}]*", always_splits=True)


def unquoted(field: str) -> str:
    text = field.strip()
    is_quoted = len(text) > 1 and text[0] == text[-1] == '"'
    return text[1:-1].replace('""', '"').strip() if is_quoted else text


# A unit in brackets belongs to the name before it.
_WORD = r"[^ \t]+(?: [(\[][^ \t]*)?"
SEPARATORS = (
    *map(by_character, "\t;|,"),
    # A comma and a blank, between numbers with decimal commas.
    Separator(",", r"(?:[^,]|,\d)*"),
    Separator(None, rf"{QUOTED}|{_WORD}"),
    # The blank inside a timestamp does not split it.
    Separator(None, rf"{QUOTED}|\d+[-/.]\d+[-/.]\d+ \d+:{_WORD}|{_WORD}"),
    # Aligned columns, whose names and values may hold single blanks.
    Separator(None, rf"{_WORD}(?: {_WORD})*"),
)
"""In order of preference: a comma may be a decimal mark, and a blank may be anything."""
