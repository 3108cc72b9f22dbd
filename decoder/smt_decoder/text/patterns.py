"""Regular expressions over arrays of strings.

Arrow compiles a pattern at each call, which takes a millisecond for each Unicode class in it.
Over a few strings that is most of the work, so there the `regex` module does it.
"""

from functools import cache

import numpy as np
import pyarrow.compute as pc
import regex

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings, to_numpy
from smt_decoder.text.few_words import Question, as_few


def matching(texts: Strings, pattern: str) -> Array:
    """Tell, for each text, whether a pattern occurs in it. Both libraries must read it alike."""
    if few := as_few(texts):
        return few.ask(_has_match(pattern)).view(np.bool_)
    return to_numpy(pc.match_substring_regex(texts, pattern))


def letter_counts(texts: Strings) -> Array:
    """Count the letters of each text."""
    if (few := as_few(texts)) and few.numbers is not None:  # so no count is too high for an answer
        return few.ask(_count_letters).astype(np.int64)
    return to_numpy(pc.count_substring_regex(texts, r"\pL"))


def replacing(texts: Strings, pattern: str, replacement: str) -> Strings:
    """Replace each match of a pattern. Mostly there is none, which is much quicker to tell."""
    if as_few(texts) and not matching(texts, pattern).any():
        return texts
    return pc.replace_substring_regex(texts, pattern, replacement)


def listed(texts: Strings, chosen: Array) -> list[str]:
    """Return the texts at some positions."""
    if few := as_few(texts):
        return [few.texts[position] for position in chosen.tolist()]
    return texts.take(chosen).to_pylist()


@cache
def _has_match(pattern: str) -> Question:
    search = regex.compile(pattern).search
    return lambda text: search(text) is not None


def _count_letters(text: str) -> int:
    return sum(map(str.isalpha, text))
