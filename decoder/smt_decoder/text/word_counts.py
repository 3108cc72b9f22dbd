"""How often a corpus has a word, as its model's vocabulary tells."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.strings import Strings, as_strings, hash_texts, to_numpy

_REMEMBERED_WORDS = 10_000


class WordCounts:
    """Looks words up in a vocabulary, which `read` gives when the first is asked for.

    Attributes:
        of_word: Gives the count of one word.
    """

    def __init__(self, read: Callable[[], pa.Table]) -> None:
        self._read = read
        self.of_word = lru_cache(_REMEMBERED_WORDS)(lambda word: int(self.of([word])[0]))

    def of(self, words: Sequence[str] | Strings) -> Array:
        """Return the count of each word as it is spelled, or 0."""
        index, counts = self._index
        return counts[index.find(hash_texts(as_strings(words)))]

    @cached_property
    def words(self) -> Strings:
        return as_strings(self._read()["word"])

    @cached_property
    def counts(self) -> Array:
        """The count of each of `words`."""
        return to_numpy(self._read()["count"])

    @cached_property
    def total(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def _index(self) -> tuple[KeyIndex, Array]:
        index, numbers = index_keys(hash_texts(self.words))
        # A spare last entry stands for an unknown word.
        counts = np.zeros(len(numbers) + 1, np.int64)
        counts[numbers] = self.counts
        return index, counts
