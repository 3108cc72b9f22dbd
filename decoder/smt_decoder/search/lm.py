"""A back-off language model as a probing hash of transitions between minimal states.

A state is one number: the longest end of the history that some n-gram goes on from. State 0
is the empty history. Scores are natural logarithms.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.arrays import Array, group_positions
from smt_decoder.errors import InputError
from smt_decoder.hashing import LOOK_AHEAD, KeyIndex, home_slot, index_keys, table_size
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
    lengths = ngrams.lengths
    if min(unknown, start, end, ngrams.values.min(initial=0), lengths.min(initial=1) - 1) < 0:
        raise InputError("the language model lacks a unigram that it needs. Copy the model again")
    backoffs = to_numpy(rows["log10_backoff"]) * _LN_10
    model = NgramModel(
        np.zeros(len(unigrams), _TRANSITION),
        np.zeros(table_size(rows.num_rows), _TRANSITION),
        np.zeros(1 + np.count_nonzero(~np.isnan(backoffs)), _STATE),
        0,
        end,
    )
    scores = to_numpy(rows["log10_probability"]) * _LN_10
    by_length, first_states = group_positions(lengths, int(lengths.max()) + 1), [0, 1]
    for n in range(1, by_length.size):
        level = by_length.row(n)
        histories = _histories(model, ngrams.values, ngrams.offsets[level], n - 1)
        # States are numbered by length, so a lower number is a history that was cut short.
        if len(orphans := level[histories < first_states[n - 1]]):
            raise InputError(
                f"the language model has {rows['ngram'][orphans[0]].as_py()!r} but not its "
                "history. Copy the model again"
            )
        last_words = ngrams.values[ngrams.offsets[level + 1] - 1]
        first_states.append(
            _insert(model, histories, last_words, scores[level], backoffs[level], first_states[n])
        )
    model = model._replace(start_state=int(model.unigrams[start]["state"]))
    return LanguageModel(model, vocabulary, unknown)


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
def _histories(lm: NgramModel, words: Array, starts: Array, length: int) -> Array:
    """The state after `length` words from each start. Going word by word lets reads overlap."""
    states = np.zeros(len(starts), np.int32)
    for step in range(length):
        for row in range(len(starts)):
            ahead = min(row + LOOK_AHEAD, len(starts) - 1)
            _prefetch_word(lm, states[ahead], words[starts[ahead] + step])
            states[row] = score_word(lm, states[row], words[starts[row] + step])[1]
    return states


@kernel
def _insert(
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
