"""The portions in which tasks read a large input: a file, a range of its bytes, or row groups."""

import logging
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from smt_decoder.base.errors import StoreRefusedError
from smt_decoder.base.progress import log
from smt_decoder.bitext.columns import Choice
from smt_decoder.bitext.formats import is_parquet, read_pairs
from smt_decoder.bitext.records import read_parquet
from smt_decoder.files.decoding import UNDECODABLE
from smt_decoder.files.reading import MAX_LINE_CHARACTERS, open_file, read_blocks
from smt_decoder.files.storage import Location, file_status

PORTION_BYTES = 32 << 20
_HEAD_BYTES = 1 << 16


class IrregularTextError(Exception):
    """A range of bytes that only the reader of the whole file can judge."""


class Portion(NamedTuple):
    """What one task reads."""

    file: Location
    stamp: tuple[int, int] | None  # the file's size and time, as the driver sees them
    choice: Choice | None = None  # if it holds both languages
    span: range | None = None  # the bytes at which its lines start, or its row groups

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

    def read(self, encoding: str | None, lenient: bool) -> Iterator[tuple[list[str], ...]]:
        """Yield blocks of lines, for each language that the file holds."""
        if self.span is None and self.choice:
            yield from read_pairs(self.file, self.choice, encoding, lenient)
        elif self.span is None:
            yield from zip(read_blocks(self.file, encoding, lenient))
        elif self.choice:
            with open_file(self.file) as stream:
                yield from read_parquet(stream, self.file, self.choice, self.span)
        else:
            yield (_lines_starting_in(self.file, self.span),)


def portions_of(file: Location, choice: Choice | None, encoding: str | None) -> list[Portion]:
    """Cut a large file into portions, if it is plain UTF-8 lines or Parquet."""
    whole = Portion.whole(file, choice)
    if whole.stamp is None or (size := whole.stamp[0]) <= PORTION_BYTES:
        return [whole]
    bounds = []
    if choice:
        bounds = _row_group_bounds(file)
    elif not encoding and _starts_as_plain_text(file):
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


def _starts_as_plain_text(file: Location) -> bool:
    """Tell whether the reader of whole files finds the same first lines as that of ranges."""
    try:
        lines = _lines_starting_in(file, range(_HEAD_BYTES))
    except IrregularTextError:
        return False
    with held_back_messages(), closing(read_blocks(file, lenient=True)) as blocks:
        return next(blocks)[: len(lines)] == lines


def _lines_starting_in(file: Location, span: range) -> list[str]:
    """Read the lines whose first byte is in `span`, if they are sound UTF-8."""
    with open_file(file) as stream:
        if span.start:
            stream.seek(span.start - 1)
            stream.readline(len(span) + 1)  # it belongs to an earlier range
        content = stream.read(max(0, span.stop - stream.tell()))
        if content and not content.endswith(b"\n"):
            content += stream.readline(MAX_LINE_CHARACTERS + 1)
    try:
        text = content.decode("utf-8" if span.start else "utf-8-sig")
    except UnicodeDecodeError:
        raise IrregularTextError from None
    lines = text.replace("\r\n", "\n").removesuffix("\n").split("\n") if content else []
    # The last line may have been cut off at so many bytes, and a character has at most four.
    if UNDECODABLE in text or max(map(len, lines), default=0) >= MAX_LINE_CHARACTERS // 4:
        raise IrregularTextError
    return lines
