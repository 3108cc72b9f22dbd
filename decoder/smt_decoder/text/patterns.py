"""Regular expressions over arrays of strings.

Arrow compiles a pattern at each call, which takes a millisecond for each Unicode class in it.
Over a few strings that is most of the work, so there the `regex` module does it, with its cache.
"""

from collections import deque
from collections.abc import Callable
from functools import cache

import numpy as np
import pyarrow.compute as pc
import regex

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings, to_numpy, utf8_bytes
from smt_decoder.base.word_cache import word_cache

_FEW_TEXTS = 1200
_FEW_BYTES = 7000
# The two libraries may know different versions of Unicode, which grows in its four-byte part.
_ODD_BYTE = regex.compile(rb"[\n\xf0-\xff]")
_REMEMBERED_WORDS = 20_000
_last_answers: deque[tuple[Strings, list[str]]] = deque(maxlen=4)


def matching(texts: Strings, pattern: str) -> Array:
    """Tell, for each text, whether a pattern occurs in it. Both libraries must read it alike."""
    if (few := as_few(texts)) is not None:
        return np.fromiter(map(_answers(pattern), few), np.bool_, len(few))
    return to_numpy(pc.match_substring_regex(texts, pattern))


def letter_counts(texts: Strings) -> Array:
    """Count the letters of each text."""
    if (few := as_few(texts)) is not None:
        return np.array([sum(map(str.isalpha, text)) for text in few], np.int64)
    return to_numpy(pc.count_substring_regex(texts, r"\pL"))


def as_few(texts: Strings) -> list[str] | None:
    """Return the texts as a list if they are few, and both libraries read them alike.

    One step after another asks about the same words, so the last answers are remembered.
    """
    if len(texts) > _FEW_TEXTS:
        return None
    for asked, answer in tuple(_last_answers):
        if asked is texts:
            return answer
    content = utf8_bytes(texts).values
    # They differ too in whether $ matches before a last line feed.
    if len(content) > _FEW_BYTES or _ODD_BYTE.search(content.tobytes()):
        return None
    _last_answers.appendleft((texts, answer := texts.to_pylist()))
    return answer


@cache
def _answers(pattern: str) -> Callable[[str], bool]:
    """Return a function that tells whether a pattern occurs in a text."""
    search = regex.compile(pattern).search
    return word_cache(lambda text: search(text) is not None, _REMEMBERED_WORDS)
