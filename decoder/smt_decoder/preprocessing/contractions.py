"""The step that writes out the contractions that a model's corpus hardly has."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, offsets_of, ranges
from smt_decoder.base.strings import Sentences, as_strings
from smt_decoder.base.word_cache import word_cache
from smt_decoder.preprocessing.source import Source, Unexpanded
from smt_decoder.preprocessing.steps import Step
from smt_decoder.text.contractions import (
    NEGATED_VERBS,
    OPEN_START,
    WORDS_AFTER,
    Contractions,
    Place,
    Reading,
    is_plain_word,
)
from smt_decoder.text.languages import language_of
from smt_decoder.text.patterns import matching
from smt_decoder.text.token_arrays import replaced
from smt_decoder.text.word_counts import WordCounts

# A corpus has a contraction often if it has each token so many times, and so many contracted
# forms for each full one.
_LEAST_COUNT = 3
_LEAST_RATIO = 0.2
_REMEMBERED_WORDS = 30_000
_ENGLISH_PARTS = ("can", "cannot", "t", "s")
_ESCAPED = "&apos;"
# A contraction is judged by so many tokens on each side.
_BEFORE, _AFTER = 3, WORDS_AFTER


class _Edit(NamedTuple):
    """Words that replace the tokens from `start` up to `end`."""

    start: int
    end: int
    words: list[str]


class ContractionReading(Step):
    """Replaces `won't` by `will not`, in the tokens as typed: a copied word is then whole too."""

    def __init__(
        self, rules: Contractions, lang: str | None, counts: WordCounts, moses_escapes: bool
    ) -> None:
        self._rules = rules
        self._counts = counts
        self._apostrophe = _ESCAPED if moses_escapes else "'"
        self._has_clitics = bool(language_of(lang).clitic)
        self._is_candidate = word_cache(self._may_be_contraction, _REMEMBERED_WORDS)

    def apply(self, source: Source) -> Source:
        edits: list[_Edit] = []
        for edit in self._edits(source):
            if edits and edit.start == edits[-1].start:  # shouldn't, and then shouldn't've
                edits.pop()
            if not edits or edit.start >= edits[-1].end:
                edits.append(edit)
        return _edited(source, edits) if edits else source

    def _candidates(self, source: Source) -> Array:
        """Return the positions of the tokens that may be or end a contraction."""
        ids, words = source.typed
        flags = np.fromiter(map(self._is_candidate, words.to_pylist()), np.bool_, len(words))
        return np.flatnonzero(flags[ids.values] & ~source.is_literal) if flags.any() else flags[:0]

    def _may_be_contraction(self, token: str) -> bool:
        word = token.lower().replace(_ESCAPED, "'")
        if f"{word}'" in self._rules.halves:
            return True
        if "'" not in word:
            return word in self._rules.unmarked or (self._has_clitics and word in _ENGLISH_PARTS)
        is_usual_elision = word[-1] == "'" and word != "t'" and self._is_known(word)
        return word != "'" and not is_usual_elision

    def _edits(self, source: Source) -> Iterator[_Edit]:
        if not len(places := self._candidates(source)):
            return
        ids, words = source.typed
        # Only tokens of one chunk may be joined or swapped, so that tags stay on their words.
        chunks = np.searchsorted(source.chunk_starts, places, "right")
        joins_last = (source.chunk_starts[chunks - 1] < places).tolist()
        joins_next = (source.chunk_starts[chunks] > places + 1).tolist()
        segments = np.searchsorted(source.segments, places, "right")
        firsts, ends = source.segments[segments - 1], source.segments[segments]
        around = places[:, None] + np.arange(-_BEFORE, _AFTER + 1)
        is_inside = (around >= firsts[:, None]) & (around < ends[:, None])
        texts = words.take(ids.values[np.where(is_inside, around, 0)].ravel())
        texts = pc.if_else(is_inside.ravel(), pc.replace_substring(texts, _ESCAPED, "'"), "")
        windows = np.array(texts.to_pylist(), object).reshape(around.shape).tolist()
        marks = np.flatnonzero(matching(words, "^[.!?]$")[ids.values])
        next_marks = np.append(marks, len(ids.values))[np.searchsorted(marks, places)]
        is_question = np.append(matching(words, r"^\?$")[ids.values], values=False)
        may_ask = ((next_marks >= ends) | is_question[next_marks]).tolist()
        for place, *facts in zip(
            places.tolist(), windows, joins_last, joins_next, may_ask, strict=True
        ):
            if edit := self._edit(*facts):
                escaped = [word.replace("'", self._apostrophe) for word in edit.words]
                yield _Edit(place + edit.start, place + edit.end, escaped)

    def _edit(
        self, window: list[str], joins_last: bool, joins_next: bool, may_ask: bool
    ) -> _Edit | None:
        """Read the token at `window[_BEFORE]`. The edit's positions count from it."""
        small = [token.lower() for token in window]
        token, after = small[_BEFORE], small[_BEFORE + 1 :]
        if token in ("can", "cannot"):
            return self._with_can(window[_BEFORE], after, joins_next)
        if f"{token}'" in self._rules.halves:  # as in d 'entre, but not in the letter 'd'
            is_detached = joins_next and after[0] == "'" != small[_BEFORE - 1]
            is_elided = is_detached and re.match(OPEN_START, after[1])
            return _Edit(0, 2, [f"{window[_BEFORE]}'"]) if is_elided else None
        if token in ("t", "s"):
            return self._detached(window, joins_next, may_ask)
        is_clitic = self._has_clitics and token in self._rules.halves and joins_last
        first = _BEFORE - is_clitic
        typed = "".join(window[first : _BEFORE + 1])
        before, following = small[first - 1], window[_BEFORE + 1 :]
        if "'" not in typed and (is_plain_word(token, before) or _is_name(typed, before)):
            return None
        word = self._rules.unmarked.get(typed.lower(), typed.lower())
        if not (reading := self._rules.read(word, Place(before, after, may_ask))):
            is_new_elision = token[-1] == "'" and not self._count(token)
            full = self._rules.halves.get(token) if is_new_elision else None
            return _Edit(0, 1, _cased([full], typed, following)) if full else None
        if self._is_usual(reading, small[first : _BEFORE + 1]):
            return None
        words = list(reading.words)
        if reading.may_be_name and self._is_owner(typed[: len(words[0])]):
            return None
        if words[0] == "cannot" and not self._has_cannot:
            words[:1] = ["can", "not"]
        words = _cased(words, typed, following)
        if reading.is_inverted and joins_next:
            return _Edit(-is_clitic, 2, [words[0], following[0], *words[1:]])
        return _Edit(-is_clitic, 1, words)

    def _detached(self, window: list[str], joins_next: bool, may_ask: bool) -> _Edit | None:
        """Read a clitic whose apostrophe is a token too, as in `don ' t` and `<b>Ann</b>'s`."""
        host, mark, letter, following = window[_BEFORE - 2 : _BEFORE + 2]
        is_negative = letter.lower() == "t"
        has_host = host.lower() in NEGATED_VERBS if is_negative else host[-1:].isalnum()
        if mark != "'" or following == "'" or not has_host:
            return None
        joined = ["", *window[: _BEFORE - 1], mark + letter, *window[_BEFORE + 1 :]]
        edit = is_negative and self._edit(joined, is_negative, joins_next, may_ask)
        return edit._replace(start=edit.start - 1) if edit else _Edit(-1, 1, [mark + letter])

    def _is_usual(self, reading: Reading, tokens: list[str]) -> bool:
        """Tell whether the corpus has a contraction often, as subtitles and speech do."""
        short, long = map(self._count, reading.evidence)
        return short >= max(_LEAST_COUNT, _LEAST_RATIO * long) and all(map(self._is_known, tokens))

    def _with_can(self, typed: str, after: list[str], joins_next: bool) -> _Edit | None:
        """Write `cannot` and `can not` as the corpus does."""
        if typed.lower() == "cannot":
            return None if self._has_cannot else _Edit(0, 1, _cased(["can", "not"], typed, []))
        is_one = self._has_cannot and joins_next and after[0] == "not"
        if not is_one or after[1] in ("only", "just"):
            return None
        return _Edit(0, 2, _cased(["cannot"], typed, []))

    @property
    def _has_cannot(self) -> bool:
        return self._count("cannot") >= max(1, self._count("can") / 100)

    def _is_owner(self, host: str) -> bool:
        """Tell a name, as in McDonald's, from a verb or a pronoun, as in geht's."""
        return not host.islower() and self._count(host.lower()) <= self._count(host.capitalize())

    def _is_known(self, word: str) -> bool:
        return self._count(word) + (word == "i") * self._count("I") >= _LEAST_COUNT

    def _count(self, word: str) -> int:
        return self._counts[word.replace("'", self._apostrophe)]


