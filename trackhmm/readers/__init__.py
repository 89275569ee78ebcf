"""Any file or table of GPS fixes becomes `Records`.

`formats` turns a source into a `Sheet` of named columns, `columns` works out which is which, and
`values` parses their text. `interpreting` joins these for one sheet, and `sources` for a whole run.
"""

from trackhmm.readers.files import list_files
from trackhmm.readers.records import join_records, namesakes_apart
from trackhmm.readers.sheet import NoFixesError, NotATrackError
from trackhmm.readers.sources import read_records
from trackhmm.readers.values.numbers import parse_numbers

__all__ = [
    "NoFixesError",
    "NotATrackError",
    "join_records",
    "list_files",
    "namesakes_apart",
    "parse_numbers",
    "read_records",
]
