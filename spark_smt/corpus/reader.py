"""Read the input into shards: a small one on the driver, a large one in Spark's tasks.

A task cannot know the number of its first line. So one job saves the portions as pieces, and a
second joins those into the same shards that the driver would have cut.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Strings
from smt_decoder.files.fencing import in_threads
from smt_decoder.files.storage import Location
from smt_decoder.formats.bitext.parallel import Bitext, BothSides, TwoSides, files_of
from spark_smt.cluster.in_process import InThisProcess
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus import sharding
from spark_smt.corpus.portions import (
    Block,
    IrregularTextError,
    Portion,
    held_back_messages,
    is_for_tasks,
    portions_of,
    read_each,
)
from spark_smt.corpus.saved_rows import SavedRows
from spark_smt.corpus.sharding import (
    CutText,
    Shard,
    cut_pairs,
    cut_text,
    require_parallel,
    require_some_pairs,
)

_SHARDS_PER_TASK = 4
_PIECES = "portion"

# The name of a piece of one side in the workspace, and its number of lines.
Piece = tuple[str, int]
# A shard and its side, and the pieces to join, each with its first line and its end.
Joining = tuple[Shard, str, list[tuple[str, int, int]]]


class _Read(NamedTuple):
    """What reading a portion gave."""

    sides: list[list[Piece]]
    messages: list[tuple[int, str]]
    is_irregular: bool = False
    weightless: int = 0  # the rows of weight 0, which are left out


class _Column(NamedTuple):
    """One language of one file."""

    name: str
    pieces: list[Piece]
    weightless: int = 0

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
        jobs = self.jobs if is_for_tasks(paths) else None
        has_numbers = has_row_numbers(bitexts)
        if not (jobs or has_numbers):
            return cut_pairs(self.work, bitexts, self.encoding)
        wholes = [whole for bitext in bitexts for whole in _wholes_of(bitext)]
        columns = iter(self._read(jobs, wholes, lenient=True, has_numbers=has_numbers))
        sources: list[_Column] = []
        targets: list[_Column] = []
        for bitext in bitexts:
            source, target = _sides_of(bitext, columns)
            require_parallel([column.size for column in source], [column.size for column in target])
            sources += source
            targets += target
        if weightless := sum(column.weightless for column in sources):
            if not any(column.size[1] for column in sources):
                raise InputError("every row has the weight 0. Check the column of --weight")
            log.info("Leaving out %d row(s) of weight 0", weightless)
        numbers = ["row"] * has_numbers + ["weight"] * is_weighted(bitexts)
        sides = {"source": sources, "target": targets}
        shards = self._join(jobs, "pairs", sides, sharding.SHARD_LINES, numbers)
        return CutText(shards, *([column.size for column in side] for side in (sources, targets)))

    def text(self, paths: list[Location], text: str, side: str, size: int | None = None) -> CutText:
        """Shard files of one language as `cut_text` does."""
        if not is_for_tasks(paths):
            return cut_text(self.work, paths, text, side, size, self.encoding)
        wholes = [Portion.whole(path, None) for path in paths]
        columns = [column for (column,) in self._read(self.jobs, wholes, lenient=text == "extra")]
        shards = self._join(self.jobs, text, {side: columns}, size or sharding.SHARD_LINES)
        return CutText(shards, [column.size for column in columns])

    def _read(
        self,
        jobs: Callable[[], Jobs] | None,
        wholes: list[Portion],
        lenient: bool,
        has_numbers: bool = False,
    ) -> list[list[_Column]]:
        """Save the files as pieces, and return each file's columns."""
        save = partial(_save_pieces, self.work, self.encoding, lenient, has_numbers)
        by_file = [portions_of(whole, self.encoding) for whole in wholes]
        portions = [portion for own in by_file for portion in own]
        flat = iter(read_each(jobs, partial(save, _PIECES), portions))
        results = [list(islice(flat, len(own))) for own in by_file]
        again = [n for n, reads in enumerate(results) if any(read.is_irregular for read in reads)]
        reread = read_each(jobs, partial(save, f"{_PIECES}whole"), [wholes[n] for n in again])
        for n, read in zip(again, reread, strict=True):
            results[n] = [read]
        messages = (message for reads in results for read in reads for message in read.messages)
        for level, message in dict.fromkeys(messages):
            log.log(level, "%s", message)
        return [
            [
                _Column(
                    whole.name,
                    [piece for pieces in side for piece in pieces],
                    sum(read.weightless for read in reads),
                )
                for side in zip(*(read.sides for read in reads), strict=True)
            ]
            for whole, reads in zip(wholes, results, strict=True)
        ]

    def _join(
        self,
        jobs: Callable[[], Jobs] | None,
        text: str,
        sides: dict[str, list[_Column]],
        size: int,
        numbers: Sequence[str] = (),
    ) -> list[Shard]:
        """Join the pieces of each side into shards of `size` lines, and delete them.

        Each shard also gets a file for each kind of `numbers` that its source's pieces have.
        """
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
        save = partial(_save_shards, self.work, numbers)
        (jobs or InThisProcess)().map("Sharding", save, tasks)
        self.work.remove(_PIECES)
        return shards


