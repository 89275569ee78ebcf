"""What some exports mean but do not say. Everything else is worked out from the file."""

from collections.abc import Iterable
from dataclasses import dataclass

from trackhmm.ingest.reading.columns.names import key_of


@dataclass(frozen=True)
class Vendor:
    """An export that is recognised by the keys of some of its column names."""

    name: str = ""
    signature: str = ""
    date_order: str | None = None
    tz: str | None = None
    track: str | None = None
    """The key of the only column that may name the track; "" if none does."""
    has_standard_names: bool = False
    """Whether `time`, `lon` and `lat` are the fix, whatever other columns are called."""


GPX = Vendor("GPX", track="", has_standard_names=True)
VENDORS = (
    Vendor("trackhmm", "track time lon lat segment flag", track="track", has_standard_names=True),
    Vendor(
        "Movebank",
        "timestamp locationlong locationlat individuallocalidentifier taglocalidentifier",
        tz="UTC",
        track="individuallocalidentifier",
    ),
    Vendor("Danish AIS", "timestamp typeofmobile mmsi", date_order="dmy"),
    Vendor("TACSAT", "veref silati silong sidate", date_order="dmy"),
    Vendor("Columbus", "index tag date time latitudens longitudeew", date_order="ymd", track=""),
    Vendor("Qstarz", "index trackid valid ns ew", track=""),
    Vendor("NMEA", "sentence utcdate utctime", date_order="dmy"),
)

_DECIMAL = r"\s*-?\d+\.\d+"
HEADERLESS = {
    rf"(?:\d\d?,){{6}}[\d.]+,\d+,{_DECIMAL},{_DECIMAL},": (
        "PathTrack",
        ",",
        "day month year hour minute second second_of_day satellites latitude longitude altitude "
        "clock_offset accuracy battery",
    ),
    rf"[\d./-]{{10}},[\d:.]{{8,}}\t{_DECIMAL}\t{_DECIMAL}(?:\t[^\t]*){{5}}$": (
        "Technosmart",
        "\t",
        "timestamp latitude longitude altitude speed satellites hdop signal",
    ),
    rf"[\d./-]{{10}}\t[\d:.]{{8,}}\t{_DECIMAL}\t{_DECIMAL}(?:\t[^\t]*){{5}}$": (
        "Technosmart",
        "\t",
        "date time latitude longitude altitude speed satellites hdop signal",
    ),
    r"(?:\s*-?[\d.]+,){2}\s*[01],\s*-?[\d.]+,\s*\d{5}(?:\.\d+)?,[^,]*,[^,]*$": (
        "GeoLife",
        ",",
        "latitude longitude new_section altitude_ft days date_gmt time_gmt",
    ),
}
"""For exports with no header: the pattern of a row, then the maker, separator and columns."""


def recognise(names: Iterable[str]) -> Vendor:
    """The export with these columns, or a `Vendor` that says nothing."""
    keys = set(map(key_of, names))
    return next((one for one in VENDORS if keys.issuperset(one.signature.split())), Vendor())
