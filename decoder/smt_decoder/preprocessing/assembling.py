"""The steps from the tokens of chunks to what is searched: lines or graphs, in pieces."""

from dataclasses import dataclass, replace

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Sentences, as_strings, split_words
from smt_decoder.preprocessing.source import Literal, Source
from smt_decoder.preprocessing.steps import Step
from smt_decoder.text.cutting import even_cuts
from smt_decoder.text.graphs.simplifying import cut, simplified
from smt_decoder.text.graphs.word_graphs import Graphs, chains_of_words
from smt_decoder.text.scanning import Insert, Role
from smt_decoder.text.signatures import COLUMNS, DIGITS
from smt_decoder.text.token_arrays import crosses, replaced_rows


class Joining(Step):
    """Gives the literals their tokens, and joins the chunks of each line into one row."""

    def apply(self, source: Source) -> Source:
        ids, words = source.typed
        chunks, literals = source.noted(Literal)
        if literals:
            added = split_words(as_strings([" ".join(literal.tokens) for literal in literals]))
            ids, words = replaced_rows(source.typed, chunks, added)
        typed = Sentences(ids._replace(offsets=ids.offsets[source.chunks.offsets]), words)
        chunks, inserts = source.noted(Insert)
        is_break = np.array([insert.role == Role.BREAK for insert in inserts], np.bool_)
        segments = np.union1d(typed.ids.offsets, ids.offsets[chunks[is_break]])
        return replace(
            source,
            typed=typed,
            truecased=typed,
            chunk_starts=ids.offsets,
            segments=segments,
            sentences=segments,
        )


@dataclass(frozen=True)
class Keeping(Step):
    """Asks the search for phrases that keep their digits, and perhaps their brackets and quotes."""

    keeps_marks: bool
    letters: str | None  # the marks and digits that are letters

    def apply(self, source: Source) -> Source:
        kept = [self.keeps_marks or column == DIGITS for column in COLUMNS]
        return replace(source, kept_columns=np.array(kept, np.int64), marks=self.letters)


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
    """Cuts at sentences and pauses, and what has over `longest` words. Never inside a term."""

    longest: int  # or 0 for no limit

    def apply(self, source: Source) -> Source:
        offsets = source.typed.ids.offsets
        inner_tokens = source.terms.inner_tokens if source.terms else offsets[:0]
        if graphs := source.graphs:
            pieces = np.arange(graphs.size + 1)
            if self.longest:
                graphs, pieces = cut(graphs, self.longest, graphs.edges.starts[inner_tokens])
            return replace(with_graphs(source, graphs), pieces=pieces, bounds=graphs.edge_offsets)
        is_short = not self.longest or source.typed.ids.lengths.max(initial=0) <= self.longest
        has_one_sentence = source.chunks.cuts is None and np.array_equal(source.sentences, offsets)
        if is_short and has_one_sentence and not len(source.zones):
            return replace(source, pieces=np.arange(len(offsets)), bounds=offsets)
        may_cut = np.ones(offsets[-1], np.bool_)
        may_cut[inner_tokens] = False
        if source.chunks.cuts is None:
            cuts = np.setdiff1d(source.sentences, offsets)
            cuts = cuts[may_cut[cuts] | np.isin(cuts, source.segments)]
            if self.longest:
                cuts = np.union1d(cuts, even_cuts(np.union1d(offsets, cuts), may_cut, self.longest))
        else:
            cuts = np.setdiff1d(source.chunk_starts[source.chunks.cuts], offsets)
            cuts = cuts[may_cut[cuts]]
        pieces = np.arange(len(offsets)) + np.searchsorted(cuts, offsets)
        zones = _usable_zones(source.zones, cuts, np.append(may_cut, values=True))
        return replace(source, pieces=pieces, bounds=np.sort(np.append(offsets, cuts)), zones=zones)


def _usable_zones(zones: Array, cuts: Array, may_cut: Array) -> Array:
    """Keep the zones that lie in one piece, and whose first and last token are no part of a term.

    A term may be just that token.
    """
    starts, ends = zones.T
    is_free = may_cut[starts] & may_cut[starts + 1] & may_cut[ends - 1] & may_cut[ends]
    return zones[is_free & ~crosses(cuts, starts, ends)]