def is_weighted(bitexts: Sequence[Bitext]) -> bool:
    return any(isinstance(bitext, BothSides) and bitext.choice.weight for bitext in bitexts)


def has_row_numbers(bitexts: Sequence[Bitext]) -> bool:
    """Tell whether reading may leave rows out, so that shards must say which rows they have."""
    return is_weighted(bitexts) or any(isinstance(bitext, SavedRows) for bitext in bitexts)


def _wholes_of(bitext: Bitext) -> list[Portion]:
    if isinstance(bitext, TwoSides):
        return [Portion.whole(path, None) for path in bitext.source + bitext.target]
    if isinstance(bitext, SavedRows):
        return [Portion.whole(file.path, bitext.choice, file.origin) for file in bitext.saved]
    return [Portion.whole(path, bitext.choice) for path in bitext.corpus]


def _sides_of(bitext: Bitext, columns: Iterator[list[_Column]]) -> list[list[_Column]]:
    """Take a corpus's files from `columns`, and return its source's and its target's."""
    if isinstance(bitext, TwoSides):
        counts = len(bitext.source), len(bitext.target)
        return [[column for (column,) in islice(columns, count)] for count in counts]
    sides = list(map(list, zip(*islice(columns, len(bitext.corpus)), strict=True)))
    require_some_pairs([(one.name, one.size[1] + one.weightless) for one in sides[0]])
    return list(map(_by_origin, sides)) if isinstance(bitext, SavedRows) else sides


def _by_origin(columns: list[_Column]) -> list[_Column]:
    """Join the saved files whose rows came from one file or table."""
    groups = [list(group) for _, group in groupby(columns, lambda column: column.name)]
    return [
        _Column(
            group[0].name,
            [piece for column in group for piece in column.pieces],
            sum(column.weightless for column in group),
        )
        for group in groups
    ]


def _joinings(shards: Sequence[Shard], side: str, columns: list[_Column]) -> Iterator[Joining]:
    names, lengths = zip(*(piece for column in columns for piece in column.pieces), strict=True)
    offsets = offsets_of(lengths)
    start = 0
    for shard in shards:
        end = start + shard.lines
        pieces = range(np.searchsorted(offsets, start, "right") - 1, np.searchsorted(offsets, end))
        spans = [(names[n], max(0, start - int(offsets[n])), end - int(offsets[n])) for n in pieces]
        yield shard, side, spans
        start = end


def _save_pieces(
    work: Workspace,
    encoding: str | None,
    lenient: bool,
    has_numbers: bool,
    prefix: str,
    numbered: tuple[int, Portion],
) -> _Read:
    index, portion = numbered
    pieces: list[list[Piece]] = [[], []] if portion.choice else [[]]
    weightless = 0
    with held_back_messages() as messages:
        try:
            for number, block in enumerate(portion.read(encoding, lenient)):
                sides = block.sides
                if has_numbers:
                    sides = _save_numbers(work, f"{prefix}{index}-0-{number}", block)
                    weightless += len(block.sides[0]) - len(sides[0])
                for side, lines in enumerate(sides):
                    pieces[side].append((f"{prefix}{index}-{side}-{number}", len(lines)))
                    work.save_strings(pieces[side][-1][0], lines)
        except IrregularTextError:
            return _Read([], [], is_irregular=True)
    return _Read(pieces, messages, weightless=weightless)


def _save_numbers(work: Workspace, piece: str, block: Block) -> Sequence[Strings]:
    """Save the rows and the weights of a block's lines that weigh anything, and return those."""
    size = len(block.sides[0])
    weights = np.ones(size) if block.weights is None else block.weights
    rows = np.zeros(size, np.int64) if block.rows is None else block.rows
    is_kept = weights > 0
    work.save(f"{piece}-numbers", rows[is_kept], weights[is_kept])
    return [lines.filter(is_kept) for lines in block.sides]


def _save_shards(work: Workspace, numbers: Sequence[str], joinings: list[Joining]) -> None:
    in_threads(partial(_save_shard, work, numbers), joinings)


def _save_shard(work: Workspace, numbers: Sequence[str], joining: Joining) -> None:
    shard, side, spans = joining
    pieces = [work.load_strings(piece)[start:end] for piece, start, end in spans]
    work.save_strings(shard.file(f"raw-{side}"), pa.concat_arrays(pieces))
    if numbers and side == "source":
        loaded = [(work.load(f"{piece}-numbers"), start, end) for piece, start, end in spans]
        for index, kind in enumerate(numbers):
            joined = np.concatenate([arrays[index][start:end] for arrays, start, end in loaded])
            work.save(shard.file(f"raw-{kind}"), joined)
