"""Enumerate the best paths through a search's hypotheses.

A path is its parent path with one more detour: one hypothesis swapped for an alternative that
recombined with it. Each new detour lies nearer the sentence's start, so no path is made twice.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.heap import push
from smt_decoder.base.jit import inline, routine
from smt_decoder.search.common.stacks import NONE

PATH = np.dtype(
    [
        ("loss", np.float64),  # against the best path
        ("parent", np.int32),
        ("replaced", np.int32),
        ("taken", np.int32),
    ],
    align=True,
)
STEP = np.dtype([(name, np.int32) for name in ("start", "end", "span", "row", "word_count")])


class Derivations(NamedTuple):
    """The best derivations of one sentence, best first."""

    words: Ragged
    steps: Ragged  # the phrases, in target order
    features: Array  # [derivation, feature]
    scores: Array


@inline
def add_path(
    paths: Array, heap: Array, size: int, count: int, loss: float, parent: int, old: int, new: int
) -> tuple[int, int]:
    path = paths[count]
    path.loss = loss
    path.parent = parent
    path.replaced = old
    path.taken = new
    return push(heap, size, -loss, count), count + 1


@routine
def offer_detours(
    hypotheses: Array, paths: Array, heap: Array, size: int, count: int, index: int
) -> tuple[int, int]:
    """Offer the next alternative at the path's last detour, and the first at each earlier step."""
    path = paths[index]
    node = path.taken
    parent = path.parent
    replaced = path.replaced
    while node != NONE:
        alternative = hypotheses[node].alternative
        if alternative != NONE:
            loss = path.loss + hypotheses[node].score - hypotheses[alternative].score
            size, count = add_path(paths, heap, size, count, loss, parent, replaced, alternative)
        node = replaced = hypotheses[node].previous
        parent = index
    return size, count


@routine
def trace(
    hypotheses: Array, paths: Array, path: int, node: int, detours: Array, nodes: Array
) -> int:
    """Put a path's hypotheses at the end of `nodes`, in target order; return where they start."""
    pending = 0
    first = len(nodes)
    while path != NONE:
        detours[pending], path = path, paths[path].parent
        pending += 1
    while hypotheses[node].previous != NONE:
        if pending > 0 and paths[detours[pending - 1]].replaced == node:
            pending -= 1
            node = paths[detours[pending]].taken
        first -= 1
        nodes[first], node = node, hypotheses[node].previous
    return first


@inline
def is_new(wordings: Array, words: Array) -> bool:
    """Enter the words in a hash set."""
    key = SEED
    for word in words:
        key = mix(key, word)
    slot = (key & 0x7FFFFFFF) * len(wordings) >> 31
    while wordings[slot] != 0 and wordings[slot] != key:
        slot = (slot + 1) % len(wordings)
    was_free = wordings[slot] == 0
    wordings[slot] = key
    return was_free
