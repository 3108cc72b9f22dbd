"""Word translation probabilities from the links, and the lexical weights of phrase pairs."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import find_key, index_keys
from smt_decoder.base.intrinsics import trailing_zeros
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import Strings
from spark_smt.alignment.symmetrize import LINK_MASK, LINK_SHIFT
from spark_smt.corpus.vocabulary import NO_WORD
from spark_smt.phrases.extract import inner_links
from spark_smt.settings import LONGEST_PHRASE


class WordPairs(NamedTuple):
    """Link counts. A word with no link counts as linked to `NO_WORD`."""

    keys: Array  # source << 32 | target, ascending
    counts: Array


class Lexicon(NamedTuple):
    """Word translation probabilities in both directions, found by the pair of words."""

    slots: Array  # of a `KeyIndex` over the keys
    probabilities: Array  # [pair, 2]: source given target, target given source
    # [word]: its probability given the null word
    unlinked_source: Array
    unlinked_target: Array


def count_links(source: Ragged, target: Ragged, links: Ragged) -> WordPairs:
    """Count the links of each word pair, and each word's unlinked tokens."""
    sentences = links.row_of_each_value()
    j = source.offsets[sentences] + (links.values >> LINK_SHIFT)
    i = target.offsets[sentences] + (links.values & LINK_MASK)
    f = source.values.astype(np.int64) << 32
    e = target.values
    keys = np.concatenate([f[j] | e[i], np.delete(f, j), np.delete(e, i)])
    return WordPairs(*np.unique(keys, return_counts=True))


def add_word_pairs(parts: list[WordPairs]) -> WordPairs:
    """Sum the counts of several parts."""
    keys, numbers = np.unique(np.concatenate([part.keys for part in parts]), return_inverse=True)
    counts = np.bincount(numbers, np.concatenate([part.counts for part in parts]))
    return WordPairs(keys, counts.astype(np.int64))


def build_lexicon(
    pairs: WordPairs, source_words: Strings, target_words: Strings
) -> tuple[Lexicon, pa.Table]:
    """Estimate word translation probabilities from link counts, by relative frequency.

    Return them twice: indexed for scoring phrases, and as the model's table.
    """
    source = pairs.keys >> 32
    target = pairs.keys & 0xFFFFFFFF
    counts = pairs.counts
    given_target = counts / np.bincount(target, counts)[target]
    given_source = counts / np.bincount(source, counts)[source]
    lexicon = Lexicon(
        index_keys(pairs.keys)[0].slots,
        np.column_stack([given_target, given_source]),
        np.bincount(source, given_target * (target == NO_WORD)),
        np.bincount(target, given_source * (source == NO_WORD)),
    )
    columns = {
        "source": source_words.take(pa.array(source, mask=source == NO_WORD)),
        "target": target_words.take(pa.array(target, mask=target == NO_WORD)),
        "count": counts,
        "p_source_given_target": given_target.astype(np.float32),
        "p_target_given_source": given_source.astype(np.float32),
    }
    return lexicon, pa.table(columns)


@kernel
def lexical_weights(rows: Array, longest: int, lexicon: Lexicon) -> Array:
    """Compute each phrase pair's lexical weights from its inner links, as [2, row].

    The first is of the source given the target, and the second of the target given the source.
    """
    weights = np.empty((2, len(rows)), np.float32)
    sums = np.empty((2, LONGEST_PHRASE))
    links = np.empty((2, LONGEST_PHRASE))
    for index in range(len(rows)):
        target = rows[index, :longest]
        source = rows[index, longest : 2 * longest]
        sums[:] = 0
        links[:] = 0
        bits = inner_links(rows[index], longest)
        while bits != 0:
            i, j = divmod(trailing_zeros(bits), LONGEST_PHRASE)
            bits &= bits - 1
            pair = find_key(lexicon.slots, np.int64(source[j]) << 32 | target[i])
            sums[0, j] += lexicon.probabilities[pair, 0]
            sums[1, i] += lexicon.probabilities[pair, 1]
            links[0, j] += 1
            links[1, i] += 1
        weights[0, index] = _product(source, sums[0], links[0], lexicon.unlinked_source)
        weights[1, index] = _product(target, sums[1], links[1], lexicon.unlinked_target)
    return weights


@inline
def _product(words: Array, sums: Array, links: Array, unlinked: Array) -> float:
    """Multiply, over a phrase's words, the mean probability of each given its linked words.

    An unlinked word has its probability given the null word.
    """
    product = 1.0
    divisor = 1.0
    for k in range(len(words)):
        if words[k] == NO_WORD:
            break
        product *= sums[k] if links[k] else unlinked[words[k]]
        divisor *= max(links[k], 1)
    return product / divisor
