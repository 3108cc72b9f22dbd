"""Make lattices small and free of empty edges, with the best score of each wording unchanged."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.jit import kernel
from smt_decoder.text.cutting import even_cuts
from smt_decoder.text.graphs.word_graphs import EPSILON, Edges, Graphs, arrange, join_edges, relax

# Only the likeliest edges stay: so many for each word of the best path, and for five more.
_EDGES_PER_WORD = 40
# Scores that agree to this are the same.
_PRECISION = 1e-4


class Stretches(NamedTuple):
    """Lattices with one edge for each stretch that has no branch."""

    edges: Edges
    firsts: Array  # each lattice's first node
    lasts: Array
    beam: float  # that they are pruned with
    may_open: Array  # [edge]: whether its words can be the first of their sentence


def stretches_of(graphs: Graphs, beam: float) -> tuple[Stretches, Ragged]:
    """Prune lattices and find their stretches. Also return the words along each stretch."""
    graphs = graphs.within(beam)
    edges, words = _unbranched(graphs)
    # Empty edges may come first.
    silent = graphs.edges.take(graphs.edges.words == EPSILON)
    may_open = np.isfinite(graphs.behind(silent)[edges.starts])
    return Stretches(edges, graphs.firsts, graphs.lasts, beam, may_open), words


def _unbranched(graphs: Graphs) -> tuple[Edges, Ragged]:
    """Return an edge for each stretch with no branch, and the words along it."""
    edges = graphs.edges
    size = len(graphs.depths)
    leaving, entering = (np.bincount(nodes, None, size) for nodes in (edges.starts, edges.ends))
    is_inner = (leaving == 1) & (entering == 1)
    heads = np.flatnonzero(~is_inner[edges.starts])
    chain_into = np.full(size, -np.inf)
    chain_into[edges.ends[heads]] = np.arange(len(heads))
    inner = edges.take(is_inner[edges.starts] & is_inner[edges.ends])
    relax(inner.starts, inner.ends, np.zeros(len(inner.starts)), chain_into)
    chains = chain_into[edges.starts]
    chains[heads] = np.arange(len(heads))
    offsets = offsets_of(np.bincount(chains.astype(np.int64), None, len(heads)))
    along = edges.take(np.argsort(chains, kind="stable"))
    scores = np.diff(np.append(0, np.cumsum(along.scores))[offsets])
    whole = Edges(edges.starts[heads], along.ends[offsets[1:] - 1], np.arange(len(heads)), scores)
    return whole, Ragged(along.words.astype(np.int32), offsets).filter(along.words != EPSILON)


def pushed(graphs: Graphs) -> Graphs:
    """Push the weights: each edge scores what taking it loses, so a best path has only zeros."""
    ahead = graphs.ahead()
    edges = graphs.edges
    scores = edges.scores + ahead[edges.ends] - ahead[edges.starts]
    return graphs._replace(edges=edges._replace(scores=scores))


def simplified(graphs: Graphs, beam: float) -> Graphs:
    """Remove empty edges, merge equal beginnings and ends, and thin out dense graphs."""
    graphs = _without_epsilons(pushed(graphs), beam)
    # Merging from the end, and then from the start, leaves a choice only where the words differ.
    for _ in range(2):
        graphs = _merged(_reversed(graphs))
    return pushed(_thinned(graphs))


def cut(graphs: Graphs, longest: int, kept_whole: Array) -> tuple[Graphs, Array]:
    """Cut deep graphs at nodes that all paths cross. Also return each graph's first piece.

    No cut falls on one of the nodes `kept_whole`. The edges keep their order.
    """
    starts, ends, words, scores = graphs.edges
    nodes = np.arange(len(graphs.depths))
    furthest = np.maximum.accumulate(np.append(0, ends))[np.searchsorted(starts, nodes)]
    offsets = offsets_of(graphs.depths[graphs.lasts])
    crossed = np.setdiff1d(np.flatnonzero(furthest <= nodes), np.append(graphs.lasts, kept_whole))
    node_at = np.full(offsets[-1], -1)
    node_at[offsets[graphs.owners[crossed]] + graphs.depths[crossed]] = crossed
    cuts = node_at[even_cuts(offsets, node_at >= 0, longest)]

    def moved(old_nodes: Array, side: str) -> Array:
        """A node that is cut becomes two: the end of a piece, then the start of the next."""
        return old_nodes + np.searchsorted(cuts, old_nodes, side)  # type: ignore[call-overload]

    firsts = np.union1d(graphs.firsts, cuts)
    lasts = moved(np.union1d(graphs.lasts, cuts), "left")
    edges = Edges(moved(starts, "right"), moved(ends, "left"), words, scores)
    return arrange(edges, moved(firsts, "right"), lasts), np.searchsorted(firsts, graphs.bounds)


def _without_epsilons(graphs: Graphs, beam: float) -> Graphs:
    """Remove the empty edges of `pushed` graphs. One whose best path has no word becomes empty."""
    edges = graphs.edges
    owners = graphs.owners
    if not (is_empty := edges.words == EPSILON).any():
        return graphs
    silent_way = graphs.ahead(edges.take(is_empty))
    leaving = np.searchsorted(edges.starts, np.arange(len(owners) + 1))
    origins = np.union1d(graphs.firsts, edges.ends[~is_empty])
    origins = origins[silent_way[graphs.firsts][owners[origins]] < 0]
    found = _reached(edges, leaving, origins, graphs.behind() + beam + _PRECISION)
    starts, chosen = found[:, :2].T.astype(np.int64)
    direct = edges.take(chosen)._replace(starts=starts, scores=found[:, 2].copy())
    last = direct.take(np.isfinite(silent_way[direct.ends]))
    scores = last.scores + silent_way[last.ends]
    ending = last._replace(ends=graphs.lasts[owners[last.ends]], scores=scores)
    return graphs.with_edges(_distinct(join_edges(direct, ending)))


@kernel
def _reached(edges: Edges, leaving: Array, origins: Array, slack: Array) -> Array:
    """Return rows of an origin, a word's edge that empty edges lead to, and that way's score."""
    found = np.empty((len(edges.starts), 3))
    count = 0
    ways = np.full(len(slack), -np.inf)
    for origin in origins:
        ways[origin] = 0
        node = origin
        furthest = origin
        while node <= furthest:
            if ways[node] > -np.inf:
                for edge in range(leaving[node], leaving[node + 1]):
                    score = ways[node] + edges.scores[edge]
                    end = edges.ends[edge]
                    if score + slack[origin] < 0:
                        continue
                    if edges.words[edge] == EPSILON:
                        ways[end] = max(ways[end], score)
                        furthest = max(furthest, end)
                        continue
                    if count == len(found):
                        found = np.concatenate((found, found))
                    found[count, 0] = origin
                    found[count, 1] = edge
                    found[count, 2] = score
                    count += 1
            ways[node] = -np.inf
            node += 1
    return found[:count]


def _distinct(edges: Edges) -> Edges:
    """Keep the best of the edges with the same nodes and word, in their old order."""
    order = np.lexsort((-edges.scores, *edges[:3]))
    is_first = np.diff(np.array(edges[:3])[:, order], prepend=-1).any(axis=0)
    return edges.take(np.sort(order[is_first]))


def _reversed(graphs: Graphs) -> Graphs:
    edges = graphs.edges
    return arrange(
        edges._replace(starts=edges.ends, ends=edges.starts), graphs.lasts, graphs.firsts
    )


def _merged(graphs: Graphs) -> Graphs:
    """Join nodes that the same words lead to, with scores that differ by a constant."""
    behind = graphs.behind()
    edges = graphs.edges
    edges = edges._replace(scores=behind[edges.starts] + edges.scores - behind[edges.ends])
    same = _representatives(edges, len(behind))
    return graphs.with_edges(
        _distinct(edges._replace(starts=same[edges.starts], ends=same[edges.ends]))
    )


@kernel
def _representatives(edges: Edges, size: int) -> Array:
    """Map each node to the first node that has the same edges into it."""
    same = np.arange(size)
    keys = np.zeros(size, np.int64)
    known = {0: 0}
    for edge in range(len(edges.starts)):
        node = edges.starts[edge]
        if keys[node] != 0:
            same[node] = known.setdefault(keys[node], node)
        key = mix(mix(SEED, same[node]), edges.words[edge])
        keys[edges.ends[edge]] += mix(mix(key, round(edges.scores[edge] / _PRECISION)), 0)
    return same


def _thinned(graphs: Graphs) -> Graphs:
    """Keep only the likeliest edges of a graph that has too many for its length."""
    owners = graphs.owners[graphs.edges.starts]
    offsets = graphs.edge_offsets
    words = np.bincount(graphs.owners[graphs.best_paths().starts], None, graphs.size)
    most = _EDGES_PER_WORD * (words + 5)
    if (np.diff(offsets) <= most).all():
        return graphs
    losses = graphs.losses()
    last_kept = np.minimum(offsets[:-1] + most, offsets[1:]) - 1
    return graphs.within(losses[np.lexsort((losses, owners))][last_kept[owners]])
