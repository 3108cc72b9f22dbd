"""From a lattice of a recogniser's words to one of the model's tokens.

Each stretch with no branch is handled as a line of text, so one path gives just what text would.
"""

from collections.abc import Callable

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Sentences, Strings, join_words
from smt_decoder.graphs.simplifying import cut, simplified, unbranched
from smt_decoder.graphs.word_graphs import Graphs, chains_of_words
from smt_decoder.inputs.lattices.lattices import Lattices

# Given lines, and whether each opens its sentence: their tokens, as typed and truecased.
Tokenizer = Callable[[Strings, Array], tuple[Sentences, Sentences]]


def token_graphs(
    lattices: Lattices, tokenize: Tokenizer, longest: int
) -> tuple[Graphs, Array, Sentences, Sentences]:
    """The pieces, each lattice's first piece, and each piece's edges as typed and truecased."""
    graphs = lattices.graphs.within(lattices.beam)
    stretches, words = unbranched(graphs)
    # Empty edges may come first.
    silent = graphs.edges.take(graphs.edges.words < 0)
    opens = np.isfinite(graphs.behind(silent)[stretches.starts])
    typed, truecased = tokenize(join_words(words, lattices.words), opens)
    graphs = chains_of_words(stretches, *truecased.ids, graphs.firsts, graphs.lasts)
    graphs, pieces = simplified(graphs, lattices.beam), np.arange(graphs.size + 1)
    if longest:
        graphs, pieces = cut(graphs, longest)
    ids = truecased.ids._replace(
        values=graphs.edges.words.astype(np.int32), offsets=graphs.edge_offsets
    )
    # The truecased words are the typed ones, and then those again in their new case.
    as_typed = ids.with_values(ids.values % max(1, len(typed.words)))
    return graphs, pieces, Sentences(as_typed, typed.words), Sentences(ids, truecased.words)
