"""Tokens with factors, written as in Moses: `houses|house|NOUN`. The word is factor 0."""

from collections.abc import Sequence

import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings, as_strings, join_words, split_words
from smt_decoder.text.patterns import matching

BAR = "|"
MISSING = "<unk>"  # stands for a factor that nobody has given


def factors_of(tokens: Strings, count: int) -> list[Strings]:
    """Split tokens into `count` factors. Any further bars belong to the word."""
    if count == 1:
        return [tokens]
    parts = pc.split_pattern(tokens, BAR, max_splits=count - 1, reverse=True)
    padded = pc.list_slice(parts, 0, count, return_fixed_size_list=True)
    return [as_strings(pc.list_element(padded, n).fill_null(MISSING)) for n in range(count)]


def as_tokens(factors: Sequence[Strings]) -> Strings:
    """Join each token's factors."""
    return pc.binary_join_element_wise(*factors, as_strings([BAR])[0])


def projected(tokens: Strings, count: int, chosen: Sequence[int]) -> Strings:
    """Keep some of each token's `count` factors."""
    factors = factors_of(tokens, count)
    return as_tokens([factors[n] for n in chosen])


def projected_lines(lines: Strings, count: int, chosen: Sequence[int]) -> Strings:
    """Keep some factors of each token in some lines."""
    ids, tokens = split_words(lines)
    return join_words(ids, projected(tokens, count, chosen))


def has_factors(tokens: Strings, count: int) -> Array:
    """Flag the tokens that have just so many factors, none of them empty."""
    return matching(tokens, rf"^[^|]+(\|[^|]+){{{count - 1}}}$")


def lacks_factors(token: str, names: Sequence[str]) -> str:
    """Word the error for a token that `has_factors` does not flag."""
    return (
        f"the token {token[:60]!r} is not of the form {BAR.join(names)}. "
        "Give every token all its factors, and write a bar inside one as &#124;"
    )
