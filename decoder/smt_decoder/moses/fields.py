"""Parse columns of text in bulk, and still name the line of a fault."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.arrays import Array
from smt_decoder.errors import InputError
from smt_decoder.files.reading import read_blocks
from smt_decoder.files.storage import Location
from smt_decoder.strings import Strings, as_strings, to_numpy

_NUMBER = r"^[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|inf)$"


class Lines(NamedTuple):
    """Lines of a file, trimmed, with their numbers."""

    path: Location
    texts: Strings
    numbers: Array

    def part(self, start: int, end: int) -> "Lines":
        return Lines(self.path, self.texts[start:end], self.numbers[start:end])

    def error(self, index: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.numbers[index]}: {problem}")

    def require(self, is_good: Array, problem: str) -> None:
        """`is_good` has a row for each line."""
        if not is_good.all():
            raise self.error(int(np.nonzero(~is_good)[0][0]), problem)

    def parse_numbers(self, fields: Strings, problem: str) -> Array:
        """[line, column] of fields of which each line has equally many."""
        is_number = to_numpy(pc.match_substring_regex(fields, _NUMBER))
        self.require(is_number.reshape(len(self.texts), -1), problem)
        return to_numpy(fields.cast(pa.float64())).reshape(len(self.texts), -1)


def nonblank_lines(path: Location, encoding: str | None) -> Iterator[Lines]:
    before = 0
    for block in read_blocks(path, encoding):
        texts = pc.ascii_trim_whitespace(as_strings(block))
        filled = pc.not_equal(texts, "")
        if len(numbers := before + 1 + np.flatnonzero(to_numpy(filled))):
            yield Lines(path, texts.filter(filled), numbers)
        before += len(block)


def join_lists(words: pa.Array) -> Strings:
    return pc.binary_join(words, pa.scalar(" ", pa.large_string()))
