"""Many acyclic word graphs in one set of arrays, and the best paths through them.

Nodes are numbered across all graphs, so that each step works on all of them at once.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, group_positions, offsets_of
from smt_decoder.base.jit import kernel

EPSILON = -1  # the word of an edge that has none
# Sums of the same scores in another order may differ by this much.
_ROUNDING = 1e-6


class Edges(NamedTuple):
    """The edges of word graphs, as parallel arrays."""

    starts: Array  # int64, as are the next two
    ends: Array
    words: Array
    scores: Array  # natural logarithms

    def take(self, chosen: Array | slice) -> "Edges":
        return Edges(*(column[chosen] for column in self))


def join_edges(*parts: Edges) -> Edges:
    return Edges(*map(np.concatenate, zip(*parts, strict=True)))


def epsilons(starts: Array, ends: Array, scores: Array | float = 0.0) -> Edges:
    return Edges(starts, ends, np.full(len(starts), EPSILON), np.zeros(len(starts)) + scores)


class Graphs(NamedTuple):
    """Each edge is on a path from its graph's first node to its last. An empty one is a node."""

    edges: Edges  # by start
    bounds: Array  # the nodes of graph `g` start at [g], and are in order of depth
    depths: Array  # [node]: the most edges on a path to it

    @property
    def size(self) -> int:
        return len(self.bounds) - 1

    @property
    def firsts(self) -> Array:
        return self.bounds[:-1]

    @property
    def lasts(self) -> Array:
        return self.bounds[1:] - 1

    @property
    def owners(self) -> Array:
        """The graph of each node."""
        return np.repeat(np.arange(self.size), np.diff(self.bounds))

    @property
    def edge_offsets(self) -> Array:
        return np.searchsorted(self.edges.starts, self.bounds)

    def with_edges(self, edges: Edges) -> "Graphs":
        return arrange(edges, self.firsts, self.lasts)

    def part(self, start: int, end: int) -> "Graphs":
        first, last = self.bounds[[start, end]]
        starts, ends, *rest = self.edges.take(slice(*self.edge_offsets[[start, end]]))
        edges = Edges(starts - first, ends - first, *rest)
        return Graphs(edges, self.bounds[start : end + 1] - first, self.depths[first:last])

    def ahead(self, edges: Edges | None = None) -> Array:
        """For each node, the best score of a way to the end; if given, over `edges` alone."""
        return _from_behind(edges or self.edges, self.lasts, len(self.depths))

    def behind(self, edges: Edges | None = None) -> Array:
        return _from_ahead(edges or self.edges, self.firsts, len(self.depths))

    def best_edges(self) -> Array:
        """For each node but the last ones, the edge that starts its best way to the end."""
        ahead = self.ahead()
        edges = self.edges
        best = np.flatnonzero(edges.scores + ahead[edges.ends] == ahead[edges.starts])
        return best[np.diff(edges.starts[best], prepend=-1) > 0]

    def best_paths(self) -> Edges:
        best = self.edges.take(self.best_edges())
        return best.take(np.isfinite(self.behind(best)[best.starts]))

    def losses(self) -> Array:
        """For each edge, how far the best path through it is below the very best."""
        ahead = self.ahead()
        starts, ends, _, scores = self.edges
        best = ahead[self.firsts][self.owners[starts]]
        return best - (self.behind()[starts] + scores + ahead[ends])

    def within(self, beam: float | Array) -> "Graphs":
        """`beam` is a loss, for all edges or for each."""
        return self.with_edges(self.edges.take(self.losses() <= beam + _ROUNDING))


class CycleError(ValueError):
    """A graph has a cycle, on which `edge` lies."""

    def __init__(self, edge: int) -> None:
        self.edge = edge


