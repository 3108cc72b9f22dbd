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
    """The file and line number of each of some items, for error messages."""

    path: Location | str
    numbers: Array

    def at(self, chosen: Array) -> "Places":
        """Return the places of the items that an index array or a mask selects."""
        return Places(self.path, self.numbers[chosen])

    def error(self, index: int, problem: str) -> InputError:
        """Make the error for a problem with the item at `index`."""
        return InputError(f"{self.path}, line {self.numbers[index]}: {problem}")

    def require(self, is_good: Array, problem: str) -> None:
        """Refuse the first item that has a false value in its row of `is_good`."""
        if not is_good.all():
            raise self.error(int(np.nonzero(~is_good)[0][0]), problem)

    def parse_numbers(self, fields: Strings, problem: str) -> Array:
        """Parse fields as numbers, into [item, column]. Each item must have equally many."""
        shape = len(self.numbers), -1 if len(self.numbers) else 1
        self.require(to_numpy(pc.match_substring_regex(fields, _NUMBER)).reshape(shape), problem)
        return to_numpy(fields.cast(pa.float64())).reshape(shape)

    def finite_numbers(self, fields: Strings, problem: str) -> Array:
        """Parse one field for each item as a finite number."""
        try:
            values = to_numpy(fields.cast(pa.float64()))
        except pa.ArrowInvalid:  # the slower way finds the line
            values = self.parse_numbers(fields, problem).ravel()
        self.require(np.isfinite(values), problem)
        return values


@dataclass(frozen=True)
class Lines(Places):
    """Lines of a file with their numbers, trimmed of white space."""

    texts: Strings

    def part(self, start: int, end: int) -> "Lines":
        return Lines(self.path, self.numbers[start:end], self.texts[start:end])

    def filter(self, is_kept: Array) -> "Lines":
        return Lines(self.path, self.numbers[is_kept], self.texts.filter(is_kept))

    def matches(self, pattern: str) -> Array:
        """Return, for each line, whether the regular expression occurs in it."""
        return to_numpy(pc.match_substring_regex(self.texts, pattern))

    def extract(self, pattern: str, problem: str) -> list[Strings]:
        """Return a column for each named group of a pattern that each line must match."""
        groups = pc.extract_regex(self.texts, pattern)
        self.require(to_numpy(groups.is_valid()), problem)
        return groups.flatten()


def numbered_lines(path: Location | str, block: list[str], before: int = 0) -> Lines:
    """Trim and number a block of lines that comes after `before` others in its file."""
    texts = pc.ascii_trim_whitespace(as_strings(block))
    return Lines(path, before + 1 + np.arange(len(block)), texts)


def nonblank_lines(path: Location, encoding: str | None) -> Iterator[Lines]:
    """Yield a file's numbered lines in blocks, leaving out the blank ones."""
    before = 0
    for block in read_blocks(path, encoding):
        lines = numbered_lines(path, block, before)
        if (is_filled := to_numpy(pc.not_equal(lines.texts, ""))).any():
            yield lines.filter(is_filled)
        before += len(block)


def join_lists(words: pa.Array) -> Strings:
    """Join each list of words with single spaces."""
    return pc.binary_join(words, pa.scalar(" ", pa.large_string()))
