"""FIT files as devices leave them, written here byte by byte from the protocol's description."""

import struct

import pytest

from trackhmm.errors import InputError

NOON = 991_483_200  # 2021-06-01 12:00 UTC, in seconds since 1989-12-31
RECORD = struct.pack("<BBBHB", 0x40, 0, 0, 20, 3) + bytes([253, 4, 0x86, 0, 4, 0x85, 1, 4, 0x85])
TIMES = [f"2021-06-01 12:0{minute}:00" for minute in range(5)]
PLACES = [(round(-3 - n / 1000, 6), 48.0) for n in range(5)]


def checksum(content):
    crc = 0
    for byte in content:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return struct.pack("<H", crc)


def records(start=NOON, places=PLACES):
    return RECORD + b"".join(
        struct.pack("<BIii", 0, start + 60 * n, *(round(x * 2**31 / 180) for x in place[::-1]))
        for n, place in enumerate(places)
    )


def correlation(utc, count):
    definition = struct.pack("<BBBHB", 0x41, 0, 0, 162, 2) + bytes([253, 4, 0x86, 1, 4, 0x86])
    return definition + struct.pack("<BII", 1, utc, count)


def header(size):
    return struct.pack("<BBHI4s", 12, 32, 2100, size, b".FIT")


def closed(body):
    return (content := header(len(body)) + body) + checksum(content)


@pytest.mark.parametrize("padding", [b"", b"\0" * 300, b"\xff" * 7])
def test_padding_after_a_closed_file_is_nothing(read, padding):
    result = read(closed(records()) + padding)
    assert (result.times, result.places, result.warnings) == (TIMES, PLACES, "")


@pytest.mark.parametrize("stated", [0, len(RECORD) + 13, 200, 2**32 - 1])
@pytest.mark.parametrize("padding", [b"", b"\0" * 300, b"\xff" * 300])
def test_a_file_that_was_never_closed(read, stated, padding):
    result = read(header(stated) + records() + padding)
    assert (result.times, result.places) == (TIMES, PLACES)
    assert "never closed" in result.warnings


@pytest.mark.parametrize("padding", [b"", b"\0" * 300, b"\xff" * 300])
def test_padding_never_completes_half_a_record(read, padding):
    for lost in range(1, 13):
        result = read(header(0) + records()[:-lost] + padding)
        assert (result.times, result.places) == (TIMES[:4], PLACES[:4])


@pytest.mark.parametrize("finish", [closed, lambda body: header(0) + body + b"\0" * 40])
def test_files_joined_end_to_end(read, finish):
    result = read(finish(records(NOON, PLACES[:2])) + closed(records(NOON + 120, PLACES[2:])))
    assert (result.times, result.places) == (TIMES, PLACES)


def test_a_checksum_left_at_zero_loses_no_record(read):
    places = [*PLACES[:4], (0.5, 48.0)]  # The last byte of this longitude is zero too.
    assert read(closed(records(places=places))[:-2] + b"\0\0").places == places


def test_bytes_after_the_end_are_reported(read):
    result = read(closed(records()) + b"junk")
    assert result.times == TIMES
    assert "4 bytes after the end" in result.warnings


def test_a_changed_byte_is_refused(read):
    content = bytearray(closed(records()))
    content[40] ^= 1
    with pytest.raises(InputError, match="fails its checksum"):
        read(bytes(content))


@pytest.mark.parametrize(
    "body",
    [
        correlation(NOON - 50, 450) + records(500),
        records(500) + correlation(NOON + 1000, 1500),
        # Switched on twice, an hour into the first run.
        correlation(NOON, 3600)
        + records(3600, PLACES[:2])
        + records(5, PLACES[2:])
        + correlation(NOON + 240, 125),
    ],
    ids=["before", "after", "restarted"],
)
def test_times_from_power_on_are_dated_by_their_correlation(read, body):
    result = read(closed(body))
    assert (result.times, result.warnings) == (TIMES, "")


def test_a_correlation_does_not_date_another_run(read):
    result = read(closed(correlation(NOON, 3600) + records(3600) + records(5)))
    assert result.times == TIMES + [None] * 5
    assert "did not yet know the date in 5 rows, first in row 6" in result.warnings