def arrange(edges: Edges, firsts: Array, lasts: Array) -> Graphs:
    """From edges and nodes in any order. What leads nowhere goes."""
    size = 1 + max(part.max(initial=-1) for part in (edges.starts, edges.ends, firsts, lasts))
    leaving = group_positions(edges.starts, size)
    order, waiting = _in_order(leaving.values, leaving.offsets, edges.ends)
    if len(order) < len(edges.starts):
        raise CycleError(_edge_in_cycle(edges, waiting))
    steps = edges.take(order)._replace(scores=np.ones(len(order)))
    depths = _from_ahead(steps, firsts, size)
    is_alive = np.isfinite(depths + _from_behind(steps, lasts, size))
    edges = edges.take(order[is_alive[steps.starts] & is_alive[steps.ends]])
    owners = np.full(size, -np.inf)
    owners[firsts] = np.arange(len(firsts))
    is_alive[firsts] = True
    relax(edges.starts, edges.ends, np.zeros(len(edges.starts)), owners)
    nodes = np.flatnonzero(is_alive)
    numbers = np.zeros(size, np.int64)
    nodes = nodes[np.lexsort((depths[nodes], owners[nodes]))]
    numbers[nodes] = np.arange(len(nodes))
    edges = edges._replace(starts=numbers[edges.starts], ends=numbers[edges.ends])
    edges = edges.take(group_positions(edges.starts, len(nodes)).values)
    return Graphs(edges, np.append(numbers[firsts], len(nodes)), depths[nodes].astype(np.int64))


def chains_of_words(
    edges: Edges, words: Array, offsets: Array, firsts: Array, lasts: Array
) -> Graphs:
    """Replace edge `e` by a chain of `words[offsets[e] : offsets[e + 1]]`, which may be none."""
    lengths = np.diff(offsets)
    free = 1 + max(edges.ends.max(initial=0), lasts.max(initial=0))
    filled = edges.take(lengths > 0)
    heads = offsets[:-1][lengths > 0]
    tails = offsets[1:][lengths > 0] - 1
    starts = free + np.arange(len(words))
    scores = np.zeros(len(words))
    ends = starts + 1
    starts[heads], ends[tails], scores[heads] = filled.starts, filled.ends, filled.scores
    empty = edges.take(lengths == 0)
    spelled = Edges(starts, ends, words.astype(np.int64), scores)
    return arrange(
        join_edges(spelled, epsilons(empty.starts, empty.ends, empty.scores)), firsts, lasts
    )


def join_graphs(parts: list[Graphs]) -> Graphs:
    bases = offsets_of([len(part.depths) for part in parts])
    moved = [
        edges._replace(starts=edges.starts + base, ends=edges.ends + base)
        for (edges, _, _), base in zip(parts, bases, strict=False)
    ]
    bounds = offsets_of(np.concatenate([np.diff(part.bounds) for part in parts]))
    return Graphs(join_edges(*moved), bounds, np.concatenate([part.depths for part in parts]))


def _from_ahead(edges: Edges, sources: Array, size: int) -> Array:
    best = np.full(size, -np.inf)
    best[sources] = 0
    relax(edges.starts, edges.ends, edges.scores, best)
    return best


def _from_behind(edges: Edges, sources: Array, size: int) -> Array:
    ends, starts, words, scores = (column[::-1].copy() for column in edges)
    return _from_ahead(Edges(starts, ends, words, scores), sources, size)


@kernel
def relax(starts: Array, ends: Array, scores: Array, best: Array) -> None:
    """Viterbi, over edges that come after all those into their start."""
    for edge in range(len(starts)):
        best[ends[edge]] = max(best[ends[edge]], best[starts[edge]] + scores[edge])


@kernel
def _in_order(leaving: Array, offsets: Array, ends: Array) -> tuple[Array, Array]:
    """Kahn's algorithm. Also return how many edges each node still waits for."""
    size = len(offsets) - 1
    waiting = np.zeros(size, np.int64)
    ready = np.empty(size, np.int64)
    for end in ends:
        waiting[end] += 1
    order = np.empty(len(ends), np.int64)
    count = 0
    pending = 0
    for node in range(size):
        ready[pending] = node
        pending += waiting[node] == 0
    while pending:
        pending -= 1
        node = ready[pending]
        for edge in leaving[offsets[node] : offsets[node + 1]]:
            order[count] = edge
            count += 1
            waiting[ends[edge]] -= 1
            if waiting[ends[edge]] == 0:
                ready[pending] = ends[edge]
                pending += 1
    return order[:count], waiting


def _edge_in_cycle(edges: Edges, waiting: Array) -> int:
    """Going back from a node that waits ends in a cycle. Of its edges, the last in the file."""
    stuck = np.flatnonzero(waiting[edges.starts])
    entering = dict(zip(edges.ends[stuck].tolist(), stuck.tolist(), strict=True))
    edge, steps = int(stuck[0]), {}  # type: ignore[var-annotated]
    while edge not in steps:
        steps[edge] = len(steps)
        edge = entering[int(edges.starts[edge])]
    return max(list(steps)[steps[edge] :])
