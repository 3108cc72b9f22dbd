"""Marks that are letters in one side's spelling, as + is in Wixarika and ' in Bribri.

Rules that were written for punctuation need not know of them. They read a masked text, which has
a letter in the place of each such mark.
"""

from functools import cache

import regex

from smt_decoder.base.strings import Strings, as_strings
from smt_decoder.text.languages import Language
from smt_decoder.text.segmenting import UNSPACED

# What a mark must touch to be part of a word. Tone numbers count, as in ndaa³.
LETTER = rf"(?:(?![{UNSPACED}])[\p{{L}}\p{{M}}\p{{No}}])"
# Typed for an apostrophe. Each is read as ' unless it is a letter of its own.
APOSTROPHES = "’‘‚‛´`"
_MASK = "ʔ"  # a letter with no case
_ADDRESS = r"(?<![\w.+-])(?:(?:https?|ftp|mailto):|www\.|[\w.+-]{1,64}+@[\w-]++\.)\S*+"


class WordMarks:
    """Where each mark may stand in a word.

    Args:
        stored: A pattern for each place, around the letter a. "+a a+a a+ a'a" says that + may be a
            first, inner or last letter, and ' an inner one.

    Attributes:
        characters: The marks, with the other ways to type an apostrophe if that is one.
    """

    def __init__(self, stored: str) -> None:
        places = stored.split()
        marks = "".join(dict.fromkeys(place.strip("a") for place in places))
        self.own_apostrophes = "".join(mark for mark in marks if mark in APOSTROPHES)
        self.characters = self._as_typed(marks)
        first, inner, last = (
            self._any_of("".join(mark for mark in marks if form.format(mark) in places))
            for form in ("{}a", "a{}a", "a{}")
        )
        self._run = regex.compile(
            rf"{_ADDRESS}(*SKIP)(*FAIL)|(?<={LETTER})(?:{inner}++(?={LETTER})|{last}++)"
            rf"|(?<!{first}){first}++(?={LETTER})"
            if marks
            else "(?!)"
        )

    def masked(self, text: str) -> str:
        """Put a letter in the place of each mark that is one. No position changes."""
        if not self.characters:
            return text
        return self._run.sub(lambda run: _MASK * len(run[0]), text)

    def with_digits_masked(self, words: Strings) -> Strings:
        """Mask some words if any digit is a letter, so that they are not taken for numbers."""
        if not any(map(str.isdigit, self.characters)):
            return words
        return as_strings(list(map(self.masked, words.to_pylist())))

    def unmasked(self, spaced: str, text: str) -> str:
        """Undo `masked(text)` in a copy of it that has gained spaces."""
        if not self.characters or _MASK not in spaced:
            return spaced
        pairs = zip(text, self.masked(text), strict=True)
        hidden = (typed for typed, shown in pairs if shown == _MASK)
        return regex.sub(_MASK, lambda _: next(hidden), spaced)

    def applied_to(self, language: Language) -> Language:
        """Take a language's rules for apostrophes away, if the apostrophe is a letter."""
        if "'" not in self.characters:
            return language
        return language._replace(elision=None, clitic=None, aphetic=None)

    def _as_typed(self, marks: str) -> str:
        others = [mark for mark in APOSTROPHES if mark not in self.own_apostrophes]
        return marks + "".join(others) * ("'" in marks)

    def _any_of(self, marks: str) -> str:
        return f"[{regex.escape(self._as_typed(marks))}]" if marks else r"[^\s\S]"


@cache
def word_marks(stored: str | None) -> WordMarks:
    """Return the marks that text settings have for one side. None stands for no marks."""
    return WordMarks(stored or "")
