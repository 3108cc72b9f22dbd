"""Links that people made, and the error rate against them (Och and Ney 2003)."""

import re
from dataclasses import dataclass

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.files.reading import read_lines
from smt_decoder.files.storage import PathLike, locate
from smt_decoder.links.symmetrize import LINK_MASK, LINK_SHIFT

Links = set[tuple[int, int]]


@dataclass(frozen=True)
class LinkErrors:
    """How links compare with gold ones, in percent.

    Attributes:
        precision: The share of the links that are sure or possible.
        recall: The share of the sure links that were found.
        error_rate: Och and Ney's alignment error rate, which joins both.
    """

    precision: float
    recall: float
    error_rate: float


def parse_gold(line: str, place: str) -> tuple[Links, Links]:
    """Parse a line into its sure links and its possible ones, which include the sure.

    `place` names the line in an error.
    """
    sure = set()
    possible = set()
    for item in line.split():
        if not (match := re.fullmatch(r"([0-9]{1,4})([-?p])([0-9]{1,4})", item)):
            raise InputError(
                f"{place}: {item[:40]!r} is not a link. Write a sure one as 3-4 and a possible "
                "one as 3?4: from 0, source first"
            )
        possible.add(link := (int(match[1]), int(match[3])))
        if match[2] == "-":
            sure.add(link)
    return sure, possible


def compare_links(predicted: list[Links], gold: list[tuple[Links, Links]]) -> LinkErrors:
    """Score each pair's predicted links against its sure and possible gold links."""
    pairs = list(zip(predicted, gold, strict=True))
    in_sure = sum(len(links & sure) for links, (sure, _) in pairs)
    in_possible = sum(len(links & possible) for links, (_, possible) in pairs)
    link_count = sum(map(len, predicted))
    sure_count = sum(len(sure) for sure, _ in gold)
    precision = in_possible / max(link_count, 1)
    recall = in_sure / max(sure_count, 1)
    error_rate = 100 - 100 * (in_sure + in_possible) / max(link_count + sure_count, 1)
    return LinkErrors(100 * precision, 100 * recall, error_rate)


def as_pairs(links: Array) -> list[tuple[int, int]]:
    """Unpack links into (source position, target position) tuples."""
    return list(zip((links >> LINK_SHIFT).tolist(), (links & LINK_MASK).tolist(), strict=True))


class Gold:
    """Scores a corpus's links against a file of gold links, as they stream by.

    The gold pairs may be a larger corpus's first or last lines, or one of its files. Call `expect`,
    then `see` for all lines in order, and then `errors`.
    """

    def __init__(self, path: PathLike, line: int | None = None) -> None:
        self.path = locate(path)
        self._line = line
        self._seen = 0
        lines = enumerate(read_lines([self.path]), 1)
        self.links = [parse_gold(text, f"{self.path}, line {number}") for number, text in lines]
        if not any(sure for sure, _ in self.links):
            raise InputError(f"{self.path} has no sure link. Write those as 3-4")
        while not self.links[-1][1]:  # blank lines at the end would shift the pairs
            self.links.pop()
        # By the first line of each place where they may be: the links there, and the first misfit.
        self._found: dict[int, list[Links]] = {}
        self._misfits: dict[int, int] = {}

    def expect(self, files: list[tuple[str, int]]) -> None:
        """List where the gold pairs may start, from each corpus file's name and length."""
        size = len(self.links)
        total = sum(lines for _, lines in files)
        starts = {0, total - size}
        position = 0
        for _, lines in files:
            if lines == size:
                starts.add(position)
            position += lines
        if self._line is not None:
            starts = {self._line - 1}
        if min(starts) < 0 or max(starts) + size > total:
            raise InputError(
                f"{self.path} has {size} lines, which do not fit into the corpus's {total}. "
                "Check the files and --gold-line"
            )
        self._found = {start: [] for start in sorted(starts)}

    def see(self, links: Ragged, lengths: Array) -> None:
        """Take the links of the corpus's next lines. `lengths` is [side, line], in tokens.

        A place is ruled out once a gold link lies outside its sentence pair there.
        """
        for start, predicted in self._found.items():
            first = max(start, self._seen)
            end = min(start + len(self.links), self._seen + links.size)
            for row in range(first - self._seen, end - self._seen):
                height, width = lengths[:, row]
                _, possible = self.links[len(predicted)]
                if height and any(j >= height or i >= width for j, i in possible):
                    self._misfits.setdefault(start, len(predicted) + 1)
                predicted.append(set(as_pairs(links.row(row))))
        self._seen += links.size

    def errors(self) -> LinkErrors:
        """Score the links at the one place where the gold pairs fit. Refuse none, or several."""
        fitting = [start for start in self._found if start not in self._misfits]
        if not fitting:
            raise InputError(
                f"{self.path}, line {max(self._misfits.values())}: a link is outside its pair. "
                "Count from 0, source first; use --tokenized; and give the first pair's line as "
                "--gold-line"
            )
        if len(fitting) > 1:
            places = " and at ".join(str(start + 1) for start in fitting)
            raise InputError(f"{self.path} fits the corpus at line {places}. Give --gold-line")
        log.info("Scoring lines %d to %d", fitting[0] + 1, fitting[0] + len(self.links))
        return compare_links(self._found[fitting[0]], self.links)
