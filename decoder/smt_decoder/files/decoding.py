"""From the bytes of a file to text: decompress, find the encoding, and decode."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from itertools import chain
from typing import Any

from smt_decoder.base.errors import InputError, is_failed_io
from smt_decoder.base.progress import log

# Stands for bytes that could not be decoded. Unicode reserves it for a program's own use.
UNDECODABLE = "\ufdd0"
COMPRESSION_SUFFIX = r"\.(gz|bz2|xz|zst)$"
_BLOCK_BYTES = 1 << 22
_ASCII = bytes(range(128))
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)""")
_BINARY_STARTS = (b"PK\x03\x04", b"%PDF-", b"\x89PNG", b"\xd0\xcf\x11\xe0", b"PAR1\x15")

codecs.register_error("smt-mark", lambda error: (UNDECODABLE, getattr(error, "end", 0)))


def require_encoding(name: str | None) -> None:
    """Refuse a name that is not one of Python's text encodings. None is accepted."""
    try:
        "a".encode(name or "utf-8").decode(name or "utf-8", "smt-mark")
    except (LookupError, ValueError):
        raise InputError(f"{name!r} is no encoding. Use one like windows-1252 or latin-1") from None


class DecodedText:
    """The text of a stream, in pieces, with `UNDECODABLE` for any bytes that are not text.

    `fallback` applies only if the stream is not Unicode, so it never garbles a UTF-8 file.
    `eager` waits for no full block.
    """

    def __init__(
        self, stream: io.BufferedReader, name: str, fallback: str | None, eager: bool = False
    ) -> None:
        require_encoding(fallback)
        self.name = name
        self._fallback = fallback
        self._blocks = decompressed(stream, name, eager)
        self.encoding: str | None = None  # until more than ASCII shows which it is

    def __iter__(self) -> Iterator[str]:
        first = next(self._blocks, b"")
        wide = None
        if self._fallback and b"\0" in "a".encode(self._fallback):
            wide = self._fallback
            self._fallback = None
        self.encoding = _marked_encoding(first[:4096], self.name, wide)
        if declared := _XML_ENCODING.match(first):
            self._accept_declaration(declared[1].decode())
        decoder = _decoder(self.encoding or self._fallback or "utf-8")
        for block in chain([first], self._blocks):
            if self.encoding is None and not block.isascii():
                if _looks_like_utf8(block):
                    self.encoding = "utf-8"
                    decoder = _decoder("utf-8") if self._fallback else decoder
                elif self._fallback:
                    self.encoding = self._fallback
                    log.info("Reading %s as %s", self.name, self.encoding)
            yield decoder.decode(block)
        yield decoder.decode(b"", final=True)

    def refusal(self, line: int) -> InputError:
        """Make the error for a line that holds `UNDECODABLE`, with the remedy that fits."""
        encoding = (self.encoding or "utf-8").upper().removesuffix("-SIG")
        if self.encoding is None:
            remedy = "Name its encoding, as in --encoding windows-1252, or convert it with iconv"
        elif self.encoding == self._fallback:
            remedy = "Check --encoding"
        else:
            remedy = "Mend the line. --encoding does not apply, as the rest of the file is Unicode"
        return InputError(f"{self.name}, line {line}: not {encoding} text. {remedy}")

    def _accept_declaration(self, name: str) -> None:
        """Take the encoding of an XML declaration as the fallback, if there is none yet.

        It is no more than that, since editors change a file's encoding and leave its declaration.
        """
        if not name.lower().startswith(("utf", "ucs", "us-ascii")):
            try:
                require_encoding(name)
            except InputError:
                return
            self._fallback = self._fallback or name


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    # As on the web: files that are called Latin-1 hold Windows's quotes, not control characters.
    name = "cp1252" if codecs.lookup(encoding).name == "iso8859-1" else encoding
    return codecs.getincrementaldecoder(name)("smt-mark")


def _looks_like_utf8(block: bytes) -> bool:
    """Whether most bytes past ASCII are in valid sequences, which chance rarely makes them."""
    valid = codecs.getincrementaldecoder("utf-8")("ignore").decode(block).encode()
    return 2 * len(valid.translate(None, _ASCII)) > len(block.translate(None, _ASCII))


def _marked_encoding(start: bytes, name: str, wide: str | None) -> str | None:
    """Return the encoding that a byte order mark or zero bytes show, if any. Refuse binary files.

    `wide` is a UTF-16 or UTF-32 that the user has named.
    """
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if wide and wide[-2:].lower() in ("le", "be") and b"\0" in start:
        return wide
    even_zeros = start[0::2].count(0)
    odd_zeros = start[1::2].count(0)
    has_zeros = even_zeros + odd_zeros > max(3, len(start) // 16)
    # Without its mark, UTF-16 shows as a zero beside each space, digit and Latin letter.
    if has_zeros and min(even_zeros, odd_zeros) * 20 < max(even_zeros, odd_zeros):
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    controls = len(re.findall(rb"[\x01-\x08\x10-\x19]", start))
    if has_zeros or controls > max(3, len(start) // 32) or start.startswith(_BINARY_STARTS):
        raise InputError(f"{name} is a binary file. Give plain or compressed text")
    return None


def decompressed(stream: io.BufferedReader, name: str, eager: bool) -> Iterator[bytes]:
    """Yield a stream's bytes in blocks, decompressed if need be.

    The format is told by the first bytes, so a misnamed file or a pipe is read too.
    """
    start = stream.peek(10)
    source: Any = stream
    if start.startswith(b"\x1f\x8b"):
        source = gzip.GzipFile(fileobj=stream)
    elif start.startswith(b"BZh") and start[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        source = bz2.BZ2File(stream)
    elif start.startswith(b"\xfd7zXZ\x00"):
        source = lzma.LZMAFile(stream)  # noqa: SIM115  # the caller closes the stream
    elif start.startswith(b"\x28\xb5\x2f\xfd"):
        import pyarrow as pa

        source = pa.CompressedInputStream(stream, "zstd")
    read = stream.read1 if eager and source is stream else source.read
    try:
        for block in iter(lambda: read(_BLOCK_BYTES), b""):
            # A first character that is cut in two would look like another encoding.
            for _ in range(4):
                if block[-1] > 127:
                    block += read(1)
            yield block
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if is_failed_io(error):
            raise
        raise InputError(f"{name} is truncated or damaged ({error}). Copy it again") from None
