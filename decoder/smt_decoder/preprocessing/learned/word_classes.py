"""The classes that source order is learned over: of given tags, or else of words."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import Strings, hash_texts, to_numpy
from smt_decoder.model.factors import TAG, WORD
from smt_decoder.text.factors import factors_of


class Classes(NamedTuple):
    """Each word's class among many, and among few."""

    fine: Array
    coarse: Array


def words_and_units(tokens: Strings, factors: tuple[str, ...]) -> tuple[Strings, Strings]:
    """Return the words of tokens with these factors, and what has a class: the tag, or the word."""
    columns = dict(zip(factors, factors_of(tokens, len(factors)), strict=True))
    return columns[WORD], columns.get(TAG, columns[WORD])


class SourceClasses:
    """Gives words their classes by a table with the columns `word`, `fine` and `coarse`.

    The row with no word has the classes of all words that are not listed.
    """

    def __init__(self, table: pa.Table) -> None:
        is_listed = to_numpy(table["word"].is_valid())
        classes = np.stack([to_numpy(table[name]) for name in Classes._fields]).astype(np.int64)
        self._words, numbers = index_keys(hash_texts(table["word"].drop_null()))
        self._classes = np.zeros((2, len(numbers) + 1), np.int64)
        self._classes[:, -1] = classes[:, ~is_listed].max(axis=1, initial=0)
        self._classes[:, numbers] = classes[:, is_listed]

    def __call__(self, words: Strings) -> Classes:
        return Classes(*self._classes[:, self._words.find(hash_texts(words))])