def _is_name(typed: str, before: str) -> bool:
    """Tell whether a word with no apostrophe has capitals that no contraction would have there."""
    if typed.isupper():
        return len(typed) < len("DONT")
    return typed[0].isupper() and typed != "Im" and any(map(str.isalpha, before))


def _cased(words: list[str], typed: str, following: list[str]) -> list[str]:
    """Give the full form the case of the contraction, and of any title that it stands in."""
    letters = typed.replace("'", "")
    others = list(filter(str.isalpha, following))
    if letters.isupper() and (len(letters) > 1 or "".join(others).isupper()):
        return [word.upper() for word in words]
    first = typed[: len(words[0])] if typed.lower().startswith(words[0]) else words[0]
    if not (typed[0].isupper() or first == "i"):
        return [first, *words[1:]]
    is_title = len(others) > 1 and all(map(str.istitle, others))
    rest = map(str.capitalize, words[1:]) if is_title else words[1:]
    return [first[0].upper() + first[1:], *rest]


def _edited(source: Source, edits: list[_Edit]) -> Source:
    """Make edits that are in order and do not overlap, and move all positions along."""
    ids, words = source.typed
    starts, ends, replacements = zip(*edits, strict=True)
    sizes = np.ones(len(ids.values), np.int64)
    sizes[ranges(np.array(starts), np.array(ends)).values] = 0
    sizes[list(starts)] = list(map(len, replacements))
    places = offsets_of(sizes)
    spread = Sentences(Ragged(np.repeat(ids.values, sizes), places[ids.offsets]), words)
    edited = ranges(places[list(starts)], places[list(ends)]).values
    typed = replaced(spread, edited, as_strings([word for row in replacements for word in row]))
    return replace(
        source,
        typed=typed,
        truecased=typed,
        unexpanded=Unexpanded(source.typed, places),
        chunk_starts=places[source.chunk_starts],
        segments=places[source.segments],
        sentences=places[source.sentences],
    )
