"""Small files that would fill the memory or never end are refused, in every format."""

import gzip
import io
import json
import sqlite3
import struct
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from trackhmm.errors import InputError

SAMPLES = Path(__file__).with_name("samples")
FIT_HEADER = b"\x0c\x20\0\0\0\0\0\0.FIT"
POINT = "<Point><coordinates>1,48</coordinates></Point>"


def zipped(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def packed(text):
    return gzip.compress(text.encode() if isinstance(text, str) else text)


def parquet(**columns):
    pyarrow.parquet.write_table(
        pa.table(columns), stream := io.BytesIO(), compression="zstd", store_schema=False
    )
    return stream.getvalue()


def workbook(cells, text="x"):
    book = openpyxl.Workbook()
    book.active["A1"] = "x"
    book.save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    rows = "".join(
        f'<row r="{row}"><c r="{column}{row}" t="s"><v>0</v></c></row>' for column, row in cells
    )
    parts["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    parts["xl/sharedStrings.xml"] = f"<sst><si><t>{text}</t></si></sst>"
    return zipped(**parts)


def r_frame(n):
    """A data frame whose one column is 1:n, which R saves as three numbers."""

    def symbol(name):
        return struct.pack(">iii", 1, 9, len(name)) + name

    def integers(*values):
        return struct.pack(f">{len(values)}i", *values)

    column = integers(238, 2) + symbol(b"compact_intseq") + integers(254)
    column += struct.pack(">iiddd", 14, 3, n, 1, 1) + integers(254)
    kind = integers(0x402) + symbol(b"class") + integers(16, 1, 9, 10) + b"data.frame"
    return b"X\n" + integers(2, 0, 0, 0x313, 1) + column + kind + integers(254)


def line(n, **properties):
    geometry = {"type": "LineString", "coordinates": [[1, 48, 0, 1.6e9 + i] for i in range(n)]}
    return json.dumps({"type": "Feature", "geometry": geometry, "properties": properties}).encode()


def sparse_points(n):
    point = {"type": "Point", "coordinates": [1, 48]}
    features = [
        {"type": "Feature", "geometry": point, "properties": {f"p{i}": 1} if i < 500 else {}}
        for i in range(n)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


# Each makes a file that is `k` times what a limit of 1 MB refuses.
BOMBS = {
    "rows.csv.gz": lambda k: packed("time,lon,lat\n" + "1,1,1\n" * 200_000 * k),
    "short.csv.gz": lambda k: packed(
        "time,lon,lat," + ",".join(f"a{n}" for n in range(3000)) + "\n" + "1,1,1\n" * 1000 * k
    ),
    "members.zip": lambda k: zipped(
        **{f"{n}.csv.gz": packed(" " * 300_000 * k + " ") for n in range(5)}
    ),
    "elements.kml.gz": lambda k: packed("<kml>" + "<a/>" * 100_000 * k),
    "inside.kml.gz": lambda k: packed("<kml><Placemark>" + "<a/>" * 100_000 * k),
    "folder.kml.gz": lambda k: packed(
        f"<kml><Folder><name>{'x' * 10_000 * k}</name>"
        + f"<Placemark>{POINT}</Placemark>" * 2000
        + f"</Folder><Placemark>{POINT}</Placemark></kml>"
    ),
    "shared.kml.gz": lambda k: packed(
        f'<kml><Placemark><ExtendedData><Data name="a"><value>{"x" * 10_000 * k}</value></Data>'
        f"</ExtendedData><Track>{'<when/><coord/>' * 5000}</Track></Placemark></kml>"
    ),
    "sparse.gpx.gz": lambda k: packed(
        f"<gpx><trkpt>{''.join(f'<a{n}>1</a{n}>' for n in range(900))}</trkpt>"
        + "<trkpt/>" * 10_000 * k
    ),
    "points.tcx.gz": lambda k: packed("<TrainingCenterDatabase>" + "<Trackpoint/>" * 40_000 * k),
    "stubs.nmea.gz": lambda k: packed("$GPRMC,\n" * 50_000 * k),
    "empty.fit.gz": lambda k: packed(FIT_HEADER + b"\x41\0\0\x14\0\0" + b"\1" * 100_000 * k),
    "headers.fit.gz": lambda k: packed(FIT_HEADER * 10_000 * k),
    "property.geojson": lambda k: line(3000 * min(k, 10), note="x" * 10_000 * k),
    "sparse.geojson": lambda k: sparse_points(1000 * k),
    "sequence.rds": lambda k: r_frame(10**6 * k**2),
    "objects.rds": lambda k: packed(
        b"X\n" + struct.pack(">5i", 2, 0, 0, 19, 10**5 * k) + struct.pack(">ii", 19, 0) * 10**5 * k
    ),
    "rows.parquet": lambda k: parquet(lon=np.zeros(10**6 * k, np.int8)),
    "text.parquet": lambda k: parquet(
        note=pa.DictionaryArray.from_arrays(np.zeros(10_000, np.int32), ["x" * 10_000 * k])
    ),
    "corner.xlsx": lambda k: workbook([("A", 1), ("XFD", 300 * k)]),
    "text.xlsx": lambda k: workbook([("A", n + 1) for n in range(1000 * k)], "x" * 30_000),
    "repeats.ods": lambda k: zipped(
        **{
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "content.xml": f'<table:table><table:table-row table:number-rows-repeated="{1000 * k}">'
            '<table:table-cell table:number-columns-repeated="1000" office:value="1"/>',
        }
    ),
}


@pytest.fixture
def low_limit(monkeypatch):
    monkeypatch.setattr("trackhmm.readers.formats.decoding.FREE_BYTES", 1 << 20)


@pytest.mark.parametrize("name", BOMBS)
def test_a_file_that_expands_beyond_reason_is_refused(read, low_limit, name):
    with pytest.raises(InputError, match="expands to more than 200 times"):
        read(BOMBS[name](1), name)


def test_a_query_that_never_ends_is_refused(tmp_path, read_source, low_limit):
    with closing(sqlite3.connect(path := tmp_path / "a.gpkg")) as database:
        database.execute(
            "CREATE VIEW fixes AS WITH RECURSIVE n(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM n) "
            "SELECT x FROM n"
        )
    with pytest.raises(InputError, match="expands to more than 200 times"):
        read_source(path)


def test_a_comment_that_never_ends_is_refused(read, monkeypatch):
    monkeypatch.setattr("trackhmm.readers.formats.xml_stream._LONGEST_TAG", 1 << 20)
    with pytest.raises(InputError, match="comment of its XML is over 1 MB"):
        read("<kml><!--" + "x" * (2 << 20))


def test_lists_nested_without_end_are_refused(read):
    with pytest.raises(InputError, match="nested more than 10,000 deep"):
        read(b"X\n" + struct.pack(">3i", 2, 0, 0) + struct.pack(">ii", 19, 1) * 20_000)


CAPPED = """
import resource, sys
from trackhmm.errors import InputError
from trackhmm.options.runs import TrackOptions
from trackhmm.readers import read_records

resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
for path in sys.argv[1:]:
    try:
        read_records(path, TrackOptions())
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_the_real_limit_holds_under_a_cap(write):
    """Each of these would take over 2 GB."""
    names = "folder.kml.gz shared.kml.gz property.geojson sequence.rds text.parquet corner.xlsx"
    paths = [write(BOMBS[name](32), name) for name in names.split()]
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert done.stdout.count("expands to more than 200 times") == len(paths), done.stderr
