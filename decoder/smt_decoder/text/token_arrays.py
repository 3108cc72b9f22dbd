"""Read and change the tokens of a batch by their positions, which count over all its lines."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, concatenate
from smt_decoder.base.strings import Sentences, Strings, as_strings, hash_texts, to_numpy
from smt_decoder.text.patterns import listed, matching


def tokens_matching(text: Sentences, pattern: str) -> Array:
    """Tell, for each token, whether a pattern occurs in it. It runs once for each distinct word."""
    return matching(text.words, pattern)[text.ids.values]


def strings_at(text: Sentences, places: Array) -> Strings:
    """Return the words of the tokens at these positions."""
    return text.words.take(text.ids.values[places])


def words_at(text: Sentences, places: Array) -> list[str]:
    """Return the same as a list."""
    return listed(text.words, text.ids.values[places]) if len(places) else []


def crosses(bounds: Array, starts: Array, ends: Array) -> Array:
    """Tell, for each span, whether one of some sorted bounds lies inside it."""
    return np.searchsorted(bounds, starts, "right") != np.searchsorted(bounds, ends)


def replaced(text: Sentences, tokens: Array, words: Strings) -> Sentences:
    """Return the text with other words for some of its tokens."""
    if not len(tokens):
        return text
    distinct = pc.dictionary_encode(words)
    ids = text.ids.values.copy()
    ids[tokens] = len(text.words) + to_numpy(distinct.indices)
    return Sentences(text.ids.with_values(ids), pa.concat_arrays([text.words, distinct.dictionary]))


def rewritten(text: Sentences, tokens: Array, rewrite: Callable[[str], str]) -> Sentences:
    """Return the text with some of its tokens rewritten. That runs once for each distinct word."""
    ids = text.ids.values.copy()
    is_chosen = np.zeros(len(text.words), np.bool_)
    is_chosen[ids[tokens]] = True
    ids[tokens] = len(text.words) - 1 + is_chosen.cumsum()[ids[tokens]]
    added = as_strings(list(map(rewrite, listed(text.words, is_chosen.nonzero()[0]))))
    return Sentences(text.ids.with_values(ids), pa.concat_arrays([text.words, added]))


def replaced_rows(text: Sentences, chosen: Array, rows: Sentences) -> Sentences:
    """Return the text with one of `rows` in the place of each chosen row."""
    order = np.arange(text.ids.size)
    order[chosen] = text.ids.size + np.arange(len(chosen))
    added = rows.ids.with_values(rows.ids.values + len(text.words))
    ids = concatenate([text.ids, added]).take(order)
    words = pa.concat_arrays([text.words, rows.words])
    return Sentences(ids.with_values(ids.values.astype(np.int32, copy=False)), words)


def with_rows(words: Strings, chosen: Array, rows: Sentences) -> Sentences:
    """Return a row for each word: one of `rows` for the chosen ones, and else the word alone."""
    alone = Ragged(np.arange(len(words)), np.arange(len(words) + 1))
    return replaced_rows(Sentences(alone, words), chosen, rows)


def expanded(ids: Ragged, pieces: Sentences) -> Sentences:
    """Replace each word number in some rows by that word's row of pieces."""
    rows = pieces.ids.take(ids.values)
    return Sentences(Ragged(rows.values, rows.offsets[ids.offsets]), pieces.words)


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


def words_by_line(text: Sentences) -> Array:
    """Return a hash of each token together with its line's number."""
    return hash_texts(text.words)[text.ids.values] ^ text.ids.row_of_each_value()
