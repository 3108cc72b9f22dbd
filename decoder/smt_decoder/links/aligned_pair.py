"""A sentence pair with its links, as the extraction of phrases and of rules reads it."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import routine
from smt_decoder.links.symmetrize import LINK_MASK, LINK_SHIFT

LINKED = 1


class AlignedPair(NamedTuple):
    """A sentence pair. A word's reach is the lowest and the highest position linked to it."""

    source: Array
    target: Array
    grid: Array  # [target + 1, source + 1]: LINKED or 0
    source_reach: Array
    target_reach: Array


@routine
def mark_links(pair: AlignedPair, links: Array) -> None:
    """Fill the pair's grid, and each word's reach, from its links."""
    rows = len(pair.target)
    columns = len(pair.source)
    for i in range(rows + 2):
        for j in range(columns + 2):
            pair.grid[np.uint64(i), np.uint64(j)] = 0
    # For orientations, the two starts and the two ends of the sentences count as linked.
    pair.grid[0, 0] = pair.grid[rows + 1, columns + 1] = LINKED
    for reach in (pair.source_reach[:columns], pair.target_reach[:rows]):
        reach[:, 0] = LINK_MASK
        reach[:, 1] = -1
    for link in links:
        j = link >> LINK_SHIFT
        i = link & LINK_MASK
        pair.grid[i + 1, j + 1] = LINKED
        for reach, position in ((pair.source_reach[j], i), (pair.target_reach[i], j)):
            reach[0] = min(reach[0], position)
            reach[1] = max(reach[1], position)
