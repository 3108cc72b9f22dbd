"""Compose accents, and the letters of Hangul, with their base letters."""

from functools import partial
from unicodedata import normalize

from smt_decoder.base.strings import Strings, as_strings


def composed(texts: Strings) -> Strings:
    """Return each text in NFC.

    Older versions of Arrow's `utf8_normalize` only decompose, whatever form they are asked for.
    """
    return as_strings(list(map(partial(normalize, "NFC"), texts.to_pylist())))
