"""The added n-grams of a language model, and the probabilities that they have with the old ones.

After a history that had the count T and gains n, a word that gains c has the probability

    (T u + c - D(c) + (T b + F) p) / (T + n)

Here u is the word's own part of its old probability, b the old backoff weight, D a discount, F the
sum of the discounts, and p the word's new probability after the shorter history. That is
interpolated Kneser-Ney smoothing of the summed counts. An old n-gram that gains nothing keeps
T / (T + n) of its probability.

A history that the stored model lacks becomes a further state, so a state is still one number.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.growing import key_of, record_of
from smt_decoder.base.jit import inline, routine

# `scored` has the bits of the log probability, and above them the edition that it is right for.
# Threads write it as they search, and one number cannot be half written.
NGRAM = np.dtype(
    [
        ("key", np.int64),
        ("scored", np.int64),
        ("count", np.float32),
        ("old", np.float32),  # u; for a single word, its old probability
        ("state", np.int32),
    ],
    align=True,
)
HISTORY = np.dtype(
    [
        ("key", np.int64),
        ("words", np.uint32),  # a bit for each added word, as a stored state has
        ("shorter", np.int32),
        ("scale", np.float32),  # the logarithm of T / (T + n)
        ("backoff", np.float32),  # and that of the new backoff weight
        ("old_total", np.float32),  # T
        ("total", np.float32),  # T + n
        ("freed", np.float32),  # T b + F
    ],
    align=True,
)
SIZES = np.dtype(
    [(name, np.int64) for name in ("edition", "ngrams", "histories", "states")]
    + [("old_total", np.float64), ("total", np.float64)]  # of the single words
)


class AddedNgrams(NamedTuple):
    """What is added to one of the language models in an `NgramModel`."""

    ngrams: Array  # a hash table, by history and word
    histories: Array  # a hash table, by state
    unigrams: Array  # [word]. One with no `key` is another language model's
    is_changed: Array  # a bit for each stored state that is among the `histories`
    sizes: Array  # one record
    first_state: int  # the first that is not stored


@inline
def discount(count: Any) -> Any:
    """Return about what training finds for n-grams and phrase pairs of so high a count."""
    return min(0.8 * count, 0.45 + 0.35 * count, 1.4)


@inline
def is_changed(added: AddedNgrams, state: int) -> bool:
    """Tell whether a state has a record among the histories."""
    if state >= added.first_state:
        return True
    return added.is_changed[np.uint64(state >> 3)] >> (state & 7) & 1 != 0


@inline
def history_of(added: AddedNgrams, state: int) -> Any:
    return record_of(added.histories, key_of(state, 0))


@inline
def ngram_of(added: AddedNgrams, state: int, word: int) -> Any:
    return record_of(added.ngrams, key_of(state, word))


@inline
def score_of(added: AddedNgrams, ngram: Any, state: int, word: int) -> Any:
    """Return the log probability of a record. It is worked out once after each change."""
    scored = ngram.scored
    edition = added.sizes[0].edition
    if scored >> 32 != edition:
        score = np.float32(np.log(_probability(added, state, word)))
        scored = edition << 32 | np.int64(score.view(np.uint32))
        ngram.scored = scored
    return np.uint32(scored & 0xFFFFFFFF).view(np.float32)


@routine
def _probability(added: AddedNgrams, state: int, word: int) -> float:
    """Interpolate down to the single word. Each ending of an added n-gram is one too."""
    probability = 0.0
    weight = 1.0
    while state != 0:
        history = history_of(added, state)
        ngram = ngram_of(added, state, word)
        own = history.old_total * ngram.old + ngram.count - discount(ngram.count)
        probability += weight * own / history.total
        weight *= history.freed / history.total
        state = history.shorter
    sizes = added.sizes[0]
    unigram = added.unigrams[word]
    return probability + weight * (sizes.old_total * unigram.old + unigram.count) / sizes.total
