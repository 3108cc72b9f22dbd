"""Tell from the words around a number what it is: a version, an ordinal or an amount."""

from collections.abc import Callable

import regex

from smt_decoder.text.formatting import OBJECT
from smt_decoder.text.languages import language_of
from smt_decoder.text.number_formats import magnitude_words, month_names
from smt_decoder.text.number_patterns import JOINT, TIMES_SIGN
from smt_decoder.text.units import unit_names

_VERSION = regex.compile(r"\d{1,4}\.\d{1,3}(?:[-–/]\d{1,4}\.\d{1,3})?")
_WORD_BEFORE = regex.compile(r"(?r)(\S{0,100})[ \u00a0]{0,9}")
WORD_AFTER = regex.compile(r"[ \u00a0]*([\p{L}.]*)")
_INITIALS = regex.compile(r"(?:\p{Lu}\.){3,}")
_DATE_LETTERS = 25
_LONGEST_HOURS = 5  # that a length of time is taken to have
_VOWEL = regex.compile("[aeiouAEIOU]")
# A symbol that is this frequent in a corpus is a word there too, as "in" is.
_SHARE_OF_WORD = 2e-4
# A word that is this frequent, as "about" is, has a capital only because it starts its sentence.
_SHARE_OF_STARTER = 1e-3


class Context:
    """Answers questions about the matches of `number_pattern` in one language.

    `share_of` gives a word's share of the corpus.
    """

    def __init__(self, lang: str | None, share_of: Callable[[str], float]) -> None:
        self._lang = lang
        self._language = language_of(lang)
        self._share_of = share_of

    def is_scaled(self, match: regex.Match) -> bool:
        """Tell whether a word such as "million" follows a number."""
        return _word_after(match) in magnitude_words(self._lang)

    def is_word(self, match: regex.Match) -> bool:
        """Tell whether what looks like a unit is a word of the sentence, as in "5 in 2020"."""
        symbol = match["symbol"]
        if not symbol or match["unit"].rstrip(".") != match["unit"][0] + symbol:
            return False
        goes_on = regex.match(
            r"\s*+(?!x\s)[^\s.,;:!?)\]\"”»]", match.string, pos=match.end("symbol")
        )
        may_be_word = _VOWEL.search(symbol) or len(symbol) == 1
        return bool(goes_on and may_be_word and self._share_of(symbol) >= _SHARE_OF_WORD)

    def is_named(self, match: regex.Match) -> bool:
        """Tell whether a number follows a word such as "version", or is in square brackets."""
        text = match.string
        around = text[match.start() - 1 : match.start()] + text[match.end() : match.end() + 1]
        if around == "[]" and regex.fullmatch(r"\d+[.,]\d{1,2}", match[0]):
            return True
        word = _word_before(match).lower().strip("(.:").removesuffix("s")
        return word in self._language.before_label and self._may_be_version(match)

    def _may_be_version(self, match: regex.Match) -> bool:
        """Tell whether a number has the form 2.3, and counts nothing."""
        has_unit = match["symbol"] and not self.is_word(match)
        is_amount = match["before"] or match["after"] or has_unit or match["lead"] in tuple("-−+±")
        return (
            not is_amount
            and bool(_VERSION.fullmatch(match["numerals"] or ""))
            and _word_after(match) not in unit_names(self._lang)
        )

    def is_version(self, match: regex.Match) -> bool:
        """Tell whether a number follows a name, or ends as 3.10 does and no decimal would."""
        if not self._may_be_version(match):
            return False
        word = match["variable"] or _word_before(match).lstrip('("“')
        if match["variable"] and len(word) < 3:  # as in p=0.05
            return False
        ends_in_ten = regex.search(r"[1-9]\.10$", match["numerals"])
        is_code = match["variable"] or regex.match("[<>=!]=", match["lead"])
        return bool(is_code or ends_in_ten or self._is_name(word, match) or self.is_named(match))

    def _is_name(self, word: str, match: regex.Match) -> bool:
        """Tell whether the word before a number is opaque, unknown, or has a capital of its own."""
        if word.endswith(OBJECT):
            return match.string[match.start() - 1].isspace()
        if _INITIALS.fullmatch(word):  # as in 48 C.F.R. 12.212
            return True
        if not (word[-1:].isalnum() and word[0].isalpha()):
            return False
        share = self._share_of(word.lower())
        return not share if word.islower() else not (word.istitle() and share >= _SHARE_OF_STARTER)

    def is_label(self, match: regex.Match, has_version: bool) -> bool:
        """Tell whether a number may be a version, a section, a date, a time or a ratio."""
        joints = JOINT.findall(match["numerals"])
        is_date = sum(not TIMES_SIGN.fullmatch(joint) for joint in joints) > 1
        is_code = ":" in joints or (is_date and not regex.search(r"[\^eE]", match["numerals"]))
        return is_code or (has_version and self._may_be_version(match))

    def may_be_day(self, match: regex.Match) -> bool:
        """Tell whether a month stands near an ordinal, as in "the 5th and 6th of May"."""
        around = match.string[max(0, match.start() - _DATE_LETTERS) : match.end() + _DATE_LETTERS]
        return not month_names(self._lang).isdisjoint(regex.findall(r"\p{L}+", around))

    def is_time_of_day(self, match: regex.Match) -> bool:
        """Tell a time such as "à 8 h 30" from what may be a length of time, as "1 h 30" is."""
        is_late = int(match["hours"] or 24) > _LONGEST_HOURS
        return is_late or _word_before(match).lower() in self._language.before_time

    def is_ordinal(self, text: str, start: int, end: int) -> bool:
        """Tell whether the full stop after some digits makes an ordinal, or ends a sentence."""
        before = _WORD_BEFORE.match(text, 0, start)[1]
        after = WORD_AFTER.match(text, end)[1].rstrip(".")
        return bool(after) and (
            after[0].islower()
            or after in month_names(self._lang)
            or before.lower() in self._language.before_ordinal
        )


def _word_before(match: regex.Match) -> str:
    word: str = _WORD_BEFORE.match(match.string, 0, match.start())[1]
    return word


def _word_after(match: regex.Match) -> str:
    word: str = WORD_AFTER.match(match.string, match.end("numerals"))[1]
    return word.rstrip(".").lower()


def is_prime(text: str, position: int) -> bool:
    """Tell whether the quote after a number means feet or inches, since it closes no quotation."""
    if (mark := text[position : position + 1]) not in ("'", '"'):
        return False
    before = text[max(0, position - 1000) : position]
    is_open = regex.search(rf"(?<![\w]){mark}[^{mark}]*$", before) is not None
    if mark == '"':
        is_open = len(regex.findall(r'(?<!\d)"|[“«„]', before)) % 2 == 1 and is_open
    return not is_open and not text[position + 1 : position + 2].isalpha()
