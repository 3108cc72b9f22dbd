"""Stream text files into shards of a fixed number of lines, which depend on the data alone."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import NamedTuple

from smt_decoder.files.reading import read_blocks, require_same_length
from smt_decoder.files.storage import Location
from smt_decoder.strings import as_strings
from spark_smt.cluster.workspace import Workspace

SHARD_LINES = 12_500


class Shard(NamedTuple):
    text: str  # "pairs"; "extra" for text in the target language alone; "input" to translate
    number: int
    lines: int

    @property
    def sides(self) -> tuple[str, ...]:
        return ("source", "target") if self.text == "pairs" else ("target",)

    def file(self, content: str) -> str:
        """The name in the workspace of something that is stored for each shard."""
        return f"{content}-{self.text}-{self.number}"


class CutText(NamedTuple):
    shards: list[Shard]
    files: list[tuple[str, int]]  # each one's name and number of lines

    @property
    def total(self) -> tuple[str, int]:
        names = [name for name, _ in self.files]
        name = names[0] if len(names) == 1 else f"{names[0]} ... {names[-1]}"
        return name, sum(lines for _, lines in self.files)

    def place(self, shard: Shard, index: int) -> str:
        """Name the file and the line that a line of a shard came from."""
        index += sum(earlier.lines for earlier in self.shards[: shard.number])
        for name, lines in self.files:
            if index < lines:
                return f"{name}, line {index + 1}"
            index -= lines
        raise IndexError(index)


def cut_pairs(work: Workspace, source: list[Location], target: list[Location]) -> CutText:
    """Shard both sides of a corpus, and refuse them unless they are line-parallel."""
    with ThreadPoolExecutor(1) as pool:  # decompressing releases the GIL
        other = pool.submit(cut_text, work, target, "pairs", "target")
        sources, targets = cut_text(work, source, "pairs", "source"), other.result()
    if len(source) == len(target):
        # Two faults could cancel out in the totals, and shift all the lines between them.
        for source_file, target_file in zip(sources.files, targets.files, strict=True):
            require_same_length(source_file, target_file)
    require_same_length(sources.total, targets.total)
    return sources


def cut_text(
    work: Workspace, paths: list[Location], text: str, side: str, size: int | None = None
) -> CutText:
    result = CutText([], [])

    def lines_of_all() -> Iterator[str]:
        for path in paths:
            count = 0
            for block in read_blocks(path):
                count += len(block)
                yield from block
            result.files.append((str(path), count))

    lines = lines_of_all()
    while batch := list(islice(lines, size or SHARD_LINES)):
        shard = Shard(text, len(result.shards), len(batch))
        work.save_strings(shard.file(f"raw-{side}"), as_strings(batch))
        result.shards.append(shard)
    return result
