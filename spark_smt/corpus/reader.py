"""Read the input into shards: a small one on the driver, a large one in Spark's tasks.

A task cannot know the number of its first line. So one job saves the portions as pieces, and a
second joins those into the same shards that the driver would have cut.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import offsets_of
from smt_decoder.base.progress import log
from smt_decoder.files.storage import Location, file_status
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.parallel import Bitext, TwoSides, files_of
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus import sharding
from spark_smt.corpus.frames import FRAME_NAME, SavedFrame
from spark_smt.corpus.portions import IrregularTextError, Portion, held_back_messages, portions_of
from spark_smt.corpus.sharding import (
    CutText,
    Shard,
    cut_pairs,
    cut_text,
    require_parallel,
)

# The driver reads so much while Spark starts, and a mistake in it then shows without Spark.
MOST_BYTES_FOR_THE_DRIVER = 32 << 20
_SHARDS_PER_TASK = 4
_PIECES = "portion"

# The name of a piece of one side in the workspace, and its number of lines.
Piece = tuple[str, int]
# The name of a file to write, and the pieces to join, each with its first line and its end.
Joining = tuple[str, list[tuple[str, int, int]]]


class _Read(NamedTuple):
    """What reading a portion gave."""

    sides: list[list[Piece]]
    messages: list[tuple[int, str]]
    is_irregular: bool = False


class _Column(NamedTuple):
    """One language of one file."""

    name: str
    pieces: list[Piece]

    @property
    def size(self) -> tuple[str, int]:
        return self.name, sum(lines for _, lines in self.pieces)


@dataclass(frozen=True)
class TextReader:
    """Cuts files into shards in `work`. `jobs` starts Spark, and is called only if need be."""

    work: Workspace
    jobs: Callable[[], Jobs]
    encoding: str | None

    def pairs(self, bitexts: list[Bitext]) -> CutText:
        """Shard a corpus as `cut_pairs` does."""
        for bitext in bitexts:
            if isinstance(bitext, TwoSides):
                bitext.require_matching_test_sets(self.encoding)
        paths = [path for paths in files_of(bitexts).values() for path in paths]
        if not (is_for_tasks(paths) or any(isinstance(b, SavedFrame) for b in bitexts)):
            return cut_pairs(self.work, bitexts, self.encoding)
        files: list[tuple[Location, Choice | None]] = []
        for bitext in bitexts:
            if isinstance(bitext, TwoSides):
                files += [(path, None) for path in bitext.source + bitext.target]
            else:
                files += [(path, bitext.choice) for path in bitext.corpus]
        columns = iter(self._read(files, lenient=True))
        sources: list[_Column] = []
        targets: list[_Column] = []
        for bitext in bitexts:
            source, target = _sides_of(bitext, columns)
            require_parallel([column.size for column in source], [column.size for column in target])
            sources += source
            targets += target
        shards = self._join("pairs", {"source": sources, "target": targets}, sharding.SHARD_LINES)
        return CutText(shards, *([column.size for column in side] for side in (sources, targets)))

    def text(self, paths: list[Location], text: str, side: str, size: int | None = None) -> CutText:
        """Shard files of one language as `cut_text` does."""
        if not is_for_tasks(paths):
            return cut_text(self.work, paths, text, side, size, self.encoding)
        read = self._read([(path, None) for path in paths], lenient=text == "extra")
        columns = [column for (column,) in read]
        shards = self._join(text, {side: columns}, size or sharding.SHARD_LINES)
        return CutText(shards, [column.size for column in columns])

    def _read(
        self, files: list[tuple[Location, Choice | None]], lenient: bool
    ) -> list[list[_Column]]:
        """Save the files as pieces, and return each file's columns."""
        by_file = [portions_of(file, choice, self.encoding) for file, choice in files]
        flat = iter(self._read_portions([p for portions in by_file for p in portions], "", lenient))
        results = [list(islice(flat, len(portions))) for portions in by_file]
        again = [n for n, reads in enumerate(results) if any(read.is_irregular for read in reads)]
        wholes = [Portion.whole(*files[n]) for n in again]
        for n, read in zip(again, self._read_portions(wholes, "whole", lenient), strict=True):
            results[n] = [read]
        messages = (message for reads in results for read in reads for message in read.messages)
        for level, message in dict.fromkeys(messages):
            log.log(level, "%s", message)
        return [
            [
                _Column(str(file), [piece for pieces in side for piece in pieces])
                for side in zip(*(read.sides for read in reads), strict=True)
            ]
            for (file, _), reads in zip(files, results, strict=True)
        ]

    def _read_portions(self, portions: list[Portion], kind: str, lenient: bool) -> list[_Read]:
        """Read each portion in a task, or here if its file is not on the executor."""
        named = [(f"{_PIECES}{kind}{n}", portion) for n, portion in enumerate(portions)]
        read = partial(_save_pieces, self.work, self.encoding, lenient)
        results = self.jobs().map("Reading", partial(_if_reachable, read), named) if named else []
        if missed := [item for item, result in zip(named, results, strict=True) if not result]:
            log.info("The executors cannot read %s, so the driver does", missed[0][1].file)
        return [result or read(item) for item, result in zip(named, results, strict=True)]

    def _join(self, text: str, sides: dict[str, list[_Column]], size: int) -> list[Shard]:
        """Join the pieces of each side into shards of `size` lines, and delete them."""
        total = sum(column.size[1] for column in next(iter(sides.values())))
        starts = range(0, total, size)
        shards = [Shard(text, n, min(size, total - start)) for n, start in enumerate(starts)]
        joinings = [
            joining
            for side, columns in sides.items()
            for joining in _joinings(shards, side, columns)
        ]
        step = _SHARDS_PER_TASK * len(sides)
        tasks = [joinings[start : start + step] for start in range(0, len(joinings), step)]
        self.jobs().map("Sharding", partial(_save_shards, self.work), tasks)
        self.work.remove(_PIECES)
        return shards


