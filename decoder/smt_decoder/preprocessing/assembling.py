"""The steps from the tokens of chunks to what is searched: truecased lines or graphs, in pieces."""

from dataclasses import dataclass, replace

import numpy as np

from smt_decoder.base.strings import Sentences
from smt_decoder.graphs.simplifying import cut, simplified
from smt_decoder.graphs.word_graphs import Graphs, chains_of_words
from smt_decoder.preprocessing.source import Source, Step
from smt_decoder.text.casing import Truecaser
from smt_decoder.text.cutting import even_cuts


class Joining(Step):
    """Joins the tokens of each line's chunks into one row."""

    def apply(self, source: Source) -> Source:
        ids, words = source.typed
        typed = Sentences(ids._replace(offsets=ids.offsets[source.chunks.offsets]), words)
        return replace(source, typed=typed, truecased=typed, chunk_starts=ids.offsets)


@dataclass(frozen=True)
class Truecasing(Step):
    """Gives the first word of a sentence, and a word with a new spelling, its usual case."""

    truecaser: Truecaser

    def apply(self, source: Source) -> Source:
        stretches = source.chunks.stretches
        may_open = stretches.may_open if stretches else None
        return replace(source, truecased=self.truecaser(source.typed, may_open))


class GraphBuilding(Step):
    """Turns the tokenised stretches of lattices into small graphs with one token on each edge."""

    def apply(self, source: Source) -> Source:
        if not (stretches := source.chunks.stretches):
            return source
        tokens, offsets = source.truecased.ids
        graphs = chains_of_words(
            stretches.edges, tokens, offsets, stretches.firsts, stretches.lasts
        )
        return with_graphs(source, simplified(graphs, stretches.beam))


def with_graphs(source: Source, graphs: Graphs) -> Source:
    """Give a source other graphs, whose edges number its truecased words."""
    ids = source.truecased.ids._replace(
        values=graphs.edges.words.astype(np.int32), offsets=graphs.edge_offsets
    )
    # The truecased words are the typed ones, and then those again in their new case.
    typed_ids = ids.with_values(ids.values % max(1, len(source.typed.words)))
    return replace(
        source,
        graphs=graphs,
        typed=Sentences(typed_ids, source.typed.words),
        truecased=Sentences(ids, source.truecased.words),
    )


@dataclass(frozen=True)
class Cutting(Step):
    """Cuts lines and graphs of over `longest` words into pieces, but never inside a term."""

    longest: int  # or 0 for no limit

    def apply(self, source: Source) -> Source:
        offsets = source.typed.ids.offsets
        inner_tokens = source.terms.inner_tokens if source.terms else offsets[:0]
        if graphs := source.graphs:
            pieces = np.arange(graphs.size + 1)
            if self.longest:
                graphs, pieces = cut(graphs, self.longest, graphs.edges.starts[inner_tokens])
            return replace(with_graphs(source, graphs), pieces=pieces, bounds=graphs.edge_offsets)
        may_cut = np.ones(offsets[-1], np.bool_)
        may_cut[inner_tokens] = False
        if source.chunks.are_pieces:
            cuts = np.setdiff1d(source.chunk_starts, offsets)
            cuts = cuts[may_cut[cuts]]
        else:
            cuts = even_cuts(offsets, may_cut, self.longest) if self.longest else offsets[:0]
        pieces = np.arange(len(offsets)) + np.searchsorted(cuts, offsets)
        return replace(source, pieces=pieces, bounds=np.sort(np.append(offsets, cuts)))
