"""The step that looks a word up in the spelling that the model's corpus has."""

import re
from dataclasses import replace
from enum import IntEnum
from itertools import compress

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import as_strings
from smt_decoder.base.word_cache import word_cache
from smt_decoder.preprocessing.source import Source
from smt_decoder.preprocessing.steps import Step
from smt_decoder.text.casing import opening_words
from smt_decoder.text.other_spellings import MOST_COUNT, Variants, bare
from smt_decoder.text.patterns import matching
from smt_decoder.text.token_arrays import replaced, words_at
from smt_decoder.text.word_counts import WordCounts

# A shorter word is too often another one without its accent: tache and tâche, mur and mûr.
_SAFE_LENGTH = 6
# So is one that only ends in an accent: teinte and teinté.
_PARTICIPLE = re.compile(r"[a-z]*(?:[^t]|[^i]t)[éóà]s?")
_ACCENTED = r"[À-ÖØ-öø-ɏḀ-ỿ]"
_REMEMBERED_WORDS = 30_000


class _Need(IntEnum):
    """What a line must show before a variant is taken. Who types accents has meant the word."""

    NOTHING = 0
    NO_ACCENTS = 1
    OTHERS_TOO = 2  # no accents, and a second word that lacks one


class VariantReading(Step):
    """Changes only what the tables are asked for, so a word that is copied stays as typed."""

    def __init__(self, lang: str | None, counts: WordCounts) -> None:
        self._variants = Variants(lang, counts)
        self._counts = counts
        self._has_variant = word_cache(self._may_have_variant, _REMEMBERED_WORDS)

    def apply(self, source: Source) -> Source:
        if source.chunks.stretches:  # a lattice's edges number its words and their recased forms
            return source
        ids, words = source.typed
        flags = np.fromiter(map(self._has_variant, words.to_pylist()), np.bool_, len(words))
        if not flags.any():
            return source
        places = np.flatnonzero(flags[ids.values] & ~source.is_literal)
        is_raised = opening_words(source.typed, source.sentences)
        if source.cases is not None:
            is_raised |= source.cases > 0
        typed, usual = words_at(source.typed, places), words_at(source.truecased, places)
        found = list(map(self._in_place, typed, usual, is_raised[places].tolist()))
        places = places[list(map(bool, found))]
        if not len(places):
            return source
        variants, needs = zip(*filter(None, found), strict=True)
        is_taken = np.array(needs) <= _shown(source, places, np.array(needs))
        chosen = as_strings(list(compress(variants, is_taken)))
        return replace(source, truecased=replaced(source.truecased, places[is_taken], chosen))

    def _may_have_variant(self, word: str) -> bool:
        if self._counts[word] > MOST_COUNT or not word[:1].isalpha():
            return False
        return bool(self._variant(word) or (not word.islower() and self._variant(word.lower())))

    def _in_place(self, typed: str, usual: str, is_raised: bool) -> tuple[str, _Need] | None:
        """Only where any word has a capital may it be the variant of a small one. A name is not."""
        # Truecasing takes the German gross for the name Gross, if the corpus has only groß.
        word = typed if typed.islower() and not self._counts[typed] else usual
        is_new = is_raised and not self._counts[word]
        return self._variant(word) or (self._variant(word.lower()) if is_new else None)

    def _variant(self, word: str) -> tuple[str, _Need] | None:
        if (count := self._counts[word]) > MOST_COUNT:
            return None
        if variant := self._variants.by_rules(word):
            return variant, _Need.NOTHING
        if count or not (variant := self._variants.by_accents(word)):
            return None
        # A capital often has no accent, and one that is dropped makes no other word.
        if (word[0].isupper() and word[1:] == variant[1:]) or variant == bare(word):
            return variant, _Need.NOTHING
        is_safe = len(word) >= _SAFE_LENGTH and not _PARTICIPLE.fullmatch(variant)
        return variant, _Need.NO_ACCENTS if is_safe else _Need.OTHERS_TOO


def _shown(source: Source, places: Array, needs: Array) -> Array:
    """Return the greatest `_Need` that the line of each of some tokens meets."""
    ids, words = source.typed
    lines = np.searchsorted(ids.offsets, places, "right") - 1
    accented = np.flatnonzero(matching(words, _ACCENTED)[ids.values])
    has_accents = np.diff(np.searchsorted(accented, ids.offsets))[lines] > 0
    has_others = np.bincount(lines, needs > _Need.NOTHING)[lines] > 1
    return np.select([has_accents, has_others], [_Need.NOTHING, _Need.OTHERS_TOO], _Need.NO_ACCENTS)
