"""A back-off language model as a probing hash of transitions between minimal states.

A state is one number: the longest end of the history that some n-gram goes on from. State 0
is the empty history. Scores are natural logarithms.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.arrays import Array, Ragged
from smt_decoder.errors import InputError
from smt_decoder.hashing import KeyIndex, home_slot, index_keys, table_size
from smt_decoder.intrinsics import prefetch
from smt_decoder.jit import inline, kernel
from smt_decoder.model.schema import LM_MARKERS, lm_spelling
from smt_decoder.strings import Strings, as_strings, hash_texts, hash_words, to_numpy

# The key is state << 32 | word, and 0 in an empty slot.
_TRANSITION = np.dtype([("key", np.int64), ("score", np.float32), ("state", np.int32)])
_STATE = np.dtype([("backoff", np.float32), ("shorter", np.int32)])
_LN_10 = np.float32(np.log(10))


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


def build_language_model(rows: pa.Table) -> LanguageModel:
    """Compile rows of the `lm` table."""
    unigrams = rows["ngram"].filter(pc.equal(rows["n"], 1))
    vocabulary, _ = index_keys(hash_texts(unigrams))
    unknown, start, end = vocabulary.find(hash_texts(as_strings(LM_MARKERS))).tolist()
    hashes = hash_words(rows["ngram"])
    ngrams = hashes.with_values(vocabulary.find(hashes.values))
    if min(unknown, start, end, ngrams.values.min(initial=0), ngrams.lengths.min() - 1) < 0:
        raise InputError("the language model lacks a unigram that it needs. Copy the model again")
    backoffs = to_numpy(rows["log10_backoff"]) * _LN_10
    model = NgramModel(
        np.zeros(len(unigrams), _TRANSITION),
        np.zeros(table_size(rows.num_rows), _TRANSITION),
        np.zeros(1 + np.count_nonzero(~np.isnan(backoffs)), _STATE),
        0,
        end,
    )
    shortest_first = np.argsort(ngrams.lengths.astype(np.uint8), kind="stable")
    scores = to_numpy(rows["log10_probability"]) * _LN_10
    if (orphan := _insert_all(model, ngrams, scores, backoffs, shortest_first)) >= 0:
        raise InputError(
            f"the language model has {rows['ngram'][orphan].as_py()!r} but not its history. "
            "Copy the model again"
        )
    model = model._replace(start_state=int(model.unigrams[start]["state"]))
    return LanguageModel(model, vocabulary, unknown)


@inline
def _probe(lm: NgramModel, state: int, word: int) -> Any:
    """The transition, or the empty slot where it belongs."""
    key = np.int64(state) << 32 | word
    slot = home_slot(key, lm.transitions)
    while lm.transitions[slot].key != key and lm.transitions[slot].key != 0:
        slot = (slot + 1) & (len(lm.transitions) - 1)
    return lm.transitions[slot]


@inline
def prefetch_word(lm: NgramModel, state: int, word: int) -> None:
    prefetch(lm.transitions, home_slot(np.int64(state) << 32 | word, lm.transitions))
    prefetch(lm.states, state)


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
def _insert_all(lm: NgramModel, ngrams: Ragged, scores: Array, backoffs: Array, rows: Array) -> int:
    """Return the first row whose history is not a state, or -1."""
    state_lengths = np.zeros(len(lm.states), np.uint8)
    state_count = 1
    for row in rows:
        first, last = ngrams.offsets[row], ngrams.offsets[row + 1] - 1
        word = ngrams.values[last]
        _, history = score_words(lm, 0, ngrams.values[first:last])
        if state_lengths[history] != last - first:
            return row
        if history == 0:
            transition, backed_off, shorter = lm.unigrams[word], 0.0, 0
        else:
            transition = _probe(lm, history, word)
            backed_off, shorter = score_word(lm, lm.states[history].shorter, word)
        transition.key = np.int64(history) << 32 | word
        transition.score, transition.state = scores[row], shorter
        if np.isnan(scores[row]):
            transition.score = lm.states[history].backoff + backed_off
        if not np.isnan(backoffs[row]):
            state = lm.states[state_count]
            state.backoff, state.shorter = backoffs[row], shorter
            state_lengths[state_count] = last - first + 1
            transition.state = state_count
            state_count += 1
    return -1
