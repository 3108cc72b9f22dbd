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
        """Return the edges that an index array, a mask or a slice selects."""
        return Edges(*(column[chosen] for column in self))


def join_edges(*parts: Edges) -> Edges:
    """Concatenate sets of edges, leaving their node numbers as they are."""
    return Edges(*map(np.concatenate, zip(*parts, strict=True)))


def epsilons(starts: Array, ends: Array, scores: Array | float = 0.0) -> Edges:
    """Make edges that carry no word."""
    return Edges(starts, ends, np.full(len(starts), EPSILON), np.zeros(len(starts)) + scores)


class Graphs(NamedTuple):
    """Acyclic word graphs, whose nodes are in topological order.

    Each edge is on a path from its graph's first node to its last. An empty graph is a single node.
    """

    edges: Edges  # sorted by start node
    bounds: Array  # the nodes of graph `g` start at [g], and are in order of depth
    depths: Array  # [node]: the most edges on a path to it

    @property
    def size(self) -> int:
        return len(self.bounds) - 1

    @property
    def firsts(self) -> Array:
        """The start node of each graph."""
        return self.bounds[:-1]

    @property
    def lasts(self) -> Array:
        """The final node of each graph."""
        return self.bounds[1:] - 1

    @property
    def owners(self) -> Array:
        """The graph of each node."""
        return np.repeat(np.arange(self.size), np.diff(self.bounds))

    @property
    def edge_offsets(self) -> Array:
        """The edges of graph `g` go from `edge_offsets[g]` up to `edge_offsets[g + 1]`."""
        return np.searchsorted(self.edges.starts, self.bounds)

    def with_edges(self, edges: Edges) -> "Graphs":
        """Return the graphs with other edges between their nodes, trimmed and renumbered."""
        return arrange(edges, self.firsts, self.lasts)

    def part(self, start: int, end: int) -> "Graphs":
        """Return the graphs from `start` up to `end`, with their nodes numbered from 0."""
        first, last = self.bounds[[start, end]]
        starts, ends, words, scores = self.edges.take(slice(*self.edge_offsets[[start, end]]))
        edges = Edges(starts - first, ends - first, words, scores)
        return Graphs(edges, self.bounds[start : end + 1] - first, self.depths[first:last])

    def ahead(self, edges: Edges | None = None) -> Array:
        """Return each node's best score of a path to the end, over `edges` alone if given."""
        return _viterbi_backward(edges or self.edges, self.lasts, len(self.depths))

    def behind(self, edges: Edges | None = None) -> Array:
        """Return each node's best score of a path from the start, over `edges` alone if given."""
        return _viterbi_forward(edges or self.edges, self.firsts, len(self.depths))

    def best_edges(self) -> Array:
        """Return, for each node but the final ones, the first edge of its best path to the end."""
        ahead = self.ahead()
        edges = self.edges
        best = np.flatnonzero(edges.scores + ahead[edges.ends] == ahead[edges.starts])
        return best[np.diff(edges.starts[best], prepend=-1) > 0]

    def best_paths(self) -> Edges:
        """Return the edges on each graph's best path."""
        best = self.edges.take(self.best_edges())
        return best.take(np.isfinite(self.behind(best)[best.starts]))

    def losses(self) -> Array:
        """Return, for each edge, how far the best path through it is below its graph's best."""
        ahead = self.ahead()
        starts, ends, _, scores = self.edges
        best = ahead[self.firsts][self.owners[starts]]
        return best - (self.behind()[starts] + scores + ahead[ends])

    def within(self, beam: float | Array) -> "Graphs":
        """Prune the edges whose loss exceeds `beam`, which is one number or one for each edge."""
        return self.with_edges(self.edges.take(self.losses() <= beam + _ROUNDING))


class CycleError(ValueError):
    """A graph has a cycle, on which `edge` lies."""

    def __init__(self, edge: int) -> None:
        self.edge = edge


