"""Parse columns of text in bulk, and still name the line of a fault."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Strings, as_strings, to_numpy
from smt_decoder.files.reading import read_blocks
from smt_decoder.files.storage import Location

_NUMBER = r"^[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|inf)$"


@dataclass(frozen=True)
class Places:
    """The line that each of some items is on."""

    path: Location | str
    numbers: Array

    def at(self, chosen: Array) -> "Places":
        return Places(self.path, self.numbers[chosen])

    def error(self, index: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.numbers[index]}: {problem}")

    def require(self, is_good: Array, problem: str) -> None:
        """`is_good` has a row for each item."""
        if not is_good.all():
            raise self.error(int(np.nonzero(~is_good)[0][0]), problem)

    def parse_numbers(self, fields: Strings, problem: str) -> Array:
        """[item, column] of fields of which each item has equally many."""
        shape = len(self.numbers), -1 if len(self.numbers) else 1
        self.require(to_numpy(pc.match_substring_regex(fields, _NUMBER)).reshape(shape), problem)
        return to_numpy(fields.cast(pa.float64())).reshape(shape)

    def finite_numbers(self, fields: Strings, problem: str) -> Array:
        """Of one field for each item."""
        try:
            values = to_numpy(fields.cast(pa.float64()))
        except pa.ArrowInvalid:  # the slower way finds the line
            values = self.parse_numbers(fields, problem).ravel()
        self.require(np.isfinite(values), problem)
        return values


@dataclass(frozen=True)
class Lines(Places):
    """Lines of a file, trimmed."""

    texts: Strings

    def part(self, start: int, end: int) -> "Lines":
        return Lines(self.path, self.numbers[start:end], self.texts[start:end])

    def filter(self, is_kept: Array) -> "Lines":
        return Lines(self.path, self.numbers[is_kept], self.texts.filter(is_kept))

    def matches(self, pattern: str) -> Array:
        return to_numpy(pc.match_substring_regex(self.texts, pattern))

    def extract(self, pattern: str, problem: str) -> list[Strings]:
        """The named groups of a pattern that each line must match."""
        found = pc.extract_regex(self.texts, pattern)
        self.require(to_numpy(found.is_valid()), problem)
        return found.flatten()


def numbered_lines(path: Location | str, block: list[str], before: int = 0) -> Lines:
    texts = pc.ascii_trim_whitespace(as_strings(block))
    return Lines(path, before + 1 + np.arange(len(block)), texts)


def nonblank_lines(path: Location, encoding: str | None) -> Iterator[Lines]:
    before = 0
    for block in read_blocks(path, encoding):
        lines = numbered_lines(path, block, before)
        if (is_filled := to_numpy(pc.not_equal(lines.texts, ""))).any():
            yield lines.filter(is_filled)
        before += len(block)


def join_lists(words: pa.Array) -> Strings:
    return pc.binary_join(words, pa.scalar(" ", pa.large_string()))
