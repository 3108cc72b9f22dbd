"""Enumerate the best paths through a search's hypotheses.

A path is its parent path with one more detour: one hypothesis swapped for an alternative that
recombined with it. Each new detour lies nearer the sentence's start, so no path is made twice.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.heap import new_heap, pop, push
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.config.settings import MOST_GAPS
from smt_decoder.search.common.stacks import NONE

DETOUR = np.dtype(
    [
        ("loss", np.float64),  # against the best path
        ("parent", np.int32),
        ("replaced", np.int32),  # a hypothesis; in a chart, a position in the derivation
        ("taken", np.int32),  # its alternative; in a chart, an edge
    ],
    align=True,
)
STEP = np.dtype([(name, np.int32) for name in ("start", "end", "span", "row", "word_count")])
# A run of target words between a rule's gaps. The span is the whole rule's, and gaps count from it.
RULE_STEP = np.dtype(
    [
        *((name, np.int32) for name in (*STEP.names, "label", "first_symbol", "is_last")),  # type: ignore[misc]
        *((name, np.int32, MOST_GAPS) for name in ("gap_starts", "gap_lengths")),
    ]
)


class Derivations(NamedTuple):
    """The best derivations of one sentence, best first."""

    words: Ragged
    steps: Ragged  # the phrases, in target order
    features: Array  # [derivation, feature]
    scores: Array


_PROGRESS = np.dtype([(name, np.int64) for name in ("queued", "made", "last", "tries_left")])


class BestPaths(NamedTuple):
    """The state of an enumeration. `next_path` leaves each path at the end of `nodes`."""

    hypotheses: Array
    goal: int
    paths: Array
    heap: Array
    detours: Array
    nodes: Array
    progress: Array  # one record


@kernel
def best_paths(hypotheses: Array, goal: int, depth: int, tries: int) -> BestPaths:
    """Start to enumerate up to `tries` paths to the goal, each of up to `depth` hypotheses."""
    paths = np.empty(tries * (depth + 1) + 1, DETOUR)
    heap = new_heap(len(paths))
    progress = np.empty(1, _PROGRESS)
    progress[0].queued, progress[0].made = add_detour(paths, heap, 0, 0, 0.0, NONE, goal, goal)
    progress[0].last = NONE
    progress[0].tries_left = tries
    detours = np.empty(depth + 1, np.int64)
    return BestPaths(hypotheses, goal, paths, heap, detours, np.empty(depth, np.int64), progress)


@routine
def next_path(best: BestPaths) -> tuple[int, float]:
    """Return where the next best path starts in `nodes`, or NONE at the end; and its score."""
    progress = best.progress[0]
    if progress.tries_left == 0:
        return NONE, 0.0
    progress.tries_left -= 1
    if progress.last != NONE:
        progress.queued, progress.made = _offer_detours(
            best.hypotheses, best.paths, best.heap, progress.queued, progress.made, progress.last
        )
    if progress.queued == 0:
        return NONE, 0.0
    progress.last, progress.queued = pop(best.heap, progress.queued)
    first = _trace(best.hypotheses, best.paths, progress.last, best.goal, best.detours, best.nodes)
    return first, best.hypotheses[best.goal].score - best.paths[progress.last].loss


@kernel
def room_for_derivations(count: int, words: int, steps: int, features: int) -> Derivations:
    """Allocate `count` derivations, each of up to so many words and steps."""
    return Derivations(
        Ragged(np.empty(count * words, np.int32), np.zeros(count + 1, np.int64)),
        Ragged(np.empty(count * steps, STEP), np.zeros(count + 1, np.int64)),
        np.zeros((count, features)),
        np.empty(count),
    )


@kernel
def first_derivations(derivations: Derivations, count: int) -> Derivations:
    """Keep the first `count`, and free the spare room for words and steps."""
    words, steps, features, scores = derivations
    return Derivations(
        Ragged(words.values[: words.offsets[count]].copy(), words.offsets[: count + 1]),
        Ragged(steps.values[: steps.offsets[count]].copy(), steps.offsets[: count + 1]),
        features[:count],
        scores[:count],
    )


@inline
def add_detour(
    paths: Array, heap: Array, size: int, count: int, loss: float, parent: int, old: int, new: int
) -> tuple[int, int]:
    """Write and queue a detour. Return the heap's new size, and the new count of detours."""
    path = paths[count]
    path.loss = loss
    path.parent = parent
    path.replaced = old
    path.taken = new
    return push(heap, size, -loss, count), count + 1


@routine
def _offer_detours(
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
            size, count = add_detour(paths, heap, size, count, loss, parent, replaced, alternative)
        node = replaced = hypotheses[node].previous
        parent = index
    return size, count


@routine
def _trace(
    hypotheses: Array, paths: Array, path: int, node: int, detours: Array, nodes: Array
) -> int:
    """Put a path's hypotheses at the end of `nodes`, in target order; return where they start."""
    pending = 0
    first = len(nodes)
    while path != NONE:
        detours[pending] = path
        path = paths[path].parent
        pending += 1
    while hypotheses[node].previous != NONE:
        if pending > 0 and paths[detours[pending - 1]].replaced == node:
            pending -= 1
            node = paths[detours[pending]].taken
        first -= 1
        nodes[first] = node
        node = hypotheses[node].previous
    return first


@inline
def is_new(wordings: Array, words: Array) -> bool:
    """Enter the words in the hash set `wordings`, and tell whether they were not there yet."""
    key = SEED
    for word in words:
        key = mix(key, word)
    slot = (key & 0x7FFFFFFF) * len(wordings) >> 31
    while wordings[slot] != 0 and wordings[slot] != key:
        slot = (slot + 1) % len(wordings)
    was_free = wordings[slot] == 0
    wordings[slot] = key
    return was_free
