"""Link counts of word pairs, and the lexical weights of phrase pairs.

A word pair is a key: source << 32 | target. A word with no link counts as linked to `NO_WORD`.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import find_key, home_slot
from smt_decoder.base.intrinsics import count_bits, trailing_zeros
from smt_decoder.base.jit import inline, kernel
from smt_decoder.links.symmetrize import LINK_MASK, LINK_SHIFT
from spark_smt.cluster.rows import group_hashes, mixed
from spark_smt.config.components import LONGEST_PHRASE
from spark_smt.corpus.vocabulary import NO_WORD
from spark_smt.corpus.weights import added_weights
from spark_smt.phrases.records import inner_links

# A word's pair with this one has the word's total count.
ANY_WORD = 2**31 - 1


class Lexicon(NamedTuple):
    """Word translation probabilities in both directions, found by the pair of words."""

    slots: Array  # of a `KeyIndex` over the keys
    probabilities: Array  # [pair, 2]: source given target, target given source


def words_of(keys: Array) -> tuple[Array, Array]:
    """Return the source words and the target words of some pairs."""
    return keys >> 32, keys & 0xFFFFFFFF


def count_links(
    source: Ragged, target: Ragged, links: Ragged, weights: Array | None = None
) -> list[Array]:
    """Return the distinct word pairs, those with `ANY_WORD` included, and their counts.

    If the sentence pairs have `weights`, then also return the word pairs' weights.
    """
    sentences = links.row_of_each_value()
    j = source.offsets[sentences] + (links.values >> LINK_SHIFT)
    i = target.offsets[sentences] + (links.values & LINK_MASK)
    f = source.values.astype(np.int64) << 32
    e = target.values
    keys = np.concatenate([f[j] | e[i], np.delete(f, j), np.delete(e, i)])
    if weights is not None:
        unlinked = (
            np.delete(source.row_of_each_value(), j),
            np.delete(target.row_of_each_value(), i),
        )
        weights = weights[np.concatenate([sentences, *unlinked])]
    keys, *sums = pairs = summed(keys, None, weights)
    totals = np.concatenate([keys >> 32 << 32 | ANY_WORD, ANY_WORD << 32 | keys & 0xFFFFFFFF])
    of_words = summed(totals, *(np.tile(column, 2) for column in sums))
    return list(map(np.concatenate, zip(pairs, of_words, strict=True)))


def summed(keys: Array, counts: Array | None = None, weights: Array | None = None) -> list[Array]:
    """Return the distinct keys, the sums of their `counts`, and those of any `weights`."""
    groups = group_hashes(mixed(keys, keys))
    columns = [keys[groups.first_rows], groups.sums(counts)]
    return columns if weights is None else [*columns, added_weights(groups, weights)]


def word_pairs_inside(rows: Array, longest: int) -> Array:
    """Return the distinct word pairs that the lexical weights of these phrase pairs need."""
    return summed(_list_word_pairs(rows, longest))[0]


@kernel
def _list_word_pairs(rows: Array, longest: int) -> Array:
    """List each link's word pair, and each unlinked word's, but few that were just listed."""
    capacity = 0
    for index in range(len(rows)):
        capacity += count_bits(inner_links(rows[index], longest)) + 2 * longest
    keys = np.empty(capacity + 1, np.int64)
    recent = np.zeros(1 << 14, np.int64)
    count = 0
    for index in range(len(rows)):
        target = rows[index, :longest]
        source = rows[index, longest : 2 * longest]
        linked_sources = linked_targets = 0
        bits = inner_links(rows[index], longest)
        while bits != 0:
            i, j = divmod(trailing_zeros(bits), LONGEST_PHRASE)
            bits &= bits - 1
            linked_sources |= 1 << j
            linked_targets |= 1 << i
            count = _list(keys, count, recent, np.int64(source[j]) << 32 | target[i])
        for k in range(longest):
            if source[k] != NO_WORD and not linked_sources >> k & 1:
                count = _list(keys, count, recent, np.int64(source[k]) << 32)
            if target[k] != NO_WORD and not linked_targets >> k & 1:
                count = _list(keys, count, recent, np.int64(target[k]))
    return keys[:count]


@inline
def _list(keys: Array, count: int, recent: Array, key: Any) -> int:
    slot = home_slot(key, recent)
    keys[count] = key
    is_new = recent[slot] != key
    recent[slot] = key
    return count + is_new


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
        weights[0, index] = _product(source, sums[0], links[0], lexicon, 0)
        weights[1, index] = _product(target, sums[1], links[1], lexicon, 1)
    return weights


@inline
def _product(words: Array, sums: Array, links: Array, lexicon: Lexicon, side: int) -> float:
    """Multiply, over a phrase's words, the mean probability of each given its linked words.

    An unlinked word has its probability given the null word.
    """
    product = 1.0
    divisor = 1.0
    for k in range(len(words)):
        if words[k] == NO_WORD:
            break
        if links[k]:
            product *= sums[k]
        else:
            key: Any = np.int64(words[k]) << 32 * (1 - side)
            pair = find_key(lexicon.slots, key)
            product *= lexicon.probabilities[pair, side]
        divisor *= max(links[k], 1)
    return product / divisor
