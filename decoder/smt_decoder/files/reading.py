"""The one reader of text files: finds them, decompresses, decodes and cuts lines.

Only LF ends a line, or CR in a file that has no LF. Any other break inside a line is white
space, so line-parallel files stay parallel.
"""

import bz2
import codecs
import glob
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, cast

from smt_decoder.errors import InputError
from smt_decoder.files.storage import Location, PathLike, RemotePath, locate

Paths = PathLike | Sequence[PathLike]

MAX_LINE_CHARACTERS = 1 << 24
_BLOCK_BYTES = 1 << 22


def find_files(patterns: Paths) -> list[Location]:
    """Expand paths and globs, in the order given; the matches of one glob are sorted."""
    found: list[Location] = []
    is_one = isinstance(patterns, str | os.PathLike | RemotePath)
    for place in map(locate, cast(Sequence[PathLike], [patterns] if is_one else patterns)):
        if not (matches := [place] if place.exists() else _matches(place)):
            raise InputError(f"{place}: no such file. Check the path")
        found += matches
    if not found:
        raise InputError("no file was given. Name at least one")
    return found


def _matches(pattern: Location) -> Sequence[Location]:
    if isinstance(pattern, RemotePath):
        return pattern.matches()
    return list(map(locate, sorted(glob.glob(str(pattern)))))  # noqa: PTH207


def read_lines(paths: Iterable[Location]) -> Iterator[str]:
    """The lines of several files, one after the other, without their line ends."""
    return chain.from_iterable(block for path in paths for block in read_blocks(path))


def read_text(patterns: Paths) -> list[str]:
    return list(read_lines(find_files(patterns)))


def read_blocks(path: Location) -> Iterator[list[str]]:
    """The lines of a file, a few megabytes at a time. An empty file is refused."""
    try:
        stream = path.open("rb")
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: {cause}. Name a text file that you can read") from None
    with stream:
        blocks = stream_blocks(stream, str(path))
        first = next(blocks, None)
        if first is None:
            raise InputError(f"{path} is empty. Check how it was made")
        yield first
        yield from blocks


def stream_blocks(stream: io.BufferedReader, name: str, eager: bool = False) -> Iterator[list[str]]:
    """`read_blocks` for an open stream, which may be empty. `eager` waits for no full block."""
    line_end, unfinished, lines_before = "", "", 0
    try:
        for text in _decoded(_decompressed(stream, name, eager), name):
            text = (unfinished + text).replace("\r\n", "\n")
            # A CR at the very end may be the first half of a CRLF.
            line_end = line_end or ("\n" if "\n" in text else "\r" if "\r" in text[:-1] else "")
            *lines, unfinished = text.split(line_end or "\n")
            if max(map(len, [*lines[:1], unfinished])) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{name}, line {lines_before + 1}: over {MAX_LINE_CHARACTERS:,} characters. "
                    "Put one sentence on each line"
                )
            lines_before += len(lines)
            if lines:
                yield lines
    except UnicodeDecodeError as error:
        before = error.object[: error.start].decode(error.encoding, "replace")
        line = lines_before + before.count("\n" if "\n" in before else line_end or "\r") + 1
        raise InputError(
            f"{name}, line {line}: not {error.encoding.upper()} text. "
            "Convert it, for example with: iconv -f windows-1252 -t utf-8"
        ) from None
    if unfinished:
        yield [unfinished if line_end else unfinished.removesuffix("\r")]


def require_same_length(first: tuple[str, int], second: tuple[str, int]) -> None:
    """Refuse two texts, each given as (name, lines), that cannot be line-parallel."""
    if first[1] != second[1]:
        raise InputError(
            f"{first[0]} has {first[1]} lines but {second[0]} has {second[1]}. "
            "Each line must match the same line of the other"
        )


def read_parallel(first: PathLike, others: Paths) -> tuple[list[str], list[list[str]]]:
    """Read a file and others, such as its references, that have a line for each of its lines."""
    lines, parallel = read_text(first), []
    for path in find_files(others):
        parallel.append(read_text(path))
        require_same_length((str(first), len(lines)), (str(path), len(parallel[-1])))
    return lines, parallel


def _decompressed(stream: io.BufferedReader, name: str, eager: bool) -> Iterator[bytes]:
    """The format is told by the first bytes, so a misnamed file or a pipe is read too."""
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
        yield from iter(lambda: read(_BLOCK_BYTES), b"")
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{name} is truncated or damaged ({error}). Copy it again") from None


def _decoded(blocks: Iterator[bytes], name: str) -> Iterator[str]:
    first = next(blocks, b"")
    decoder = codecs.getincrementaldecoder(_encoding_of(first[:4096], name))()
    for block in chain([first], blocks):
        yield decoder.decode(block)
    yield decoder.decode(b"", final=True)


def _encoding_of(start: bytes, name: str) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if even + odd > max(3, len(start) // 16):
        # Without its mark, UTF-16 shows as a zero beside each space, digit and Latin letter.
        if min(even, odd) * 20 < max(even, odd):
            return "utf-16-le" if odd > even else "utf-16-be"
        raise InputError(f"{name} is a binary file. Give plain or compressed text")
    return "utf-8-sig"
