"""Build the search's language models from rows of n-grams, in memory."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.strings import Strings, as_strings, hash_texts, hash_words, to_numpy
from smt_decoder.compiled.ngram_model import (
    STATE,
    TRANSITION,
    NgramModel,
    find_histories,
    insert_ngrams,
    slots_for,
)
from smt_decoder.compiled.parts import Reader, in_turns, listed_numbers
from smt_decoder.model.schema import LM_MARKERS, SCHEMAS

_LN_10 = np.float32(np.log(10))
_MAX_NGRAMS = 2**31 - 3
_MARKERS = as_strings(LM_MARKERS)


class Vocabulary(NamedTuple):
    """A language model's words. Their numbers go on from those of the model before."""

    known: KeyIndex
    first: int

    def numbers(self, spellings: Strings) -> Array:
        """Return the number of each word. An unknown word gets that of <unk>."""
        ids = self.known.find(hash_texts(pa.concat_arrays([spellings, _MARKERS[:1]])))
        return np.where(ids < 0, ids[-1], ids)[:-1] + np.int32(self.first)


class _Ngrams(NamedTuple):
    """N-grams of one order, with their log probabilities and backoff weights."""

    words: Array  # [n-gram, order]
    scores: Array
    backoffs: Array


def compile_language_models(
    tables: list[Sequence[Reader]], threads: int
) -> tuple[NgramModel, list[Vocabulary]]:
    """Build one `NgramModel` from the tables of all language models, each given as its parts.

    Also return each language model's vocabulary.
    """
    words = as_strings([])
    vocabularies = []
    levels: list[dict[int, list[_Ngrams]]] = []
    for parts in tables:
        model_words = pa.concat_arrays(list(in_turns(_unigrams, parts, threads, "Reading words")))
        vocabularies.append(Vocabulary(index_keys(hash_texts(model_words))[0], len(words)))
        listed_numbers(vocabularies[-1].known, hash_texts(_MARKERS))
        words = pa.concat_arrays([words, model_words])
        levels.append({})
        read = partial(_by_order, vocabularies[-1])
        for orders in in_turns(read, parts, threads, "Reading n-grams"):
            for ngrams in orders:
                levels[-1].setdefault(ngrams.words.shape[1], []).append(ngrams)
    count = sum(len(g.words) for model in levels for level in model.values() for g in level)
    if count > _MAX_NGRAMS:
        raise InputError(f"the model has over {_MAX_NGRAMS:,} n-grams. Filter it first")
    markers = np.array([vocabulary.numbers(_MARKERS) for vocabulary in vocabularies])
    _, starts, ends = markers.T.copy()
    # Memory that is never written costs nothing.
    transitions = np.zeros(count * 3 // 2, TRANSITION)
    states = np.zeros(count + 2, STATE)
    unigrams = np.zeros(len(words), TRANSITION)
    # Until `finished`, the words <s> stand in for the start states.
    builder = _Builder(NgramModel(unigrams, transitions, states, starts, ends), words)
    for model in levels:
        builder.add(model, threads)
    return builder.finished(), vocabularies


class _Builder:
    """Fills an `NgramModel`, one language model and one order at a time."""

    def __init__(self, empty: NgramModel, words: Strings) -> None:
        self._lm = empty
        self._words = words
        self._states = 1
        self._slots = 0

    def add(self, levels: dict[int, list[_Ngrams]], threads: int) -> None:
        """Insert the n-grams of one language model, from the lowest order up.

        So states are numbered by length, and those from `first` on are the next order's histories.
        """
        first = self._states
        for n in range(1, max(levels) + 2):
            level = levels.pop(n, [])
            find = partial(self._histories, first if n > 1 else 0)
            histories = list(in_turns(find, level, threads, f"{n}-grams"))
            if n > 1:
                self._lay_out(first, histories)
            first = self._states
            for (words, scores, backoffs), history_states in zip(level, histories, strict=True):
                last_words = words[:, -1].copy()
                self._states = insert_ngrams(
                    self._lm, history_states, last_words, scores, backoffs, self._states
                )

    def finished(self) -> NgramModel:
        """Return the model with its start states, and its arrays cut to what is used."""
        unigrams, transitions, states, start_words, end_words = self._lm
        start_states = unigrams["state"][start_words]
        transitions = transitions[: self._slots]
        states = states[: self._states + 1]
        return NgramModel(unigrams, transitions, states, start_states, end_words)

    def _histories(self, first: int, ngrams: _Ngrams) -> Array:
        """Return the state of each n-gram's history. One below `first` means that it is missing."""
        states = find_histories(self._lm, ngrams.words)
        if len(orphans := np.flatnonzero(states < first)):
            text = " ".join(self._words.take(ngrams.words[orphans[0]]).to_pylist())
            raise InputError(
                f"the language model has {text!r} but not its history. Copy the model again"
            )
        return states

    def _lay_out(self, first: int, histories: list[Array]) -> None:
        """Give each state from `first` on enough slots for the n-grams that continue it."""
        all_histories = np.concatenate([np.empty(0, np.int32), *histories]) - first
        continuations = np.bincount(all_histories, minlength=self._states - first)
        bounds = self._slots + offsets_of(slots_for(continuations))
        self._lm.states["first"][first : self._states + 1] = bounds
        self._slots = int(bounds[-1])


def _unigrams(read: Reader) -> Strings:
    rows = read(["n", "ngram"])
    return as_strings(rows["ngram"].filter(pc.equal(rows["n"], 1)))


def _by_order(vocabulary: Vocabulary, read: Reader) -> list[_Ngrams]:
    """Read one part's n-grams, grouped by order, with numbered words and natural logarithms."""
    rows = read(SCHEMAS["lm"].names[1:])
    hashes = hash_words(rows["ngram"])
    numbers = listed_numbers(vocabulary.known, hashes.values) + np.int32(vocabulary.first)
    ngrams = hashes.with_values(numbers)
    lengths = hashes.lengths
    scores, backoffs = (to_numpy(rows[name]) * _LN_10 for name in rows.column_names[1:])
    if not lengths.all():
        raise InputError("the language model has an empty n-gram. Copy the model again")
    levels = ((n, np.flatnonzero(lengths == n)) for n in range(1, lengths.max(initial=0) + 1))
    return [
        _Ngrams(ngrams.take(chosen).values.reshape(-1, n), scores[chosen], backoffs[chosen])
        for n, chosen in levels
    ]
