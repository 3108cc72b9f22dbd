"""What a feature of context declares, and the options of a sentence as it sees them."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import Strings, as_strings, hash_texts
from smt_decoder.components.features.context.filtering import RowFilter
from smt_decoder.components.features.interface import Feature
from smt_decoder.model.folder import ModelFolder


class LinkedPhrases(NamedTuple):
    """Phrase pairs in their sentence. In training they are whole sentence pairs.

    A word is its hash in decoding, and its number in training. It is never 0.
    """

    sentence: Array  # the source's words
    sources: Ragged  # [phrase]: the positions of its source words
    words: Ragged  # [phrase]: its target words
    links: Ragged  # [target word of any phrase]: the positions that it is linked to
    line: int = 0  # in the batch


class Scored(NamedTuple):
    """What a feature makes of a sentence's options."""

    values: Array  # [option, score]. Those of a stateful feature only guide the search
    data: Any = None  # for a stateful feature's `start`, `extend` and `finish`


class ContextFeature(Feature, ABC):
    """A feature that scores a sentence's options before its search.

    Attributes:
        reads_positions: Whether a score depends on where in the sentence the option's words are.
            A rule with gaps is scored once for all its places, so such a feature gives it 0.
    """

    reads_positions = True

    @abstractmethod
    def load(self, model: ModelFolder) -> Any:
        """Read its tables into arrays, which may lie in named tuples."""

    @abstractmethod
    def score(self, loaded: Any, phrases: LinkedPhrases) -> Scored:
        """Score the options of one sentence. `loaded` is what `load` gave."""

    def row_filters(self, model: ModelFolder, words: Strings) -> dict[str, RowFilter]:
        """Say what a text of these source words needs of its tables. Any other stays whole."""
        return {}


def word_hashes(column: pa.ChunkedArray) -> Array:
    """Hash a table's column of words. No word, which is an empty text, gives 0."""
    hashes = hash_texts(as_strings(column))
    return np.where(hashes == hash_texts(as_strings([""]))[0], 0, hashes)


@kernel
def affiliations(phrases: LinkedPhrases) -> Array:
    """Return the source position that each target word stands for (Devlin et al. 2014).

    That is the middle one of its links. An unlinked word takes that of the next linked word of its
    phrase, or else of the last.
    """
    links = phrases.links
    result = np.full(len(phrases.words.values), -1, np.int64)
    for phrase in range(len(phrases.words.offsets) - 1):
        first, end = phrases.words.offsets[phrase : phrase + 2]
        position = -1
        for word in range(end - 1, first - 1, -1):
            if links.offsets[word] < links.offsets[word + 1]:
                position = links.values[(links.offsets[word] + links.offsets[word + 1] - 1) // 2]
            result[word] = position
        for word in range(first, end):
            if result[word] < 0 and word > first:
                result[word] = result[word - 1]
            elif result[word] < 0:
                result[word] = phrases.sources.values[phrases.sources.offsets[phrase]]
    return result
