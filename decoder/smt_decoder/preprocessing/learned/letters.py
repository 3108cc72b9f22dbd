"""Words as rows of code points, for kernels that look inside them."""

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, offsets_of, ranges
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import Strings, from_utf8_bytes, to_numpy, utf8_bytes

# Marks count, as some scripts write their vowels with them.
LETTERS = r"[\pL\pM]+"
CAPITALIZED = r"^\p{Lu}"
# Not NATO, iPhone or B12.
PLAIN_WORD = r"^\pL[\p{Ll}\p{Lo}\p{Lm}\pM]*$"
_FIRST_OF_TWO_BYTES, _FIRST_OF_THREE_BYTES, _FIRST_OF_FOUR_BYTES = 0x80, 0x800, 0x10000


def letters_of(words: Strings) -> Ragged:
    """Return the code points of each word."""
    text = utf8_bytes(words).values.tobytes().decode()
    codes = np.frombuffer(text.encode("utf-32-le"), np.int32).copy()
    return Ragged(codes, offsets_of(to_numpy(pc.utf8_length(words))))


def folded_letters(words: Strings) -> Ragged:
    """Return the code points of each word in lower case. There are as many as in the word."""
    return letters_of(pc.utf8_lower(words))


def spelled(letters: Ragged) -> Strings:
    """Turn rows of code points into strings."""
    codes = letters.values.astype(np.int32, copy=False)
    limits = [_FIRST_OF_TWO_BYTES, _FIRST_OF_THREE_BYTES, _FIRST_OF_FOUR_BYTES]
    offsets = offsets_of(1 + np.searchsorted(limits, codes, "right"))[letters.offsets]
    data = codes.tobytes().decode("utf-32-le").encode()
    return from_utf8_bytes(Ragged(np.frombuffer(data, np.uint8), offsets))


def substrings(letters: Ragged, words: Array, starts: Array, ends: Array) -> Strings:
    """Return, for each i, the letters of word `words[i]` from `starts[i]` up to `ends[i]`."""
    places = ranges(letters.offsets[words] + starts, letters.offsets[words] + ends)
    return spelled(places.with_values(letters.values[places.values]))


@inline
def empty_key(kind: int) -> int:
    """Return the hash of no letters. Equal letters of different kinds get different hashes."""
    return mix(SEED, kind)


@kernel
def letter_keys(letters: Ragged, kinds: Array) -> Array:
    """Hash each row, by mixing its letters one by one into the `empty_key` of its kind."""
    keys = np.empty(len(kinds), np.int64)
    for row in range(len(kinds)):
        key = empty_key(kinds[row])
        for letter in letters.values[letters.offsets[row] : letters.offsets[row + 1]]:
            key = mix(key, letter)
        keys[row] = key
    return keys
