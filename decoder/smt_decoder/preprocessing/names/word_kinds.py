"""What each word may be in a name, as one letter, so that a pattern can find the names.

A word is a name if the corpus has it with a capital, and its translators have copied it.

    T  a title                            N  a name of the corpus
    O  an office that may precede a name  n  one such as France, which may also become French
    o  any other office                   R  one that has a translation, such as London
    G  a given name                       U  a word that the corpus lacks
    g  one that is also a word            S  a common word that is a name when it has a capital
    i  an initial                         A  one that has been copied a few times
    p  a particle, such as van            W  one that the corpus hardly has with a capital
    q  one that is also a common word     K  one that has a translation with its capital too
    d  a determiner                       C  a word in capitals that is no known acronym
    .  anything else
"""

from functools import cache, cached_property

import numpy as np
import regex

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings
from smt_decoder.base.word_cache import word_cache
from smt_decoder.model.lexicon import Lexicon
from smt_decoder.text.number_formats import day_names
from smt_decoder.text.titles import (
    CAPITAL_PARTICLES,
    GIVEN_NAMES,
    GIVEN_WORDS,
    PARTICLES,
    SHARED_TITLES,
    Titles,
    titles_of,
)
from smt_decoder.text.word_counts import WordCounts

# A word's kind inside a sentence, its kind where any word has a capital, and how it is written.
WORD = np.dtype(
    [("inside", "u1"), ("first", "u1")]
    + [(flag, "?") for flag in ("goes_on", "is_small", "is_upper", "is_also_word", "may_ask")]
)
_FEW = 3  # a smaller count may be chance
_FREQUENT = 20
# Ratios of two counts, such as those of a word in the target corpus and in the source's.
_NEARLY_ALWAYS, _OFTEN, _SOMETIMES, _RARELY, _HARDLY = 0.95, 0.4, 0.1, 0.02, 0.002
_COMMON_SHARE = 5e-4  # of all tokens
_PARTICLE_SHARE = 1e-4
_LONG_COMPOUND = 11
_LEAST_PROBABILITY_OF_TITLE = 0.5
_REMEMBERED_WORDS = 30_000
_INITIALS = regex.compile(r"(?:\p{Lu}\.-?)+")
# After these, a capital is not that of a sentence, a quotation or a label.
_GOES_ON = regex.compile(r"[\pL\pN]|^[,;&]$")


def is_kind(kinds: Array, letters: str) -> Array:
    return _flags(letters)[kinds]


@cache
def _flags(letters: str) -> Array:
    return np.isin(np.arange(128), list(letters.encode()))


class WordKinds:
    """Tells the kinds of words from a model's vocabularies."""

    def __init__(
        self,
        languages: tuple[str | None, str | None],
        counts: tuple[WordCounts, WordCounts],
        lexicon: Lexicon,
    ) -> None:
        self._lang = languages[0]
        self._source, self._target = counts
        self._lexicon = lexicon
        own, self._target_titles = map(titles_of, languages)
        self.learns_titles = not own and bool(self._target_titles)
        self.titles = own or Titles(inflects_names=True)
        self._records = word_cache(self._record, _REMEMBERED_WORDS)

    def of(self, words: Strings) -> Array:
        """Return a record of the type `WORD` for each word."""
        return np.frombuffer(b"".join(map(self._records, words.to_pylist())), WORD)

    def is_known(self, word: str) -> bool:
        return word in self._source.all

    def learned(self, words: list[str]) -> list[str]:
        """Return T, O or o for each word that is translated as a title or an office, or else ""."""
        titles = self._target_titles
        assert titles
        known = {title.lower() for title in SHARED_TITLES | titles.titles}
        kinds = {}
        for word, row in self._lexicon.translations(list(dict.fromkeys(words))).items():
            share = sum(p for other, p in row.items() if other.lower().rstrip(".") in known)
            is_title = share >= _LEAST_PROBABILITY_OF_TITLE
            kinds[word] = "T" if is_title else titles.office_kind(next(iter(row), ""))
        return [kinds[word] for word in words]

    def _record(self, word: str) -> bytes:
        has_capital = word[:1].isupper()
        kind = self._listed.get(word) or self.titles.office_kind(word)
        inside = first = kind or (self._by_counts(word) if has_capital else ".")
        if first in "WA":
            first = "K"
        elif first == "N" and self._source[word.lower()]:
            first = "S"
        flags = (
            word.isalpha() or bool(_GOES_ON.search(word)),
            word[:1].islower(),
            word.isupper() and len(word.rstrip(".")) > 1,
            word in self.titles.also_words,
            word.lower() == "will",
        )
        if has_capital and word.title() in CAPITAL_PARTICLES:
            inside = "p"
        return bytes((ord(inside), ord(first), *flags))

    def _by_counts(self, word: str) -> str:
        """Return the kind of a word that starts with a capital."""
        form, small = word.title() if word.isupper() else word, word.lower()
        raised, lowered, copies = self._source[form], self._source[small], self._target[form]
        if word[-1] == "." and _INITIALS.fullmatch(word):
            return "i" if len(word) == len("J.") or self._source[word] < _FEW else "."
        if len(word) == 1 or (word.isupper() and self._source[word] > raised + lowered):
            return "."
        has_nouns = self.titles.capitalizes_nouns
        # Both languages have Union and union, so it is copied for being the same word.
        is_shared = self._target[small] >= max(_FEW, _RARELY * lowered)
        is_shared &= lowered >= _FEW or has_nouns
        is_copied = raised > 0 and copies >= _OFTEN * raised
        if is_shared and raised >= _FREQUENT:
            return "K"
        if word.isupper() and not is_copied:
            return "C"
        if not raised + lowered:
            return "K" if has_nouns and len(word) >= _LONG_COMPOUND else "U"
        if is_copied and not is_shared and lowered < max(raised, _FEW):
            return "n" if raised >= _FREQUENT and copies < _NEARLY_ALWAYS * raised else "N"
        if is_copied and raised >= _RARELY * lowered:
            return "S"
        if lowered and raised < max(_FEW, _RARELY * lowered):
            is_common = lowered > max(_COMMON_SHARE * self._source.total, 10 * _FREQUENT)
            return "K" if is_common else "W"
        if raised >= _FEW and copies >= min(_SOMETIMES * raised, _FEW + _HARDLY * raised):
            return "A"
        return "K" if lowered or has_nouns else "R"

    @cached_property
    def _listed(self) -> dict[str, str]:
        """The kinds of the words that need no counts, in each of their spellings."""
        titles = SHARED_TITLES | self.titles.titles
        most = _PARTICLE_SHARE * self._source.total
        return (
            _in_any_case(self.titles.determiners, "d")
            | _in_any_case(day_names(self._lang), ".")
            | {word: "q" if self._source[word] > most else "p" for word in PARTICLES}
            | _in_any_case(GIVEN_NAMES, "G")
            | _in_any_case(GIVEN_WORDS, "g")
            | _in_any_case(titles | {f"{title}." for title in titles}, "T")
        )


def _in_any_case(words: frozenset[str], kind: str) -> dict[str, str]:
    forms = ((word, word[0].upper() + word[1:], word.upper()) for word in words)
    return {form: kind for row in forms for form in row}
