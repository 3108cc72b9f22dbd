"""What the rewriting steps know of a model's words, and of a batch's tokens."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.strings import Strings, hash_texts
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.source import Source


class Tokens(NamedTuple):
    """Flags for the tokens of a batch."""

    source: Source
    is_term: Array  # a lattice may not branch inside a term, so nothing is offered for it
    is_untouched: Array  # it is not even split

    @classmethod
    def of(cls, source: Source, longest_split_term: int) -> "Tokens":
        if not source.terms:
            return cls(source, *np.zeros((2, len(source.typed.ids.values)), np.bool_))
        terms = source.terms.tokens
        is_whole = (terms.lengths > longest_split_term) | ~source.terms.is_counted
        untouched = terms.take(np.flatnonzero(is_whole)).values
        return cls(source, source.flagged(terms.values), source.flagged(untouched))


class SourceWords:
    """The words that a model has seen in its corpus, and those that it can translate."""

    def __init__(self, model: ModelFolder, seen: pa.Table) -> None:
        self._model = model
        self.seen = seen

    @cached_property
    def known(self) -> pa.Table:
        return self._model.read_table("known_words")

    def is_seen(self, words: Strings) -> Array:
        return self._seen_index.find(hash_texts(words)) >= 0

    def is_known(self, words: Strings) -> Array:
        return self._known_index.find(hash_texts(words)) >= 0

    @cached_property
    def _seen_index(self) -> KeyIndex:
        return index_keys(hash_texts(self.seen["word"]))[0]

    @cached_property
    def _known_index(self) -> KeyIndex:
        return index_keys(hash_texts(self.known["word"]))[0]
