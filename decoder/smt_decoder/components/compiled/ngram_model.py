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
from smt_decoder.components.compiled.added.ngrams import (
    AddedNgrams,
    history_of,
    is_changed,
    ngram_of,
    score_of,
)
from smt_decoder.components.compiled.probing import ABSENT, home_slot
from smt_decoder.components.compiled.quantized import Quantized, score_quantized

# The key is the word plus one, and 0 in an empty slot.
TRANSITION = np.dtype([("key", np.int32), ("score", np.float32), ("state", np.int32)])
# A state's slots go from its `first` to the next state's. `words` has a bit for each word in them,
# so that most words that are absent need no look at the slots, which is a wait for memory.
STATE = np.dtype(
    [("backoff", np.float32), ("shorter", np.int32), ("first", np.uint32), ("words", np.uint32)]
)
# Stands for words that are not known yet, such as those of a rule's gap.
GAP = -1


class NgramModel(NamedTuple):
    """All language models of a translation model, in one set of arrays."""

    unigrams: Array  # transitions from state 0, by word
    transitions: Array
    states: Array
    start_states: Array  # [language model]
    end_words: Array
    quantized: Quantized | None = None  # takes the place of the transitions and the states
    added: AddedNgrams | None = None


@inline
def _bit_of(word: int) -> int:
    return 1 << (word & 31)


@inline
def _home(states: Array, state: int, word: int) -> tuple[Any, Any, Any]:
    """Return the slot where probing for a word starts, and the bounds of the state's slots."""
    first = states[np.uint64(state)].first
    end = states[np.uint64(state + 1)].first
    return np.uint64(home_slot(first, end, word)), np.uint64(first), np.uint64(end)


@inline
def _probe(states: Array, slots: Array, state: int, word: int, key: int) -> int:
    """Return the first slot with `key` on the word's probe sequence, or ABSENT.

    The key `word + 1` finds the word's transition, and the key 0 finds a free slot for it.
    """
    slot, first, end = _home(states, state, word)
    for _ in range(first, end):
        held = slots[slot].key
        if held == key:
            return np.int64(slot)  # type: ignore[return-value]
        if held == 0:
            break
        slot += np.uint64(1)
        slot = first if slot == end else slot
    return ABSENT


@inline
def score_word(lm: NgramModel, state: int, word: int) -> tuple[float, int]:
    """Return the word's log probability after `state`, with backoff, and the next state."""
    return _score_in_its_form(lm, lm.quantized, lm.added, np.int64(state), np.int64(word))  # type: ignore[arg-type]


@inline
def _score_in_its_form(
    lm: NgramModel, quantized: Quantized | None, added: AddedNgrams | None, state: int, word: int
) -> tuple[float, int]:
    """numba compiles only one side of a test of an argument for None."""
    if quantized is not None:
        return score_quantized(quantized, lm.unigrams, state, word)
    if added is not None:
        return _score_with_added(lm, added, state, word)
    backoff = 0.0
    while state != 0:
        history = lm.states[np.uint64(state)]
        if history.words & _bit_of(word):
            slot = _probe(lm.states, lm.transitions, state, word, word + 1)
            if slot != ABSENT:
                transition = lm.transitions[np.uint64(slot)]
                return backoff + transition.score, transition.state
        backoff = backoff + history.backoff
        state = history.shorter
    unigram = lm.unigrams[np.uint64(word)]
    return backoff + unigram.score, unigram.state


@inline
def _score_with_added(
    lm: NgramModel, added: AddedNgrams, state: int, word: int
) -> tuple[float, int]:
    """Back off as ever, but look among the added n-grams of each history first."""
    backoff = 0.0
    while state != 0:
        if is_changed(added, state):
            history = history_of(added, state)
            if history.words & _bit_of(word):
                ngram = ngram_of(added, state, word)
                if ngram.key != 0:
                    return backoff + score_of(added, ngram, state, word), ngram.state
            scale, step, shorter = history.scale, history.backoff, history.shorter
        else:
            stored = lm.states[np.uint64(state)]
            scale, step, shorter = np.float32(0), stored.backoff, stored.shorter
        slot = find_transition(lm, state, word) if state < added.first_state else ABSENT
        if slot != ABSENT:
            transition = lm.transitions[np.uint64(slot)]
            return backoff + scale + transition.score, transition.state
        backoff = backoff + step
        state = shorter
    ngram = added.unigrams[np.uint64(word)]
    if ngram.key != 0:
        return backoff + score_of(added, ngram, state, word), ngram.state
    unigram = lm.unigrams[np.uint64(word)]
    return backoff + unigram.score, unigram.state


