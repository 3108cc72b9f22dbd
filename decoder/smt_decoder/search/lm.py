"""A back-off language model as a probing hash of transitions between minimal states.

A state is one number: the longest end of the history that some n-gram goes on from. State 0
is the empty history. Scores are natural logarithms.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.arrays import Array, Ragged
from smt_decoder.hashing import LOOK_AHEAD, KeyIndex, home_slot, table_size
from smt_decoder.intrinsics import prefetch
from smt_decoder.jit import inline, kernel
from smt_decoder.model.schema import lm_spelling
from smt_decoder.strings import Strings, hash_texts

# The key is state << 32 | word, and 0 in an empty slot.
_TRANSITION = np.dtype([("key", np.int64), ("score", np.float32), ("state", np.int32)])
_STATE = np.dtype([("backoff", np.float32), ("shorter", np.int32)])


class NgramModel(NamedTuple):
    unigrams: Array  # transitions from state 0, by word
    transitions: Array
    states: Array
    start_state: int
    end_word: int


class LanguageModel(NamedTuple):
    ngrams: NgramModel
    vocabulary: KeyIndex
    unknown_word: int

    def word_ids(self, words: Strings) -> Array:
        ids = self.vocabulary.find(hash_texts(lm_spelling(words)))
        return np.where(ids < 0, np.int32(self.unknown_word), ids)


def new_ngram_model(words: int, ngrams: int, histories: int, end_word: int) -> NgramModel:
    """Empty. Its start state is known once the unigrams are in."""
    unigrams, transitions = np.zeros(words, _TRANSITION), np.zeros(table_size(ngrams), _TRANSITION)
    return NgramModel(unigrams, transitions, np.zeros(1 + histories, _STATE), 0, end_word)


@inline
def _key(state: int, word: int) -> int:
    return state << 32 | word


@inline
def _probe(lm: NgramModel, state: int, word: int) -> Any:
    """The transition, or the empty slot where it belongs."""
    key = _key(state, word)
    slot = home_slot(key, lm.transitions)
    while lm.transitions[slot].key != key and lm.transitions[slot].key != 0:
        slot = (slot + 1) & (len(lm.transitions) - 1)
    return lm.transitions[slot]


@inline
def _prefetch_word(lm: NgramModel, state: int, word: int) -> None:
    prefetch(lm.transitions, home_slot(_key(state, word), lm.transitions))


@inline
def score_word(lm: NgramModel, state: int, word: int) -> tuple[float, int]:
    """The word's log probability after `state`, and the state that follows."""
    backoff = 0.0
    while state != 0:
        transition = _probe(lm, state, word)
        if transition.key != 0:
            return backoff + transition.score, transition.state
        backoff += lm.states[state].backoff
        state = lm.states[state].shorter
    return backoff + lm.unigrams[word].score, lm.unigrams[word].state


@inline
def score_words(lm: NgramModel, state: int, words: Array) -> tuple[float, int]:
    total = 0.0
    for word in words:
        score, state = score_word(lm, state, word)
        total += score
    return total, state


@kernel
def score_phrases(lm: NgramModel, phrases: Ragged) -> Array:
    """Each one's score with no history. Going word by word lets the reads of many overlap."""
    count = len(phrases.offsets) - 1
    totals, states, left = np.zeros(count), np.zeros(count, np.int32), np.arange(count)
    positions = phrases.offsets[:-1].copy()
    while count:
        kept = 0
        for index in range(count):
            row, ahead = left[index], left[min(index + LOOK_AHEAD, count - 1)]
            if positions[row] < phrases.offsets[row + 1]:
                word = phrases.values[min(positions[ahead], len(phrases.values) - 1)]
                _prefetch_word(lm, states[ahead], word)
                prefetch(lm.states, states[ahead])
                score, states[row] = score_word(lm, states[row], phrases.values[positions[row]])
                totals[row] += score
                positions[row] += 1
                left[kept] = row
                kept += 1
        count = kept
    return totals.astype(np.float32)


@kernel
def find_histories(lm: NgramModel, ngrams: Array) -> Array:
    """The state before each one's last word, found in the same way."""
    states = np.zeros(len(ngrams), np.int32)
    for step in range(ngrams.shape[1] - 1):
        for row in range(len(ngrams)):
            ahead = min(row + LOOK_AHEAD, len(ngrams) - 1)
            _prefetch_word(lm, states[ahead], ngrams[ahead, step])
            states[row] = score_word(lm, states[row], ngrams[row, step])[1]
    return states


@kernel
def insert_ngrams(
    lm: NgramModel, histories: Array, words: Array, scores: Array, backoffs: Array, states: int
) -> int:
    """Add n-grams of one length, after all shorter ones; return the new number of states."""
    for row in range(len(words)):
        far, near = (
            min(row + LOOK_AHEAD, len(words) - 1),
            min(row + LOOK_AHEAD // 2, len(words) - 1),
        )
        _prefetch_word(lm, histories[far], words[far])
        prefetch(lm.states, histories[far])
        _prefetch_word(lm, lm.states[histories[near]].shorter, words[near])
        history, word = histories[row], words[row]
        if history == 0:
            transition, backed_off, shorter = lm.unigrams[word], 0.0, 0
        else:
            transition = _probe(lm, history, word)
            backed_off, shorter = score_word(lm, lm.states[history].shorter, word)
        transition.key = _key(history, word)
        transition.score, transition.state = scores[row], shorter
        if np.isnan(scores[row]):
            transition.score = lm.states[history].backoff + backed_off
        if not np.isnan(backoffs[row]):
            lm.states[states].backoff, lm.states[states].shorter = backoffs[row], shorter
            transition.state = states
            states += 1
    return states
