"""Back-off language models as transitions between minimal states.

A state is one number: the longest end of the history that some n-gram goes on from. State 0
is the empty history. Each state has a small hash table of its own, so the words that are tried
after it share cache lines. Several models share the arrays, each with its own numbers for words.
Scores are natural logarithms.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import LOOK_AHEAD
from smt_decoder.base.intrinsics import prefetch
from smt_decoder.base.jit import inline, kernel

# The key is the word plus one, and 0 in an empty slot.
TRANSITION = np.dtype([("key", np.int32), ("score", np.float32), ("state", np.int32)])
# A state's slots go from its `first` to the next state's.
STATE = np.dtype([("backoff", np.float32), ("shorter", np.int32), ("first", np.uint32)])
_ABSENT = -1


class NgramModel(NamedTuple):
    """All language models of a translation model, in one set of arrays."""

    unigrams: Array  # transitions from state 0, by word
    transitions: Array
    states: Array
    start_states: Array  # [language model]
    end_words: Array


def slots_for(transitions: Array) -> Array:
    """Return the sizes of the hash tables of states that have so many transitions.

    A table that fits a cache line needs no empty slot to end a search.
    """
    return np.where(transitions <= 4, transitions, transitions * 3 // 2)


@inline
def _home(lm: NgramModel, state: int, word: int) -> tuple[Any, Any, Any]:
    """Return the slot where probing for a word starts, and the bounds of the state's slots."""
    first = np.uint64(lm.states[np.uint64(state)].first)
    end = np.uint64(lm.states[np.uint64(state + 1)].first)
    spread = np.uint64(word * 0x9E3779B1 & 0xFFFFFFFF)
    return first + (spread * (end - first) >> np.uint64(32)), first, end


@inline
def _probe(lm: NgramModel, state: int, word: int, key: int) -> int:
    """Return the first slot with `key` on the word's probe sequence, or _ABSENT.

    The key `word + 1` finds the word's transition, and the key 0 finds a free slot for it.
    """
    slot, first, end = _home(lm, state, word)
    for _ in range(first, end):
        held = lm.transitions[slot].key
        if held == key:
            return np.int64(slot)  # type: ignore[return-value]
        if held == 0:
            break
        slot += np.uint64(1)
        slot = first if slot == end else slot
    return _ABSENT


@inline
def score_word(lm: NgramModel, state: int, word: int) -> tuple[float, int]:
    """Return the word's log probability after `state`, with backoff, and the next state."""
    backoff = 0.0
    while state != 0:
        slot = _probe(lm, state, word, word + 1)
        if slot != _ABSENT:
            transition = lm.transitions[np.uint64(slot)]
            return backoff + transition.score, transition.state
        history = lm.states[np.uint64(state)]
        backoff = backoff + history.backoff
        state = history.shorter
    unigram = lm.unigrams[np.uint64(word)]
    return backoff + unigram.score, unigram.state


@inline
def _prefetch_word(lm: NgramModel, state: int, word: int) -> None:
    prefetch(lm.transitions, np.int64(_home(lm, state, word)[0]))  # type: ignore[arg-type]


@inline
def _ahead(index: int, steps: int, count: int) -> int:
    """Return the index that is `steps` prefetch distances ahead, or else the last one."""
    return min(index + steps * LOOK_AHEAD, count - 1)


@kernel
def score_phrases(lm: NgramModel, phrases: Ragged) -> Array:
    """Return each phrase's log probability with no history.

    All phrases advance a word at a time, so that the memory reads of many overlap.
    """
    count = len(phrases.offsets) - 1
    totals = np.zeros(count)
    states = np.zeros(count, np.int32)
    unfinished = np.arange(count)
    positions = phrases.offsets[:-1].copy()
    while count:
        kept = 0
        for index in range(count):
            row = unfinished[index]
            near = unfinished[_ahead(index, 1, count)]
            if positions[row] < phrases.offsets[row + 1]:
                prefetch(lm.states, states[unfinished[_ahead(index, 2, count)]])
                word = phrases.values[min(positions[near], len(phrases.values) - 1)]
                _prefetch_word(lm, states[near], word)
                score, states[row] = score_word(lm, states[row], phrases.values[positions[row]])
                totals[row] += score
                positions[row] += 1
                unfinished[kept] = row
                kept += 1
        count = kept
    return totals.astype(np.float32)


@kernel
def find_histories(lm: NgramModel, ngrams: Array) -> Array:
    """Return the state before each n-gram's last word. Reads overlap as in `score_phrases`."""
    count = len(ngrams)
    states = np.zeros(count, np.int32)
    for step in range(ngrams.shape[1] - 1):
        for row in range(count):
            near = _ahead(row, 1, count)
            prefetch(lm.states, states[_ahead(row, 2, count)])
            if near > row:
                _prefetch_word(lm, states[near], ngrams[near, step])
            states[row] = score_word(lm, states[row], ngrams[row, step])[1]
    return states


@kernel
def insert_ngrams(
    lm: NgramModel, histories: Array, words: Array, scores: Array, backoffs: Array, states: int
) -> int:
    """Add n-grams of one length, after all shorter ones. Return the new number of states.

    Their histories' slots must be laid out.
    """
    count = len(words)
    for row in range(count):
        near = _ahead(row, 1, count)
        far = _ahead(row, 2, count)
        prefetch(lm.states, histories[_ahead(row, 3, count)])
        _prefetch_word(lm, histories[far], words[far])
        prefetch(lm.states, lm.states[histories[far]].shorter)
        _prefetch_word(lm, lm.states[histories[near]].shorter, words[near])
        history = histories[row]
        word = words[row]
        if history == 0:
            transition = lm.unigrams[word]
            backed_off = 0.0
            shorter = 0
        else:
            transition = lm.transitions[_probe(lm, history, word, 0)]
            backed_off, shorter = score_word(lm, lm.states[history].shorter, word)
        transition.key = word + 1
        transition.score = scores[row]
        transition.state = shorter
        if np.isnan(scores[row]):
            transition.score = lm.states[history].backoff + backed_off
        if not np.isnan(backoffs[row]):
            lm.states[states].backoff = backoffs[row]
            lm.states[states].shorter = shorter
            transition.state = states
            states += 1
    return states


@kernel
def needs_no_backoff(lm: NgramModel, model: int, sentences: Ragged) -> Array:
    """Tell, for each sentence, whether one of the models has all of its longest n-grams."""
    result = np.ones(len(sentences.offsets) - 1, np.bool_)
    for row in range(len(result)):
        state = lm.start_states[model]
        end = sentences.offsets[row + 1]
        for position in range(sentences.offsets[row], end + 1):
            word = sentences.values[position] if position < end else lm.end_words[model]
            if state == 0 or _probe(lm, state, word, word + 1) == _ABSENT:
                result[row] = False
                break
            state = score_word(lm, state, word)[1]
    return result
