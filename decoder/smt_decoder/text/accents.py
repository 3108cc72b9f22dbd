"""Unicode's normal forms, in time that is linear in a text's length."""

import unicodedata
from functools import partial
from itertools import pairwise
from typing import Literal

import regex

from smt_decoder.base.strings import Strings, as_strings

Form = Literal["NFC", "NFD", "NFKC", "NFKD"]

# Normalising sorts the marks on a letter, in quadratic time. So they are sorted 30 at a time,
# which is as many as Unicode's stream-safe text allows. The two kana marks decompose into marks.
MOST_MARKS = 30
_MARKS = regex.compile(rf"[\p{{M}}\uff9e\uff9f]{{{MOST_MARKS}}}(?=[\p{{M}}\uff9e\uff9f])")


def normalized(form: Form, text: str) -> str:
    """Do what `unicodedata.normalize` does, except across the cuts in a very long run of marks."""
    if len(text) <= MOST_MARKS or text.isascii():
        return unicodedata.normalize(form, text)
    cuts = [0, *(run.end() for run in _MARKS.finditer(text)), len(text)]
    return "".join(unicodedata.normalize(form, text[start:end]) for start, end in pairwise(cuts))


def in_form(form: Form, texts: Strings) -> Strings:
    """Return each text normalised.

    Arrow's `utf8_normalize` is quadratic too, and its older versions only ever decompose.
    """
    return as_strings(list(map(partial(normalized, form), texts.to_pylist())))


def composed(texts: Strings) -> Strings:
    """Compose accents, and the letters of Hangul, with their base letters."""
    return in_form("NFC", texts)
