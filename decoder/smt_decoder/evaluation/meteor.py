"""METEOR (Banerjee and Lavie 2005), with the greedy matching and the parameters that NLTK has.

A text's score is the mean of its lines'. Case is always ignored.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import snowballstemmer
from babel import Locale
from sacrebleu.metrics.base import Signature

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.language_codes import base_code
from smt_decoder.base.strings import (
    Sentences,
    Strings,
    as_strings,
    digest_of,
    split_words,
    to_numpy,
)
from smt_decoder.evaluation.measures import Measure
from smt_decoder.evaluation.tokenizers import Tokenizer
from smt_decoder.files.reading import Paths, read_text

Synonyms = Sequence[Sequence[str]]

_ALPHA = 0.9  # the weight of recall
_BETA = 3.0
_GAMMA = 0.5  # the highest penalty for fragments
_EXACT, _STEM, _SYNONYM = range(3)
_UNMATCHED = -1
_LINES_FOR_DETECTING = 200


class _Words(NamedTuple):
    """What each word is matched by."""

    folded: Array
    stems: Array
    sets: Ragged  # of synonyms, that it is in


class Meteor(Measure):
    name = "METEOR"

    def __init__(
        self, references: Sequence[Sequence[str]], tokenizer: Tokenizer, synonyms: Synonyms
    ) -> None:
        super().__init__(references, lowercase=True, tokenizer=tokenizer)
        self._synonyms = synonyms
        self._tokenized = self._split([line for text in references for line in text])
        self._stemmer = stemmer_for(tokenizer.lang, as_strings(references[0]))

    def statistics(self, lines: Sequence[str]) -> Array:
        offsets = np.arange(len(lines) + 1)
        scores = line_scores(
            self._split(lines), offsets, self._tokenized, self._stemmer, self._synonyms
        )
        return np.column_stack([scores, np.ones(len(lines))])

    def get_signature(self) -> Signature:
        signature = super().get_signature()
        signature.update("stem", self._stemmer or "none")
        sets = as_strings([" ".join(words) for words in self._synonyms])
        signature.update("syn", digest_of(sets)[:8] if len(sets) else "none")
        return signature

    def _split(self, lines: Sequence[str]) -> Sentences:
        return split_words(as_strings(self._tokens(lines)))


def read_synonyms(files: Paths, encoding: str | None = None) -> list[list[str]]:
    """Read a set of words from each line, with tabs or commas between them."""
    lines = filter(str.strip, read_text(files, encoding))
    return [[word.strip() for word in re.split("[\t,]", line)] for line in lines]


def stemmer_for(lang: str | None, text: Strings) -> str | None:
    """Name Snowball's stemmer for a language, or else for the one that the text seems to be in."""
    if lang is None:
        from smt_decoder.checks.identifier import label_names, language_scores

        lang = label_names()[language_scores(text[:_LINES_FOR_DETECTING]).sum(axis=0).argmax()]
    name = Locale("en").languages.get(base_code(lang), "").lower().partition(" ")[0]
    return name if name in snowballstemmer.algorithms() else None


def line_scores(
    candidates: Sentences,
    offsets: Array,
    references: Sentences,
    stemmer: str | None,
    synonyms: Synonyms = (),
) -> Array:
    """Score each candidate against its best reference. The arguments are a tuning metric's."""
    used, ids = np.unique(candidates.ids.values, return_inverse=True)
    encoded = pc.dictionary_encode(
        pc.utf8_lower(pa.concat_arrays([candidates.words.take(used), references.words]))
    )
    distinct = encoded.dictionary.to_pylist()
    stems = snowballstemmer.stemmer(stemmer).stemWords(distinct) if stemmer else distinct
    listed = as_strings([word.lower() for words in synonyms for word in words])
    members = to_numpy(pc.index_in(listed, encoded.dictionary).fill_null(len(distinct)))
    sets = group_positions(members, len(distinct) + 1)
    owners = np.repeat(np.arange(len(synonyms)), np.fromiter(map(len, synonyms), np.int64))
    words = _Words(
        to_numpy(encoded.indices),
        to_numpy(pc.dictionary_encode(as_strings(stems)).indices),
        sets.with_values(owners[sets.values]),
    )
    numbered = references.ids.with_values(references.ids.values.astype(np.int64) + len(used))
    return _scores(candidates.ids.with_values(ids), offsets, numbered, words)


@kernel
def _scores(candidates: Ragged, offsets: Array, references: Ragged, words: _Words) -> Array:
    sentences = len(offsets) - 1
    scores = np.zeros(offsets[-1])
    for sentence in range(sentences):
        for line in range(sentence, len(references.offsets) - 1, sentences):
            reference = words.folded[
                references.values[references.offsets[line] : references.offsets[line + 1]]
            ]
            for row in range(offsets[sentence], offsets[sentence + 1]):
                candidate = words.folded[
                    candidates.values[candidates.offsets[row] : candidates.offsets[row + 1]]
                ]
                matches = np.full(len(candidate), _UNMATCHED)
                _match(candidate, reference, words, matches, np.zeros(len(reference), np.bool_))
                scores[row] = max(scores[row], _score(matches, len(reference)))
    return scores


@inline
def _match(
    candidate: Array, reference: Array, words: _Words, matches: Array, is_taken: Array
) -> None:
    """Match each word with the last free one that suits it, from the end, a stage at a time."""
    for stage in (_EXACT, _STEM, _SYNONYM):
        for i in range(len(candidate) - 1, -1, -1):
            j = len(reference) - 1
            while matches[i] == _UNMATCHED and j >= 0:
                if not is_taken[j] and _suits(words, stage, candidate[i], reference[j]):
                    matches[i] = j
                    is_taken[j] = True
                j -= 1


@inline
def _suits(words: _Words, stage: int, one: int, other: int) -> bool:
    if stage == _EXACT:
        return one == other
    if stage == _STEM:
        return words.stems[one] == words.stems[other]
    sets = words.sets
    shared = 0
    for first in sets.values[sets.offsets[one] : sets.offsets[one + 1]]:
        for second in sets.values[sets.offsets[other] : sets.offsets[other + 1]]:
            shared += first == second
    return shared > 0


@inline
def _score(matches: Array, reference_length: int) -> float:
    count = chunks = 0
    for i in range(len(matches)):
        if matches[i] != _UNMATCHED:
            count += 1
            chunks += i == 0 or matches[i - 1] == _UNMATCHED or matches[i - 1] + 1 != matches[i]
    if count == 0:
        return 0.0
    mean = count / (_ALPHA * reference_length + (1 - _ALPHA) * len(matches))
    return mean * (1 - _GAMMA * (chunks / count) ** _BETA)
