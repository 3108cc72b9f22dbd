"""What a translation must have in common with its source: its digits, brackets and quotes.

A signature is a row of sums, so that a phrase's is the sum of its words'.
"""

import unicodedata

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline
from smt_decoder.base.strings import Strings, as_strings, hash_texts, split_words
from smt_decoder.text.pairs import BRACKETS, DOUBLE_QUOTES, SINGLE_QUOTE, positions_in
from smt_decoder.text.patterns import matching

DIGITS, BRACKET_COUNTS, DOUBLES, SINGLES, WORDS = COLUMNS = range(5)
_ROUND_CLOSING = 1 << 8
_ROUND_PAIR = 1 + _ROUND_CLOSING
# Each of the ASCII brackets is counted in 8 bits. The others count as round ones. Last comes none.
_BRACKET_COUNTS = np.array([1 << 8 * (n if n < 6 else n % 2) for n in range(len(BRACKETS))] + [0])


def signatures(words: Strings) -> Array:
    """Return [word, column]: a hash of its runs of digits, and what kind of mark or word it is."""
    table = np.zeros((len(words), len(COLUMNS)), np.int64)
    if len(numbered := np.flatnonzero(matching(words, r"\p{Nd}"))):
        table[numbered, DIGITS] = _digit_hashes(words.take(numbered))
    table[:, BRACKET_COUNTS] = _BRACKET_COUNTS[positions_in(words, BRACKETS)]
    table[:, DOUBLES] = positions_in(words, DOUBLE_QUOTES) >= 0
    table[:, SINGLES] = positions_in(words, SINGLE_QUOTE) >= 0
    table[:, WORDS] = matching(words, r"^[^&]*[\pL\pN]")
    return table


def _digit_hashes(words: Strings) -> Array:
    """Add up the hashes of each word's runs of digits."""
    ids, runs = split_words(pc.replace_substring_regex(words, r"&#\d+;|\P{Nd}", " "))
    in_ascii = [
        run if run.isascii() else "".join(str(unicodedata.decimal(digit, 0)) for digit in run)
        for run in runs.to_pylist()
    ]
    # Hashes of 40 bits add up with no overflow.
    hashes = hash_texts(as_strings(in_ascii)) & (1 << 40) - 1 | 1
    sums = np.zeros(len(words), np.int64)
    np.add.at(sums, ids.row_of_each_value(), hashes[ids.values])
    return sums


@inline
def is_faithful(source: Array, word_signatures: Array, words: Array) -> bool:
    """Tell whether target words keep all that the signature of their source phrase has.

    Words may become digits, as vingt does in 20, and a phrase with no brackets may gain a pair,
    as in Article 6(2). A single quote may be a possessive, or stand for a double one.
    """
    digits = brackets = doubles = singles = word_count = 0
    has_closed_first = False
    for word in words:
        if brackets == 0 and word_signatures[word, BRACKET_COUNTS] == _ROUND_CLOSING:
            has_closed_first = True
        digits += word_signatures[word, DIGITS]
        brackets += word_signatures[word, BRACKET_COUNTS]
        doubles += word_signatures[word, DOUBLES]
        singles += word_signatures[word, SINGLES]
        word_count += word_signatures[word, WORDS]
    if source[BRACKET_COUNTS] != 0:
        has_content = word_count > 0 or source[WORDS] == 0
        keeps_brackets = brackets == source[BRACKET_COUNTS] and has_content
    else:
        keeps_brackets = brackets == 0 or (brackets == _ROUND_PAIR and not has_closed_first)
    return (
        (source[DIGITS] == 0 or digits == source[DIGITS])
        and keeps_brackets
        and doubles <= source[DOUBLES] + source[SINGLES]
        and source[DOUBLES] <= doubles + singles
    )
