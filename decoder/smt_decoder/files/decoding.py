"""Turn the bytes of a file into text: xopen decompresses them, and webencodings decodes them.

A byte order mark decides the encoding. Without one it is the one that the user has named, or else
the one that the file declares, or else UTF-8. Nothing is guessed.
"""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain

import webencodings

from smt_decoder.base.errors import InputError, is_failed_io

# Stands for bytes that could not be decoded. Unicode reserves it for a program's own use.
UNDECODABLE = "\ufdd0"
COMPRESSION_SUFFIX = r"\.(gz|bz2|xz|zst)$"
ENCODING_REMEDY = (
    "Name its encoding, as in --encoding windows-1252, convert it with iconv, or mend the line"
)
_BLOCK_BYTES = 1 << 22
# xopen would trust a file's name over its content, and importing it takes 25 ms.
_COMPRESSED = re.compile(
    rb"(?P<gz>\x1f\x8b)|(?P<bz2>BZh[1-9](?:1AY&SY|\x17rE8P))|(?P<xz>\xfd7zXZ)|(?P<zst>\(\xb5/\xfd)"
)
# The first line of an XML file, or the header of a PO file.
_DECLARATION = re.compile(
    r"""\s*+<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)"""
    r'|(?:\s*+#[^\r\n]*+)*+\s*+msgid ""\s*+msgstr(?:\s*+"[^\r\n]*+)*?\s*+".*?charset=([\w.:-]+)'
)
_BINARY_STARTS = ("PK\x03\x04", "%PDF-")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_CHECKED_CHARACTERS = 4096

codecs.register_error("smt-mark", lambda error: (UNDECODABLE, getattr(error, "end", 0)))


def require_encoding(name: str | None) -> webencodings.Encoding:
    """Look an encoding up by the web's label for it or by Python's name. None stands for UTF-8.

    Labels mean what they do in a browser, so Latin-1 is Windows-1252 and gb2312 is GB 18030.
    """
    name = name or "utf-8"
    try:
        known = webencodings.lookup(name) or webencodings.lookup(codecs.lookup(name).name)
        if known and known.name != "replacement":  # the web's stand-in for what it will not read
            return webencodings.lookup("gb18030") if known.name == "gbk" else known
        "a".encode(name).decode(name, "smt-mark")  # base64 and the like are codecs too
    except (LookupError, ValueError):
        raise InputError(f"{name!r} is no encoding. Use one like windows-1252 or latin-1") from None
    return webencodings.Encoding(name, codecs.lookup(name))


def declared_encoding(label: str) -> str | None:
    """Return the encoding that a file declares by this label, or None if UTF-8 is to be used.

    A template's CHARSET is no encoding, ASCII is part of UTF-8, and a declaration that could be
    read as ASCII is not in UTF-16.
    """
    try:
        name = require_encoding(label).codec_info.name
    except InputError:
        return None
    return None if name.startswith("utf") or "ascii" in label.lower() else label


class DecodedText:
    """The text of a stream, in pieces, with `UNDECODABLE` for any bytes that are not text.

    With `eager`, each piece is yielded as it arrives, with no wait for a full block.
    """

    def __init__(
        self, stream: io.BufferedReader, name: str, encoding: str | None, eager: bool = False
    ) -> None:
        self.name = name
        self._blocks = decompressed(stream, name, eager)
        self._first = next(self._blocks, b"")
        if declared := _DECLARATION.match(self._first[:_CHECKED_CHARACTERS].decode("latin-1")):
            encoding = encoding or declared_encoding(declared[1] or declared[2])
        self._decoder = webencodings.IncrementalDecoder(require_encoding(encoding), "smt-mark")

    def __iter__(self) -> Iterator[str]:
        # The decoder waits for a mark's three bytes, but a shorter line must be answered too.
        is_short_line = len(self._first) < len(codecs.BOM_UTF8) and self._first.endswith(b"\n")
        first = self._decoder.decode(self._first, final=is_short_line)
        self._require_text(first[:_CHECKED_CHARACTERS])
        yield from chain([first], map(self._decoder.decode, self._blocks))
        yield self._decoder.decode(b"", final=True)

    def refusal(self, line: int) -> InputError:
        """Make the error for a line that holds `UNDECODABLE`."""
        encoding = self._decoder.encoding.name.upper()
        return InputError(f"{self.name}, line {line}: not {encoding} text. {ENCODING_REMEDY}")

    def _require_text(self, start: str) -> None:
        """Refuse a start that is full of control characters. They are valid UTF-8, but no text."""
        controls = len(_CONTROL.findall(start))
        if controls > max(3, len(start) // 16) or start.startswith(_BINARY_STARTS):
            raise InputError(
                f"{self.name}, line 1: this is a binary file, or UTF-16 or UTF-32. "
                "Name its encoding, as in --encoding utf-16le, or convert it to UTF-8 text"
            )


def decompressed(stream: io.BufferedReader, name: str, eager: bool) -> Iterator[bytes]:
    """Yield a stream's bytes in blocks, decompressed if need be.

    The format is told by the first bytes, so a misnamed file or a pipe is read too.
    """
    read = stream.read1 if eager else stream.read
    if compression := _COMPRESSED.match(stream.peek(10)):
        from xopen import xopen

        # With no threads, xopen runs no outside program.
        read = xopen(stream, "rb", threads=0, format=compression.lastgroup).read
    try:
        yield from iter(lambda: read(_BLOCK_BYTES), b"")
    except Exception as error:  # each of xopen's libraries has an error class of its own
        if is_failed_io(error) or isinstance(error, InputError | MemoryError):
            raise
        raise InputError(f"{name} is truncated or damaged ({error}). Copy it again") from None
