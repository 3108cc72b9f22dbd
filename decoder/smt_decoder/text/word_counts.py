"""How often a corpus has a word, as its model's vocabulary tells."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property

import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings, as_strings, to_numpy


class WordCounts:
    """Looks words up in a vocabulary, which `read` gives when the first is asked for."""

    def __init__(self, read: Callable[[], pa.Table]) -> None:
        self._read = read

    def __getitem__(self, word: str) -> int:
        """Return the count of a word as it is spelled, or 0."""
        return self.all.get(word, 0)

    @cached_property
    def words(self) -> Strings:
        return as_strings(self._read()["word"])

    @cached_property
    def counts(self) -> Array:
        """The count of each of `words`."""
        return to_numpy(self._read()["count"])

    @cached_property
    def all(self) -> Counter[str]:
        return Counter(dict(zip(to_numpy(self.words).tolist(), self.counts.tolist(), strict=True)))

    @cached_property
    def total(self) -> int:
        return int(self.counts.sum())
