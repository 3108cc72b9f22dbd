"""Regular expressions over arrays of strings.

Arrow compiles a pattern at each call, which takes a millisecond for each Unicode class in it.
Over a few strings that is most of the work, so there the `regex` module does it, with its cache.
"""

from functools import cache

import numpy as np
import pyarrow.compute as pc
import regex

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings, to_numpy, utf8_bytes

_FEW_BYTES = 2000
# The two libraries may know different versions of Unicode, which grows in its four-byte part.
_FIRST_OF_FOUR_BYTES = 0xF0


def matching(texts: Strings, pattern: str) -> Array:
    """Tell, for each text, whether a pattern occurs in it. Both libraries must read it alike."""
    if _are_few(texts):
        search = _compiled(pattern).search
        return np.array([search(text) is not None for text in texts.to_pylist()], np.bool_)
    return to_numpy(pc.match_substring_regex(texts, pattern))


def letter_counts(texts: Strings) -> Array:
    """Count the letters of each text."""
    if _are_few(texts):
        return np.array([sum(map(str.isalpha, text)) for text in texts.to_pylist()], np.int64)
    return to_numpy(pc.count_substring_regex(texts, r"\pL"))


def _are_few(texts: Strings) -> bool:
    if len(texts) > _FEW_BYTES:
        return False
    content = utf8_bytes(texts).values
    # They differ too in whether $ matches before a last line feed.
    is_odd = content[:_FEW_BYTES] >= _FIRST_OF_FOUR_BYTES
    return len(content) <= _FEW_BYTES and not is_odd.any() and ord("\n") not in content


_compiled = cache(regex.compile)
