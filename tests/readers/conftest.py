import numpy as np
import pytest

from trackhmm.options.runs import TrackOptions
from trackhmm.readers import read_records
from trackhmm.readers.records import NO_TIME, Flag


class Read:
    """Records as plain lists, so that a test can state the right answer literally."""

    def __init__(self, records):
        self.records = records
        self.tracks = [records.track_names[code] for code in records.track]
        self.times = [None if time == NO_TIME else self.spell(time) for time in records.time]
        self.places = [
            None if np.isnan(lon) else (round(lon, 6), round(lat, 6))
            for lon, lat in zip(records.lon.tolist(), records.lat.tolist(), strict=True)
        ]
        self.flags = [Flag(flag).name.lower() if flag else "" for flag in records.flag]
        self.others = {name: one.to_pylist() for name, one in records.other_columns.items()}
        self.warnings = " ".join(text for note in records.notes for text in note.warnings)
        self.reading = records.notes[0].reading

    @staticmethod
    def spell(time):
        text = str(np.datetime64(int(time), "ns")).replace("T", " ")
        return text.rstrip("0").removesuffix(".")


@pytest.fixture(scope="session")
def read_source():
    return lambda source, **options: Read(read_records(source, TrackOptions(**options)))


@pytest.fixture
def write(tmp_path):
    def write(content, name="bird.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write, read_source):
    """Save text or bytes as a file, and read that."""
    return lambda content, name="bird.csv", **options: read_source(write(content, name), **options)


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a short file cross the boundaries that only a long one would."""
    monkeypatch.setattr("trackhmm.readers.formats.decoding.BLOCK_BYTES", 2048)
    monkeypatch.setattr("trackhmm.readers.formats.xml_stream.FEED_BYTES", 500)
    monkeypatch.setattr("trackhmm.arrow.PIECE_ROWS", 16)