def arrange(edges: Edges, firsts: Array, lasts: Array) -> Graphs:
    """Build `Graphs` from edges and nodes in any order, given each graph's first and last node.

    Whatever is on no path between those is dropped. A cycle raises `CycleError`.
    """
    size = 1 + max(part.max(initial=-1) for part in (edges.starts, edges.ends, firsts, lasts))
    leaving = group_positions(edges.starts, size)
    order, waiting = _topological_order(leaving.values, leaving.offsets, edges.ends)
    if len(order) < len(edges.starts):
        raise CycleError(_edge_in_cycle(edges, waiting))
    steps = edges.take(order)._replace(scores=np.ones(len(order)))
    depths = _viterbi_forward(steps, firsts, size)
    is_alive = np.isfinite(depths + _viterbi_backward(steps, lasts, size))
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
    """Replace each edge `e` by a chain of edges for `words[offsets[e] : offsets[e + 1]]`.

    The first edge of a chain takes the score. An edge with no words becomes an epsilon edge.
    """
    lengths = np.diff(offsets)
    first_new_node = 1 + max(edges.ends.max(initial=0), lasts.max(initial=0))
    filled = edges.take(lengths > 0)
    heads = offsets[:-1][lengths > 0]
    tails = offsets[1:][lengths > 0] - 1
    starts = first_new_node + np.arange(len(words))
    scores = np.zeros(len(words))
    ends = starts + 1
    starts[heads] = filled.starts
    ends[tails] = filled.ends
    scores[heads] = filled.scores
    empty = edges.take(lengths == 0)
    spelled = Edges(starts, ends, words.astype(np.int64), scores)
    wordless = epsilons(empty.starts, empty.ends, empty.scores)
    return arrange(join_edges(spelled, wordless), firsts, lasts)


def join_graphs(parts: list[Graphs]) -> Graphs:
    """Concatenate sets of graphs, renumbering their nodes."""
    bases = offsets_of([len(part.depths) for part in parts])
    moved = [
        edges._replace(starts=edges.starts + base, ends=edges.ends + base)
        for (edges, _, _), base in zip(parts, bases, strict=False)
    ]
    bounds = offsets_of(np.concatenate([np.diff(part.bounds) for part in parts]))
    return Graphs(join_edges(*moved), bounds, np.concatenate([part.depths for part in parts]))


def _viterbi_forward(edges: Edges, sources: Array, size: int) -> Array:
    """Return each node's best score of a path from any of `sources`, or minus infinity."""
    best = np.full(size, -np.inf)
    best[sources] = 0
    relax(edges.starts, edges.ends, edges.scores, best)
    return best


def _viterbi_backward(edges: Edges, sources: Array, size: int) -> Array:
    """Return each node's best score of a path to any of `sources`, or minus infinity."""
    ends, starts, words, scores = (column[::-1].copy() for column in edges)
    return _viterbi_forward(Edges(starts, ends, words, scores), sources, size)


@kernel
def relax(starts: Array, ends: Array, scores: Array, best: Array) -> None:
    """Run the Viterbi recursion on `best`, in place. The edges must be in topological order."""
    for edge in range(len(starts)):
        best[ends[edge]] = max(best[ends[edge]], best[starts[edge]] + scores[edge])


@kernel
def _topological_order(leaving: Array, offsets: Array, ends: Array) -> tuple[Array, Array]:
    """Order the edges by Kahn's algorithm. Also return how many each node still waits for.

    Edges on or after a cycle are left out of the order.
    """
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
    """Find a cycle, and return the one of its edges that comes last in the file.

    Going back from a node that still waits always ends in a cycle.
    """
    stuck = np.flatnonzero(waiting[edges.starts])
    entering = dict(zip(edges.ends[stuck].tolist(), stuck.tolist(), strict=True))
    edge = int(stuck[0])
    steps: dict[int, int] = {}
    while edge not in steps:
        steps[edge] = len(steps)
        edge = entering[int(edges.starts[edge])]
    return max(list(steps)[steps[edge] :])
