"""The portions in which tasks read a large input: a file, a range of its bytes, or row groups."""

import codecs
import logging
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from smt_decoder.base.errors import StoreRefusedError
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Strings, as_strings
from smt_decoder.files.decoding import UNDECODABLE, decompressed
from smt_decoder.files.reading import MAX_LINE_CHARACTERS, is_conllu, open_file
from smt_decoder.files.storage import Location, file_status
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.formats import is_parquet, read_pairs
from smt_decoder.formats.bitext.records import read_parquet
from smt_decoder.formats.bitext.wmt import sentence_blocks

PORTION_BYTES = 32 << 20
_HEAD_BYTES = 1 << 16


class IrregularTextError(Exception):
    """Bytes that are not simply lines of UTF-8. Only the ordinary reader can judge their file."""


class Portion(NamedTuple):
    """What one task reads."""

    file: Location
    stamp: tuple[int, int] | None  # the file's size and time, as the driver sees them
    choice: Choice | None = None  # if it holds both languages
    span: range | None = None  # the bytes at which its lines start, or its row groups
    is_plain: bool = False  # taken for lines of UTF-8, which need no Python string each

    @classmethod
    def whole(cls, file: Location, choice: Choice | None) -> "Portion":
        # A link is not followed, since its own name may tell the format and the order of languages.
        return cls(file.absolute() if isinstance(file, Path) else file, _stamp(file), choice)

    def is_reachable(self) -> bool:
        """Tell whether this machine can read the very file that the driver has."""
        try:
            if self.stamp is None or _stamp(self.file) != self.stamp:
                return False
            self.file.open("rb").close()
        except (PermissionError, StoreRefusedError):
            return False
        return True

    def read(self, encoding: str | None, lenient: bool) -> Iterator[tuple[Strings, ...]]:
        """Yield blocks of lines, for each language that the file holds."""
        if self.is_plain and self.span is None:
            yield from zip(_plain_blocks(self.file))
        elif self.is_plain and self.span is not None:
            yield (_lines_starting_in(self.file, self.span),)
        else:
            yield from (tuple(map(as_strings, block)) for block in self._lists(encoding, lenient))

    def _lists(self, encoding: str | None, lenient: bool) -> Iterator[tuple[list[str], ...]]:
        if self.choice is None:
            yield from zip(sentence_blocks(self.file, encoding, lenient))
        elif self.span is None:
            yield from read_pairs(self.file, self.choice, encoding, lenient)
        else:
            with open_file(self.file) as stream:
                yield from read_parquet(stream, self.file, self.choice, self.span)


def portions_of(file: Location, choice: Choice | None, encoding: str | None) -> list[Portion]:
    """Cut a large file into portions, if it is Parquet, or lines of UTF-8 with no compression."""
    whole = Portion.whole(file, choice)
    if whole.stamp is None:  # a pipe cannot be read a second time
        return [whole]
    whole = whole._replace(is_plain=not (choice or encoding or is_conllu(file)))
    bounds = []
    if (size := file.stat().st_size) > PORTION_BYTES:
        if choice:
            bounds = _row_group_bounds(file)
        elif whole.is_plain:
            with suppress(IrregularTextError):
                _require_start(file, _lines_starting_in(file, range(_HEAD_BYTES)))
                bounds = [*range(0, size, PORTION_BYTES), size]
    return [whole._replace(span=range(*ends)) for ends in pairwise(bounds)] or [whole]


@contextmanager
def held_back_messages() -> Iterator[list[tuple[int, str]]]:
    """Collect this thread's log levels and messages, as a task's would stay on its executor."""
    messages: list[tuple[int, str]] = []

    thread = threading.get_ident()

    def hold_back(record: logging.LogRecord) -> bool:
        if record.thread != thread:  # Spark may be starting meanwhile
            return record.levelno >= shown
        messages.append((record.levelno, record.getMessage()))
        return False

    level = log.level
    shown = log.getEffectiveLevel()
    log.setLevel(logging.INFO)
    log.addFilter(hold_back)
    try:
        yield messages
    finally:
        log.removeFilter(hold_back)
        log.setLevel(level)


def _stamp(file: Location) -> tuple[int, int] | None:
    status = file_status(file)
    return None if status is None else (status.st_size, status.st_mtime_ns)


def _row_group_bounds(file: Location) -> list[int]:
    """Return where to cut a Parquet file's row groups. Any other file is not cut."""
    with open_file(file) as stream, suppress(pa.ArrowException):  # its reader will say why
        if is_parquet(file, stream) and (metadata := pq.read_metadata(stream)).num_rows:
            bounds = [0]
            size = 0
            for group in range(metadata.num_row_groups):
                if size >= PORTION_BYTES:
                    bounds.append(group)
                    size = 0
                size += metadata.row_group(group).total_byte_size
            return [*bounds, metadata.num_row_groups]
    return []


def _require_start(file: Location, lines: Strings) -> None:
    """Refuse the first plain lines of a file, unless the ordinary reader finds the same."""
    with held_back_messages(), closing(sentence_blocks(file, lenient=True)) as blocks:
        expected = next(blocks)[: len(lines)]
    if not expected or expected != lines[: len(expected)].to_pylist():
        raise IrregularTextError


def _plain_blocks(file: Location) -> Iterator[Strings]:
    """Yield the lines of a whole file, which may be compressed."""
    unfinished = b""
    is_start = True
    with open_file(file) as stream:
        for block in decompressed(stream, str(file), eager=False):
            content, line_feed, unfinished = (unfinished + block).rpartition(b"\n")
            lines = _plain_lines(content + line_feed, is_start)
            if is_start:
                _require_start(file, lines)
            if len(unfinished) > MAX_LINE_CHARACTERS:
                raise IrregularTextError
            is_start = False
            yield lines
    if is_start:
        raise IrregularTextError
    yield _plain_lines(unfinished, is_start=False)


def _lines_starting_in(file: Location, span: range) -> Strings:
    """Read the lines whose first byte is in `span`."""
    with open_file(file) as stream:
        if span.start:
            stream.seek(span.start - 1)
            stream.readline(len(span) + 1)  # it belongs to an earlier range
        content = stream.read(max(0, span.stop - stream.tell()))
        if content and not content.endswith(b"\n"):
            content += stream.readline(MAX_LINE_CHARACTERS + 1)
    return _plain_lines(content, is_start=not span.start)


def _plain_lines(content: bytes, is_start: bool) -> Strings:
    """Split sound UTF-8 into lines. The last one may lack its line feed."""
    if not content:
        return as_strings([])
    content = content.removeprefix(codecs.BOM_UTF8 if is_start else b"")
    content = content.replace(b"\r\n", b"\n") if b"\r" in content else content
    try:
        text = pa.array([content], pa.large_binary()).cast(pa.large_string())
    except pa.ArrowInvalid:
        raise IrregularTextError from None
    lines = pc.split_pattern(text, "\n").flatten()
    longest = pc.max(pc.binary_length(lines)).as_py()
    if longest > MAX_LINE_CHARACTERS or UNDECODABLE.encode() in content:
        raise IrregularTextError
    return lines[:-1] if content.endswith(b"\n") else lines
