"""What the search asks about each target token's word."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.strings import Strings, hash_texts
from smt_decoder.text.signatures import signatures


class TargetWords:
    """Works each answer out when it is first asked for. With factors, words may repeat."""

    def __init__(self, words: Strings) -> None:
        self.words = words

    def extended(self, words: Strings) -> "TargetWords":
        """Return the same with further words. Only for those are the answers worked out anew."""
        added = TargetWords(words)
        result = TargetWords(pa.concat_arrays([self.words, words]))
        for name in vars(self).keys() & {"hashes", "folded", "signatures"}:
            vars(result)[name] = np.concatenate([getattr(self, name), getattr(added, name)])
        return result

    @cached_property
    def hashes(self) -> Array:
        return hash_texts(self.words)

    @cached_property
    def index(self) -> KeyIndex:
        """From the hash of a word to its number. The first tokens have all the words, once each."""
        return index_keys(self.hashes)[0]

    @cached_property
    def first_numbers(self) -> Array:
        """For each token, the first one with its word."""
        return self.index.find(self.hashes)

    @cached_property
    def folded(self) -> Array:
        """The hash of each word in lower case."""
        return hash_texts(pc.utf8_lower(self.words))

    @cached_property
    def signatures(self) -> Array:
        return signatures(self.words)
