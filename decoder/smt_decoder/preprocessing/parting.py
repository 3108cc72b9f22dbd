"""Keep two numbers that the search has put side by side from reading as one."""

import unicodedata
from functools import cache, partial
from itertools import pairwise

import numpy as np
import regex

from smt_decoder.base.arrays import rolled
from smt_decoder.base.strings import as_strings
from smt_decoder.preprocessing.source import Source
from smt_decoder.preprocessing.steps import Output
from smt_decoder.text.detokenize import Spaced
from smt_decoder.text.numerals import VULGAR
from smt_decoder.text.patterns import matching
from smt_decoder.text.token_arrays import of_previous, replaced, tokens_matching

# What continues the number before it, even after a space: a group of thousands, or a fraction.
_CONTINUES = rf"^[\x01\x03]*(\p{{Nd}}{{3}}($|\P{{Nd}})|\p{{Nd}}\p{{Nd}}?[/⁄]\p{{Nd}}|{VULGAR})"
_DIGITS = regex.compile(rf"\d+|{VULGAR}")


def with_numbers_apart(output: Output, currency_first: bool) -> Spaced:
    """Write "3, 500" for 3 and 500, and give no number the point, sign or currency of another."""
    ids, words = output.tokens
    gaps = output.text.gaps
    is_number = matching(words, rf"^[\x01\x03]*(\p{{Nd}}|{VULGAR})")[ids.values]
    if not is_number.any():
        return output.text
    rows = ids.row_of_each_value()
    gap_places = np.arange(len(rows)) + rows
    is_spaced = matching(gaps.words, "(?s).")[gaps.ids.values[gap_places]]

    follows = partial(of_previous, bounds=ids.offsets)
    having = partial(tokens_matching, output.tokens)
    follows_number = follows(having(r"\pN$"))
    is_mark = having("^[.,]$") | (having("^[-–]$") & is_spaced)
    needs_space = is_number & (follows_number | follows(is_mark))
    needs_comma = follows_number & having(_CONTINUES)
    neighbours_in = cache(partial(_neighbours, output.source))
    for place in np.flatnonzero(needs_comma).tolist():
        first, second = words.take(ids.values[place - 1 : place + 1]).to_pylist()
        # Not if the model has spelled "a thousand" as 1 000, or if the source has both just so.
        before = neighbours_in(int(output.lines[rows[place]])).get(_runs(second)[0])
        needs_comma[place] = before is not None and before.isdisjoint(_runs(first)[-1:])
    after_currency = is_number & follows(having(r"^\p{Sc}$") & follows_number)
    if currency_first:
        needs_space |= rolled(after_currency, -1)
    else:
        needs_comma |= after_currency  # 12 € 50 is one price
    places = np.flatnonzero(needs_comma | (needs_space & ~is_spaced))
    if not len(places):
        return output.text
    texts = as_strings([" ", ", "]).take(needs_comma[places].astype(np.int64))
    return output.text._replace(gaps=replaced(gaps, gap_places[places], texts))


def _neighbours(source: Source, line: int) -> dict[str, set[str]]:
    """Map the first digits of each token of a line to the last digits of the token before it."""
    ids, words = source.typed
    tokens = words.take(ids.row(line)).to_pylist()
    neighbours: dict[str, set[str]] = {}
    for before, token in pairwise(["", *tokens]):
        for digits in _runs(token)[:1]:
            last = _runs(before)[-1:] if before[-1:].isdecimal() else []
            neighbours.setdefault(digits, set()).update(last)
    return neighbours


def _runs(token: str) -> list[str]:
    """Return a token's runs of digits, in ASCII."""
    return ["".join(str(unicodedata.decimal(c, c)) for c in run) for run in _DIGITS.findall(token)]