@inline
def find_transition(lm: NgramModel, state: int, word: int) -> int:
    """Return the slot of a word after a stored state, or ABSENT."""
    if lm.states[np.uint64(state)].words & _bit_of(word):
        return _probe(lm.states, lm.transitions, state, word, word + 1)
    return ABSENT


@inline
def prefetch_state(lm: NgramModel, state: int) -> None:
    prefetch(lm.states, state)


@inline
def _prefetch_word(lm: NgramModel, state: int, word: int) -> None:
    """Start to load the word's slot after a state, unless that is quantised or added."""
    if state + 1 < len(lm.states):
        prefetch(lm.transitions, np.int64(_home(lm.states, state, word)[0]))  # type: ignore[arg-type]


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
                prefetch_state(lm, states[unfinished[_ahead(index, 2, count)]])
                word = phrases.values[min(positions[near], len(phrases.values) - 1)]
                _prefetch_word(lm, states[near], word)
                word = phrases.values[positions[row]]
                if word == GAP:
                    states[row] = 0
                else:
                    score, states[row] = score_word(lm, states[row], word)
                    totals[row] += score
                positions[row] += 1
                unfinished[kept] = row
                kept += 1
        count = kept
    return totals.astype(np.float32)


@kernel
def insert_transitions(states: Array, owners: Array, transitions: Array) -> Array:
    """Return the slots that the `states` lay out, with each transition in its owner's.

    This also fills in the states' `words`.
    """
    slots = np.zeros(states[-1].first, TRANSITION)
    count = len(owners)
    for row in range(count):
        near = _ahead(row, 1, count)
        prefetch(states, owners[_ahead(row, 2, count)])
        prefetch(slots, np.int64(_home(states, owners[near], transitions[near].key - 1)[0]))  # type: ignore[arg-type]
        slots[_probe(states, slots, owners[row], transitions[row].key - 1, 0)] = transitions[row]
        states[owners[row]].words |= _bit_of(transitions[row].key - 1)
    return slots


@kernel
def score_blanks(lm: NgramModel, blanks: Array) -> None:
    """Give n-grams that are listed only as histories the score of backing off.

    `blanks` is [n-gram, history or word], with the shorter ones first.
    """
    for row in range(len(blanks)):
        history = lm.states[blanks[row, 0]]
        word = blanks[row, 1]
        slot = _probe(lm.states, lm.transitions, blanks[row, 0], word, word + 1)
        lm.transitions[slot].score = history.backoff + score_word(lm, history.shorter, word)[0]


@inline
def _has_ngram(lm: NgramModel, added: AddedNgrams | None, state: int, word: int) -> bool:
    if added is not None:
        if ngram_of(added, state, word).key != 0:
            return True
        if state >= added.first_state:
            return False
    return find_transition(lm, state, word) != ABSENT


@kernel
def needs_no_backoff(lm: NgramModel, model: int, sentences: Ragged) -> Array:
    """Tell, for each sentence, whether one of the exact models has all of its longest n-grams."""
    result = np.ones(len(sentences.offsets) - 1, np.bool_)
    for row in range(len(result)):
        state = lm.start_states[model]
        end = sentences.offsets[row + 1]
        for position in range(sentences.offsets[row], end + 1):
            word = sentences.values[position] if position < end else lm.end_words[model]
            if state == 0 or not _has_ngram(lm, lm.added, state, word):
                result[row] = False
                break
            state = score_word(lm, state, word)[1]
    return result
