"""The bytes of a file, decompressed within limits."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from typing import IO

from trackhmm.errors import InputError

BLOCK_BYTES = 1 << 23
MAX_EXPANSION = 200
"""Tracks compress 5 to 30 times. Beyond `FREE_BYTES`, more than this is a decompression bomb."""
FREE_BYTES = 1 << 27

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], BufferedIOBase]] = {
    b"\x1f\x8b": lambda raw: gzip.GzipFile(fileobj=raw),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\0": lzma.LZMAFile,
}
_DAMAGE = (zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError)


def check_expansion(packed: int, unpacked: int) -> None:
    if unpacked > max(FREE_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"it expands to more than {MAX_EXPANSION} times its size, which no track does. If it "
            "is one, decompress it first."
        )


def check_archive(archive: zipfile.ZipFile) -> None:
    members = archive.infolist()
    check_expansion(sum(m.compress_size for m in members), sum(m.file_size for m in members))


def byte_blocks(raw: IO[bytes], warnings: list[str]) -> Iterator[bytes]:
    """The content in large blocks. An archive that was cut short gives what it has."""
    block = raw.read(BLOCK_BYTES)
    for magic, decompressor in _DECOMPRESSORS.items():
        if block.startswith(magic):
            raw.seek(0)
            yield from _decompressed(decompressor(raw), raw, warnings)
            return
    while block:
        yield block
        block = raw.read(BLOCK_BYTES)


def _decompressed(stream: BufferedIOBase, raw: IO[bytes], warnings: list[str]) -> Iterator[bytes]:
    block, total = bytearray(), 0
    try:
        # Unlike `read`, `read1` does not discard what came before the cut.
        while part := stream.read1(BLOCK_BYTES):
            block += part
            total += len(part)
            check_expansion(raw.tell(), total)
            if len(block) >= BLOCK_BYTES:
                yield bytes(block)
                block.clear()
    except EOFError:
        warnings.append("the compressed file is cut short; what came before the cut was read.")
    except _DAMAGE as error:
        raise InputError(f"the compressed data is damaged ({error}). Copy it again.") from error
    if block:
        yield bytes(block)
