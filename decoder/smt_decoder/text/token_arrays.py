"""Read and change the tokens of a batch by their positions, which count over all its lines."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Sentences, Strings, to_numpy
from smt_decoder.text.patterns import matching


def tokens_matching(text: Sentences, pattern: str) -> Array:
    """Tell, for each token, whether a pattern occurs in it. It runs once for each distinct word."""
    return matching(text.words, pattern)[text.ids.values]


def words_at(text: Sentences, places: Array) -> list[str]:
    """Return the words of the tokens at these positions."""
    return list(text.words.take(text.ids.values[places]).to_pylist()) if len(places) else []


def replaced(text: Sentences, tokens: Array, words: Strings) -> Sentences:
    """Return the text with other words for some of its tokens."""
    distinct = pc.dictionary_encode(words)
    ids = text.ids.values.copy()
    ids[tokens] = len(text.words) + to_numpy(distinct.indices)
    return Sentences(text.ids.with_values(ids), pa.concat_arrays([text.words, distinct.dictionary]))


def of_previous(flags: Array, bounds: Array) -> Array:
    """Give each token the flag of the one before it, or False if one of `bounds` parts them."""
    shifted = np.append(False, flags)
    shifted[bounds] = False
    return shifted[:-1]


def of_next(flags: Array, bounds: Array) -> Array:
    """Give each token the flag of the one after it, or False if one of `bounds` parts them."""
    shifted = np.append(flags, False)
    shifted[bounds] = False
    return shifted[1:]
