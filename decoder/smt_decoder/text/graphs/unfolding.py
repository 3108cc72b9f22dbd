"""Unfold lattices so that no occurrence of given phrases passes through a branching node.

The phrases can then be matched as in a line of text, and a match on one path binds no other.
"""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, concatenate, group_positions, ranges
from smt_decoder.base.errors import InputError
from smt_decoder.text.graphs.word_graphs import Edges, Graphs, chains_of_words

# Extends the hash of a path by a word's. Any large odd number will do.
_HASH_FACTOR = 0x2545F4914F6CDD1D
# Overlapping occurrences multiply. Real lattices stay far below this many times their edges.
_MOST_GROWTH = 100


def unfolded(graphs: Graphs, words: Array, phrases: Ragged) -> tuple[Graphs, Ragged]:
    """Return graphs with the same paths, and the runs of old edges that they are made of.

    `words` has a hash for each edge, and `phrases` for each of their words. Every occurrence lies
    inside one run. The word of a new edge is its position in the runs' values.
    """
    edges = graphs.edges
    count = len(edges.starts)
    leaving = np.searchsorted(edges.starts, np.arange(len(graphs.depths) + 1))
    bonds = _bonds(edges, leaving, words, phrases)
    bound = group_positions(bonds // count, count)
    bound = bound.with_values(bonds[bound.values] % count)

    # After an edge with bonds, a run ends in a node of its own, which no bound edge leaves.
    has_bonds = np.flatnonzero(bound.lengths)
    ends = edges.ends.copy()
    ends[has_bonds] = len(graphs.depths) + np.arange(len(has_bonds))
    onward = ranges(leaving[edges.ends[has_bonds]], leaving[edges.ends[has_bonds] + 1])
    before = has_bonds[onward.row_of_each_value()]
    is_free = ~np.isin(before * count + onward.values, bonds)
    origins = np.concatenate([edges.starts, ends[before[is_free]]])
    paths = np.concatenate([np.arange(count), onward.values[is_free]])[:, None]

    levels = [(origins, paths)]
    while len(paths):
        following = bound.take(paths[:, -1])
        owners = following.row_of_each_value()
        origins = origins[owners]
        paths = np.column_stack([paths[owners], following.values])
        levels.append((origins, paths))
        if paths.size > _MOST_GROWTH * (count + 1000):
            raise InputError(
                "the terms overlap in too many ways in these lattices. Lower --lattice-beam"
            )
    runs = concatenate([_as_rows(paths) for _, paths in levels])
    run_edges = Edges(
        np.concatenate([origins for origins, _ in levels]),
        ends[runs.values[runs.offsets[1:] - 1]],
        np.arange(runs.size),
        np.zeros(runs.size),
    )
    positions = np.arange(len(runs.values))
    new = chains_of_words(run_edges, positions, runs.offsets, graphs.firsts, graphs.lasts)
    scores = edges.scores[runs.values[new.edges.words]]
    return new._replace(edges=new.edges._replace(scores=scores)), runs


def _bonds(edges: Edges, leaving: Array, words: Array, phrases: Ragged) -> Array:
    """Return the pairs of edges that follow one another in an occurrence of a phrase.

    A pair is the first edge times the number of edges, plus the second.
    """
    bonds = [np.zeros(0, np.int64)]
    paths = np.arange(len(words))[:, None]
    path_keys = words
    phrases = phrases.take(np.flatnonzero(phrases.lengths > 1))
    phrase_keys = phrases.values[phrases.offsets[:-1]]
    while phrases.size and len(paths):
        is_prefix = np.isin(path_keys, phrase_keys)
        paths = paths[is_prefix]
        nodes = edges.ends[paths[:, -1]]
        onward = ranges(leaving[nodes], leaving[nodes + 1])
        owners = onward.row_of_each_value()
        path_keys = path_keys[is_prefix][owners] * _HASH_FACTOR + words[onward.values]
        paths = np.column_stack([paths[owners], onward.values])
        length = paths.shape[1]
        phrase_keys = phrase_keys * _HASH_FACTOR + phrases.values[phrases.offsets[:-1] + length - 1]
        is_whole = phrases.lengths == length
        occurrences = paths[np.isin(path_keys, phrase_keys[is_whole])]
        bonds.append((occurrences[:, :-1] * len(words) + occurrences[:, 1:]).ravel())
        phrases = phrases.take(np.flatnonzero(~is_whole))
        phrase_keys = phrase_keys[~is_whole]
    return np.unique(np.concatenate(bonds))


def _as_rows(matrix: Array) -> Ragged:
    return Ragged(matrix.ravel(), np.arange(len(matrix) + 1) * matrix.shape[1])
