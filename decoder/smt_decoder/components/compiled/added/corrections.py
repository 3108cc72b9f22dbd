"""An index from each source word to its latest uses in corrections, and their linked words."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.growing import (
    empty_table,
    no_rows,
    record_of,
    with_room,
    with_rows,
    with_slots,
)
from smt_decoder.base.jit import inline, kernel
from smt_decoder.links.symmetrize import LINK_MASK, LINK_SHIFT

NO_TOKEN = -1
_WORD = np.dtype([("key", np.int64), ("latest", np.int64)])
_TOKEN = np.dtype([("earlier", np.int32), ("sentence", np.int32)])
_SIZES = np.dtype([(name, np.int64) for name in ("words", "sentences")])


class Corrections(NamedTuple):
    """Words are their hashes, and tokens are positions in the values of `sentences`."""

    sentences: Ragged  # the sources
    translations: Ragged  # [token]: the target words that it is linked to
    tokens: Array  # each one's sentence, and the latest earlier token of its word
    words: Array  # a hash table, with each word's latest token
    sizes: Array  # one record
    word_counts: Array  # a hash table of the corpus's source words
    corpus_size: float  # in tokens


def no_corrections(word_counts: Array) -> Corrections:
    rows = no_rows(np.int64), no_rows(np.int64)
    index = np.zeros(0, _TOKEN), empty_table(_WORD), np.zeros(1, _SIZES)
    return Corrections(*rows, *index, word_counts, float(word_counts["count"].sum()))


def with_corrections(
    earlier: Corrections, source: Ragged, target: Ragged, links: Ragged
) -> Corrections:
    """Add sentence pairs, whose words are given as hashes."""
    sizes = earlier.sizes[0]
    first_token = int(earlier.sentences.offsets[sizes["sentences"]])
    pairs = links.row_of_each_value()
    by_token = group_positions(
        source.offsets[pairs] + (links.values >> LINK_SHIFT), len(source.values)
    )
    linked = target.values[target.offsets[pairs] + (links.values & LINK_MASK)]
    translations = by_token.with_values(linked[by_token.values])
    larger = earlier._replace(
        sentences=with_rows(earlier.sentences, sizes["sentences"], source),
        translations=with_rows(earlier.translations, first_token, translations),
        tokens=with_room(earlier.tokens, first_token + len(source.values)),
        words=with_slots(earlier.words, sizes["words"] + len(source.values)),
    )
    _index(larger, source.size)
    return larger


@inline
def latest_token(corrections: Corrections, word: int) -> int:
    record = record_of(corrections.words, word)
    return record.latest if record.key != 0 else NO_TOKEN


@inline
def information(corrections: Corrections, word: int) -> float:
    """Return a word's surprisal in the corpus. It says how much two sentences share by it."""
    count = record_of(corrections.word_counts, word).count
    return np.log((corrections.corpus_size + 2) / (count + 1))


@kernel
def _index(corrections: Corrections, count: int) -> None:
    sizes = corrections.sizes[0]
    words, offsets = corrections.sentences
    for sentence in range(sizes.sentences, sizes.sentences + count):
        for token in range(offsets[sentence], offsets[sentence + 1]):
            corrections.tokens[token].earlier = latest_token(corrections, words[token])
            corrections.tokens[token].sentence = sentence
            record = record_of(corrections.words, words[token])
            sizes.words += record.key == 0
            record.key = words[token]
            record.latest = token
    sizes.sentences += count
