"""The scores of the path that a translation takes through a lattice."""

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.components.features.interface import Feature
from smt_decoder.text.graphs.word_graphs import Graphs


class LatticePath(Feature):
    """The path's own score, its words and its unknown words, each less that of the best path."""

    name = "Lattice0"
    default_weights = (3.0, 2.0, -0.5)  # as tuned on Fisher
    is_relative_to_lm = True


def edge_values(graphs: Graphs, is_unknown: Array) -> Array:
    """Return [edge, score]: what each edge adds to the three scores."""
    edges = graphs.edges
    best = graphs.best_edges()
    columns = [edges.scores]
    for counts in (np.ones(len(is_unknown)), is_unknown.astype(float)):
        ahead = graphs.ahead(edges._replace(scores=counts).take(best))
        columns.append(counts + ahead[edges.ends] - ahead[edges.starts])
    return np.column_stack(columns)
