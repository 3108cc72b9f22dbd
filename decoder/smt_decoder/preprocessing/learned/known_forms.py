"""For a word that the model lacks, the known words with its stem, whatever their accents."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import Strings, as_strings, to_numpy
from smt_decoder.preprocessing.learned.letters import PLAIN_WORD, letters_of
from smt_decoder.text.accents import composed
from smt_decoder.text.case_styles import without_accents
from smt_decoder.text.patterns import matching

SHORTEST_STEM = 4
LONGEST_ENDING = 4
FORMS_PER_WORD = 3
# In changed letters, for each factor of e in a form's count.
FREQUENCY_BONUS = 0.3


class Forms(NamedTuple):
    """Known forms of some words, a row for each, and each word's best first."""

    owners: Array
    words: Strings
    changes: Array  # the letters of both endings; 0 where only accents or case differ


class KnownForms:
    """Finds related words in a table with the columns `word` and `count`."""

    def __init__(self, known: pa.Table) -> None:
        known = known.filter(matching(as_strings(known["word"]), PLAIN_WORD))
        bare = _bare(as_strings(known["word"]))
        order = pc.sort_indices(bare)
        self._words = as_strings(known["word"]).take(order)
        self._letters = letters_of(bare.take(order))
        counts = to_numpy(known["count"].take(order))
        self._bonuses = FREQUENCY_BONUS * np.log(np.maximum(counts, 1))

    def __call__(self, words: Strings) -> Forms:
        forms, changes = _nearest(letters_of(_bare(words)), self._letters, self._bonuses)
        owners, ranks = np.nonzero(forms >= 0)
        return Forms(owners, self._words.take(forms[owners, ranks]), changes[owners, ranks])


def _bare(words: Strings) -> Strings:
    return composed(pc.utf8_lower(without_accents(pc.utf8_upper(words))))


@kernel
def _nearest(words: Ragged, known: Ragged, bonuses: Array) -> tuple[Array, Array]:
    """Return [word, rank]: a row of the sorted `known` words, or -1; and the changed letters."""
    count = len(words.offsets) - 1
    forms = np.full((count, FORMS_PER_WORD), -1)
    changes = np.zeros((count, FORMS_PER_WORD), np.int64)
    costs = np.full((count, FORMS_PER_WORD), np.inf)
    for word in range(count):
        letters = words.values[words.offsets[word] : words.offsets[word + 1]]
        stem = letters[: max(SHORTEST_STEM, len(letters) - LONGEST_ENDING)]
        for form in range(_first_not_below(known, stem), len(bonuses)):
            other = known.values[known.offsets[form] : known.offsets[form + 1]]
            shared = _shared_letters(letters, other)
            if shared < len(stem):
                break
            changed = len(letters) + len(other) - 2 * shared
            if len(other) - shared > LONGEST_ENDING or (changed and shared < SHORTEST_STEM):
                continue
            cost = changed - bonuses[form]
            rank = FORMS_PER_WORD
            while rank > 0 and cost < costs[word, rank - 1]:
                if rank < FORMS_PER_WORD:
                    forms[word, rank] = forms[word, rank - 1]
                    changes[word, rank] = changes[word, rank - 1]
                    costs[word, rank] = costs[word, rank - 1]
                rank -= 1
            if rank < FORMS_PER_WORD:
                forms[word, rank] = form
                changes[word, rank] = changed
                costs[word, rank] = cost
    return forms, changes


@inline
def _shared_letters(one: Array, other: Array) -> int:
    shared = 0
    while shared < min(len(one), len(other)) and one[shared] == other[shared]:
        shared += 1
    return shared


@inline
def _first_not_below(known: Ragged, letters: Array) -> int:
    low = 0
    high = len(known.offsets) - 1
    while low < high:
        middle = (low + high) // 2
        other = known.values[known.offsets[middle] : known.offsets[middle + 1]]
        shared = _shared_letters(letters, other)
        if shared < len(letters) and (shared == len(other) or other[shared] < letters[shared]):
            low = middle + 1
        else:
            high = middle
    return low
