"""The aligner's own words: in lower case, and cut to their first letters."""

import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings, to_numpy


def stems_of(words: Strings, length: int) -> Strings:
    """Lower-case the words and cut them to `length` characters. A length of 0 keeps them whole."""
    return pc.utf8_slice_codeunits(pc.utf8_lower(words), 0, length or None)


def number_stems(words: Strings, length: int) -> tuple[Array, Strings]:
    """Number the stems in order of first appearance. Return each word's number, and the stems."""
    encoded = pc.dictionary_encode(stems_of(words, length))
    return to_numpy(encoded.indices), encoded.dictionary
