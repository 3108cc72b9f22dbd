"""Count the n-grams of added sentences, beside a stored language model.

A stored model has probabilities but no counts, so a history's old count is estimated: from the
count of its first word and the probabilities of the others, and from its backoff weight. That
needs only the history's own n-grams, so a filtered model finds the same.
"""

from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.growing import empty_table, key_of, with_room, with_slots
from smt_decoder.base.jit import inline, kernel
from smt_decoder.components.compiled.added.ngrams import (
    HISTORY,
    NGRAM,
    SIZES,
    AddedNgrams,
    discount,
    history_of,
    ngram_of,
)
from smt_decoder.components.compiled.ngram_model import NgramModel, find_transition
from smt_decoder.components.compiled.probing import ABSENT

# Kneser-Ney counts a shorter n-gram once for each word before it, which gives about this share.
_ADJUSTED_SHARE = 0.6
_WORDS_PER_SENTENCE = 25
# The sentence so far, for each length of its ending.
_ENDING = np.dtype([("state", np.int64), ("count", np.float64)])


def no_ngrams(lm: NgramModel, words: range, unknown: int, tokens: float) -> AddedNgrams:
    """Make the empty counts of the language model that has these `words` and so many `tokens`."""
    unigrams = np.zeros(len(lm.unigrams), NGRAM)
    own, stored = unigrams[words.start : words.stop], lm.unigrams[words.start : words.stop]
    own["key"] = 1
    own["old"] = np.exp(stored["score"])
    own["state"] = stored["state"]
    sizes = np.zeros(1, SIZES)
    sizes["edition"] = 1
    sizes["states"] = len(lm.states)
    # An unknown word has about the probability of one count.
    sizes["old_total"] = sizes["total"] = tokens / max(1, tokens * unigrams["old"][unknown])
    is_changed = np.zeros(len(lm.states) // 8 + 1, np.uint8)
    tables = empty_table(NGRAM), empty_table(HISTORY)
    return AddedNgrams(*tables, unigrams, is_changed, sizes, len(lm.states))


def with_words(added: AddedNgrams, words: range, unknown: int) -> AddedNgrams:
    """Number further words, which so far had the probability of the unknown one."""
    unigrams = with_room(added.unigrams, words.stop)
    unigrams["key"][words.start : words.stop] = 1
    unigrams["old"][words.start : words.stop] = unigrams["old"][unknown]
    return added._replace(unigrams=unigrams)


def with_ngrams(
    added: AddedNgrams,
    lm: NgramModel,
    model: int,
    order: int,
    sentences: Ragged,
    word_counts: Array,
    tokens: float,
) -> AddedNgrams:
    """Count some sentences, for language model number `model`.

    `word_counts` has for each token how often the corpus had its word, among all its `tokens`.
    """
    most = (order - 1) * (len(sentences.values) + sentences.size)
    sizes = added.sizes[0]
    added = added._replace(
        ngrams=with_slots(added.ngrams, sizes["ngrams"] + most),
        histories=with_slots(added.histories, sizes["histories"] + most),
    )
    lines = tokens / _WORDS_PER_SENTENCE
    _count(added, lm, model, order, sentences, word_counts, lines)
    sizes["edition"] += 1
    return added


@kernel
def _count(
    added: AddedNgrams,
    lm: NgramModel,
    model: int,
    order: int,
    sentences: Ragged,
    word_counts: Array,
    lines: float,
) -> None:
    endings = np.zeros(order + 1, _ENDING)
    following = np.zeros(order + 1, _ENDING)
    for row in range(len(sentences.offsets) - 1):
        endings[1].state = lm.start_states[model]
        endings[1].count = lines
        depth = min(order, 2 if endings[1].state else 1)
        end = sentences.offsets[row + 1]
        for token in range(sentences.offsets[row], end + 1):
            word = sentences.values[token] if token < end else lm.end_words[model]
            following[1].count = word_counts[token] if token < end else 0
            longest_state = order - 1 if token < end else 0
            _enter(added, lm, endings[:depth], word, longest_state, following)
            _add(added, endings[:depth], word)
            endings, following = following, endings
            depth = min(order, depth + 1)


@inline
def _enter(
    added: AddedNgrams, lm: NgramModel, endings: Array, word: int, longest: int, following: Array
) -> None:
    """Give the word a record after each ending, and write the endings that follow it.

    An n-gram of up to `longest` words gets a state, unless the stored model has one for it.
    """
    sizes = added.sizes[0]
    unigram = added.unigrams[word]
    probability = np.float64(unigram.old)
    stored_state = lm.unigrams[word].state if word < len(lm.unigrams) else 0
    if unigram.state == 0 and longest > 0:
        unigram.state = sizes.states
        sizes.states += 1
    following[1].state = unigram.state
    for length in range(1, len(endings)):
        state = endings[length].state
        own = 0.0
        is_stored_state = False
        if state < added.first_state:
            probability *= np.exp(np.float64(lm.states[state].backoff))
            slot = find_transition(lm, state, word)
            if slot != ABSENT:
                backed_off = probability
                probability = np.exp(np.float64(lm.transitions[slot].score))
                own = max(0.0, probability - backed_off)
                is_stored_state = lm.transitions[slot].state != stored_state
                stored_state = lm.transitions[slot].state
        _enter_history(added, lm, endings[length], endings[length - 1].state)
        ngram = ngram_of(added, state, word)
        if ngram.key == 0:
            ngram.key = key_of(state, word)
            ngram.old = own
            ngram.state = stored_state if is_stored_state else following[length].state
            if length < longest and not is_stored_state:
                ngram.state = sizes.states
                sizes.states += 1
            sizes.ngrams += 1
        following[length + 1].state = ngram.state
        following[length + 1].count = endings[length].count * probability


@inline
def _enter_history(added: AddedNgrams, lm: NgramModel, ending: Any, shorter: int) -> None:
    history = history_of(added, ending.state)
    if history.key != 0:
        return
    history.key = key_of(ending.state, 0)
    history.shorter = shorter
    added.sizes[0].histories += 1
    if ending.state < added.first_state:
        added.is_changed[ending.state >> 3] |= 1 << (ending.state & 7)
        backoff = np.exp(max(np.float64(lm.states[ending.state].backoff), -20.0))
        # At least one n-gram's discount went into the backoff weight.
        history.total = max(_ADJUSTED_SHARE * ending.count, discount(1) / backoff, 1.0)
        history.old_total = history.total
        history.freed = history.total * backoff


@inline
def _add(added: AddedNgrams, endings: Array, word: int) -> None:
    """Count the longest n-gram, and each shorter one that has not yet followed the same word."""
    for length in range(len(endings) - 1, 0, -1):
        history = history_of(added, endings[length].state)
        ngram = ngram_of(added, endings[length].state, word)
        before = ngram.count
        ngram.count += 1
        history.words |= 1 << (word & 31)
        history.total += 1
        history.freed += discount(ngram.count) - discount(before)
        history.scale = np.log(history.old_total / history.total)
        history.backoff = np.log(history.freed / history.total)
        if before > 0:
            return
    added.unigrams[word].count += 1
    added.sizes[0].total += 1
