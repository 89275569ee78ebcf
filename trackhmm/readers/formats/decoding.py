"""From the bytes of a file to blocks of UTF-8: decompressed within limits, from any encoding."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from io import BufferedIOBase
from itertools import chain
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from trackhmm.errors import InputError

BLOCK_BYTES = 1 << 23
MAX_EXPANSION = 200
"""Tracks compress 5 to 30 times. Beyond `FREE_BYTES`, more than this is a decompression bomb."""
FREE_BYTES = 1 << 25
TOO_LARGE = (
    f"it expands to more than {MAX_EXPANSION} times its size, which no track does. If it is one, "
    "decompress it, or save only the fixes as plain CSV."
)
OBJECT_BYTES = 64
"""What a reader pays for each thing that it holds as a Python object."""

TEXT_TYPES = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], BufferedIOBase]] = {
    b"\x1f\x8b": lambda raw: gzip.GzipFile(fileobj=raw),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\0": lzma.LZMAFile,
}
# A member with a password, or packed by an unknown method, is a RuntimeError.
ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, UnicodeError)
_DAMAGE = (zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_AS_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}


class Allowance:
    """How much a file may unpack to, in text and in tables, which bounds time and memory.

    Every reader draws on it for whatever takes more room than it did in the file.
    """

    def __init__(self, file_bytes: int, times_free: int = 1) -> None:
        self.left = max(times_free * FREE_BYTES, MAX_EXPANSION * file_bytes)

    def spend(self, n_bytes: int) -> None:
        self.left -= n_bytes
        if self.left < 0:
            raise InputError(TOO_LARGE)

    def spend_on(self, columns: Iterable[pa.ChunkedArray]) -> None:
        """Pay for columns as if each repeated value were written out."""
        for chunk in (chunk for column in columns for chunk in column.chunks):
            self.spend(chunk.nbytes)
            if pa.types.is_dictionary(chunk.type) and chunk.type.value_type in TEXT_TYPES:
                lengths = pc.binary_length(chunk.dictionary).take(chunk.indices)
                self.spend(pc.sum(lengths).as_py() or 0)


def byte_blocks(raw: IO[bytes], warnings: list[str], allowance: Allowance) -> Iterator[bytes]:
    """The content in large blocks. An archive that was cut short gives what it has."""
    block = raw.read(BLOCK_BYTES)
    for magic, decompressor in _DECOMPRESSORS.items():
        if block.startswith(magic):
            raw.seek(0)
            yield from _decompressed(decompressor(raw), warnings, allowance)
            return
    while block:
        yield block
        block = raw.read(BLOCK_BYTES)


def unpacked_head(raw: IO[bytes], size: int) -> bytes:
    """The start of the content; empty if it can't be decompressed."""
    head = raw.read(size)
    for magic, decompressor in _DECOMPRESSORS.items():
        if head.startswith(magic):
            raw.seek(0)
            try:
                return decompressor(raw).read1(size)
            except (EOFError, *_DAMAGE):
                return b""
    return head


def _decompressed(
    stream: BufferedIOBase, warnings: list[str], allowance: Allowance
) -> Iterator[bytes]:
    block = bytearray()
    try:
        # Unlike `read`, `read1` does not discard what came before the cut.
        while part := stream.read1(BLOCK_BYTES):
            block += part
            allowance.spend(len(part))
            if len(block) >= BLOCK_BYTES:
                yield bytes(block)
                block.clear()
    except EOFError:
        warnings.append("the compressed file is cut short; what came before the cut was read.")
    except _DAMAGE as error:
        raise InputError(f"the compressed data is damaged ({error}). Copy it again.") from error
    if block:
        yield bytes(block)


def check_encoding(name: str) -> str:
    """The standard name of an encoding."""
    if not _is_text_encoding(name):
        raise InputError(
            f"`encoding` {name!r} is not a text encoding. Give one such as utf-8, cp1252 or gbk."
        )
    return codecs.lookup(name).name


def _is_text_encoding(name: str) -> bool:
    try:
        return bool(b"text".decode(name, "replace"))
    except (LookupError, ValueError):
        return False


def utf8_blocks(blocks: Iterator[bytes], given: str | None, warnings: list[str]) -> Iterator[bytes]:
    """Valid UTF-8, without a byte-order mark or the NULs that loggers pad with."""
    first = next(blocks, b"")
    encoding = _encoding_of(first[:1024], given)
    blocks = chain([first.removeprefix(codecs.BOM_UTF8)], blocks)
    recode = _mender(warnings) if encoding == "utf-8" else _recoder(encoding)
    for block in blocks:
        yield recode(block).replace(b"\0", b"")


def _encoding_of(head: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if given:
        return check_encoding(given)
    for encoding, high, low in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    declared = match[1].decode() if (match := _DECLARED.match(head)) else "utf-8"
    # A declaration that could be read as ASCII is wrong to say UTF-16.
    is_usable = _is_text_encoding(declared) and not re.match("(?i)utf|u?s?-?ascii", declared)
    return declared if is_usable else "utf-8"


def _recoder(encoding: str) -> Callable[[bytes], bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()

    def recode(block: bytes) -> bytes:
        try:
            return decoder.decode(block).encode()
        except UnicodeError as error:
            raise InputError(
                f"it is not valid {encoding} text. Give the right encoding with `encoding`."
            ) from error

    return recode


def _mender(warnings: list[str]) -> Callable[[bytes], bytes]:
    """Pass UTF-8 through, and read any other byte as Western Windows does, with a warning."""
    decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    warned = False

    def mend(block: bytes) -> bytes:
        nonlocal warned
        if block.isascii() and not decoder.getstate()[0]:
            return block
        text = decoder.decode(block)
        try:
            return text.encode()
        except UnicodeEncodeError as error:
            mended = text.translate(_AS_WINDOWS_1252)
            if not warned:
                example = mended[max(0, error.start - 10) : error.start + 15]
                warnings.append(
                    f"it is not UTF-8, so text such as {example!r} was read in the encoding "
                    "cp1252. If that looks wrong, give `encoding`."
                )
            warned = True
            return mended.encode()

    return mend