def is_for_tasks(paths: list[Location]) -> bool:
    """Tell whether these files are too large for the driver, and none is a pipe."""
    sizes = [status.st_size for status in map(file_status, paths) if status]
    return len(sizes) == len(paths) and sum(sizes) > MOST_BYTES_FOR_THE_DRIVER


def _sides_of(bitext: Bitext, columns: Iterator[list[_Column]]) -> list[list[_Column]]:
    """Take a corpus's files from `columns`, and return its source's and its target's."""
    if isinstance(bitext, TwoSides):
        counts = len(bitext.source), len(bitext.target)
        return [[column for (column,) in islice(columns, count)] for count in counts]
    sides = list(map(list, zip(*islice(columns, len(bitext.corpus)), strict=True)))
    if isinstance(bitext, SavedFrame):
        return [[_Column(FRAME_NAME, [p for c in side for p in c.pieces])] for side in sides]
    return sides


def _joinings(shards: Sequence[Shard], side: str, columns: list[_Column]) -> Iterator[Joining]:
    names, lengths = zip(*(piece for column in columns for piece in column.pieces), strict=True)
    offsets = offsets_of(lengths)
    start = 0
    for shard in shards:
        end = start + shard.lines
        pieces = range(np.searchsorted(offsets, start, "right") - 1, np.searchsorted(offsets, end))
        spans = [(names[n], max(0, start - int(offsets[n])), end - int(offsets[n])) for n in pieces]
        yield shard.file(f"raw-{side}"), spans
        start = end


def _if_reachable(
    read: Callable[[tuple[str, Portion]], _Read], item: tuple[str, Portion]
) -> _Read | None:
    return read(item) if item[1].is_reachable() else None


def _save_pieces(
    work: Workspace, encoding: str | None, lenient: bool, item: tuple[str, Portion]
) -> _Read:
    name, portion = item
    pieces: list[list[Piece]] = [[], []] if portion.choice else [[]]
    with held_back_messages() as messages:
        try:
            for number, block in enumerate(portion.read(encoding, lenient)):
                for side, lines in enumerate(block):
                    pieces[side].append((f"{name}-{side}-{number}", len(lines)))
                    work.save_strings(pieces[side][-1][0], lines)
        except IrregularTextError:
            return _Read([], [], is_irregular=True)
    return _Read(pieces, messages)


def _save_shards(work: Workspace, joinings: list[Joining]) -> None:
    for name, spans in joinings:
        pieces = [work.load_strings(piece)[start:end] for piece, start, end in spans]
        work.save_strings(name, pa.concat_arrays(pieces))
