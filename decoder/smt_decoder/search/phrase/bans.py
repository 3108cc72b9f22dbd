"""Take the phrases with banned words off the lists of the spans that hold a ban's tokens."""

from collections.abc import Callable
from functools import reduce

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, concatenate
from smt_decoder.base.concatenating import concatenated
from smt_decoder.base.strings import Strings, join_words, to_numpy
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.phrase.term_rows import Lists


def without_banned(
    lists: Lists, source: Source, words: Strings, span_sums: Callable[[Array], Array]
) -> Lists:
    """`words` are those that the rows number. A token with no phrase left is copied."""
    for ban in source.bans:
        held = span_sums(source.flagged(ban.tokens).astype(np.int64)[:, None])[..., 0]
        is_hit = (held >= ban.size) & (lists.sources >= 0)
        rows = lists.best.take(lists.sources[is_hit])
        spelled = pc.utf8_lower(join_words(lists.rows.words.take(rows.values), words))
        spaced = concatenated(" ", spelled, " ")
        is_banned = (to_numpy(pc.match_substring(spaced, f" {one} ")) for one in ban.words)
        allowed = rows.filter(~reduce(np.logical_or, is_banned, np.zeros(len(spaced), np.bool_)))
        # A list that was empty stays a list: it keeps a term's tokens from being copied.
        is_emptied = (allowed.lengths == 0) & (rows.lengths > 0)
        sources = lists.sources.copy()
        sources[is_hit] = np.where(is_emptied, -1, lists.best.size + np.arange(rows.size))
        lists = lists._replace(best=concatenate([lists.best, allowed]), sources=sources)
    return lists
