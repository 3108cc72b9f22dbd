"""The ways to rewrite a batch of input, as graphs that grow by replacing edges with chains."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, group_positions, offsets_of
from smt_decoder.base.strings import Sentences, Strings, to_numpy
from smt_decoder.preprocessing.learned.scores import PathScores
from smt_decoder.text.graphs.word_graphs import Edges, Graphs, arrange

EDGE = np.dtype(
    [
        ("start", np.int64),
        ("end", np.int64),
        ("looked_up", np.int64),  # in `Paths.words`: what the phrase table is asked for
        ("typed", np.int64),  # there too: what is copied if the table has nothing
        ("origin", np.int64),  # the token of the input that it stands for
        ("score", np.float64),  # a recogniser's own
        ("is_usual", np.bool_),  # whether it is on the path that training would take
        ("is_word", np.bool_),  # rather than a fragment, which should not be copied
    ]
)


class Chains(NamedTuple):
    """Runs of edges, each of which goes from one node to another."""

    starts: Array
    ends: Array
    edges: Ragged  # all but their nodes
    values: dict[str, Array]  # by a feature's name: [chain, score]


@dataclass(frozen=True)
class Paths:
    """Word graphs whose edges are in no order.

    Attributes:
        edges: Records of the type `EDGE`.
        values: By a feature's name: [edge, score].
        words: What the edges number. They are distinct.
        firsts: The start node of each graph.
        lasts: Its final node.
    """

    edges: Array
    values: dict[str, Array]
    words: Strings
    firsts: Array
    lasts: Array

    @classmethod
    def of(cls, typed: Sentences, looked_up: Sentences, graphs: Graphs) -> "Paths":
        """Start from graphs that have an edge for each token."""
        edges = np.zeros(len(typed.ids.values), EDGE)
        paths = cls(edges, {}, typed.words[:0], graphs.firsts, graphs.lasts)
        for field, (ids, words) in {"typed": typed, "looked_up": looked_up}.items():
            paths, numbers = paths.numbering(words)
            edges[field] = numbers[ids.values]
        edges["start"], edges["end"], _, edges["score"] = graphs.edges
        edges["origin"] = np.arange(len(edges))
        edges["is_usual"] = edges["is_word"] = True
        return paths

    def numbering(self, words: Strings) -> tuple["Paths", Array]:
        """Return the paths with these words among theirs, and the number of each."""
        encoded = pc.dictionary_encode(pa.concat_arrays([self.words, words]))
        numbers = to_numpy(encoded.indices)[len(self.words) :].astype(np.int64)
        return replace(self, words=encoded.dictionary), numbers

    def take(self, chosen: Array) -> "Paths":
        """Keep the edges that an index array or a mask selects."""
        values = {name: columns[chosen] for name, columns in self.values.items()}
        return replace(self, edges=self.edges[chosen], values=values)

    def with_chains(self, chains: Chains) -> "Paths":
        """Add the chains. The first edge of each takes its values, and alone keeps its score."""
        added = chains.edges.values.copy()
        heads = chains.edges.offsets[:-1]
        tails = chains.edges.offsets[1:] - 1
        first_node = 1 + max(self.edges["end"].max(initial=0), self.lasts.max(initial=0))
        added["start"] = first_node + np.arange(len(added))
        added["end"] = added["start"] + 1
        added["start"][heads] = chains.starts
        added["end"][tails] = chains.ends
        added["score"] = 0
        added["score"][heads] = chains.edges.values["score"][heads]
        values = {}
        for name, columns in (self.values | chains.values).items():
            values[name] = np.zeros((len(self.edges) + len(added), columns.shape[1]))
            values[name][: len(self.edges)] = self.values.get(name, 0)
            values[name][len(self.edges) + heads] = chains.values.get(name, 0)
        return replace(self, edges=np.concatenate([self.edges, added]), values=values)

    def offers(self, edges: Array, owners: Array) -> tuple[Array, Array]:
        """Pair each of some edges with each position in `owners` that holds its word."""
        rows = group_positions(owners, len(self.words)).take(self.edges["looked_up"][edges])
        return np.repeat(edges, rows.lengths), rows.values.astype(np.int64)

    def beside(
        self, originals: Array, lengths: Array | int, feature: PathScores, **scores: Array | float
    ) -> Chains:
        """Return a chain beside each of some edges, made of copies of it for the caller to change.

        A chain has its original's values, and adds the `scores` to those of one feature.
        """
        offsets = offsets_of(np.broadcast_to(lengths, len(originals)))
        copies = self.edges[np.repeat(originals, lengths)]
        copies["is_usual"] = False
        inherited = {name: columns[originals] for name, columns in self.values.items()}
        added = feature.values(len(originals), **scores)
        inherited[feature.name] = inherited.get(feature.name, 0) + added
        old = self.edges[originals]
        return Chains(old["start"], old["end"], Ragged(copies, offsets), inherited)

    def arranged(self) -> tuple[Graphs, "Paths"]:
        """Return the graphs, and the paths with their edges in the order of those."""
        edges = self.edges
        columns = edges["start"], edges["end"], np.arange(len(edges)), edges["score"]
        graphs = arrange(Edges(*map(np.ascontiguousarray, columns)), self.firsts, self.lasts)
        return graphs, self.take(graphs.edges.words)


def in_a_row(order: Array, bounds: Array) -> Graphs:
    """Return a graph for each run of tokens, whose one path takes them in the given order.

    The edges are in the order of the tokens, not of their nodes.
    """
    pieces = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    starts = np.empty(len(order), np.int64)
    starts[order] = np.arange(len(order)) + pieces
    edges = Edges(starts, starts + 1, np.arange(len(order)), np.zeros(len(order)))
    return Graphs(edges, bounds + np.arange(len(bounds)), np.zeros(0, np.int64))
