"""Relate the translations of a rewritten source to the user's own tokens."""

import numpy as np

from smt_decoder.base.arrays import Ragged, offsets_of, ranges
from smt_decoder.base.strings import Sentences
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.common.lists import NBestLists


def with_origins(lists: NBestLists, source: Source, searched: Source) -> NBestLists:
    """Give the lists of `searched` their `origins` in `source`, and a lattice's `sources`."""
    paths = lists.paths
    if paths is None:
        searched = searched.context or searched
        if not searched.rewrites:
            return lists
        offsets = searched.typed.ids.offsets
        paths = ranges(offsets[lists.lines], offsets[lists.lines + 1])
    tokens = searched.rewrites.origins[paths.values] if searched.rewrites else paths.values
    entries = paths.row_of_each_value()
    ids, words = source.typed
    if not source.graphs:
        return lists._replace(origins=paths.with_values(tokens - ids.offsets[lists.lines][entries]))
    # The user's tokens are the edges on the path, and each may have become several.
    is_new = (np.diff(tokens, prepend=-1) != 0) | (np.diff(entries, prepend=-1) != 0)
    before = offsets_of(is_new)
    path_tokens = Ragged(ids.values[tokens[is_new]], before[paths.offsets])
    origins = paths.with_values(before[1:] - 1 - path_tokens.offsets[entries])
    return lists._replace(origins=origins, sources=Sentences(path_tokens, words))
