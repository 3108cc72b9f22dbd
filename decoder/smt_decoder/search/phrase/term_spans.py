"""How the spans of a batch lie towards its terms, in lines and in lattices."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, concatenate, is_in_spans, ranges
from smt_decoder.base.strings import hash_spans
from smt_decoder.preprocessing.glossary.terms import Terms
from smt_decoder.preprocessing.source import Source


class TermSpans(NamedTuple):
    """The spans that cut or cover terms.

    The two masks have an entry for each span, and the other arrays for each span that covers.
    """

    terms: Terms
    is_cut: Array  # whether it holds only part of a required term
    covers: Array  # whether it holds one or more whole terms, and cuts none
    inside: Ragged  # those terms, in order
    lengths: Array  # in tokens

    @property
    def whole_terms(self) -> Array:
        """Return the term that each covering span is exactly, or -1."""
        first_terms = self.inside.values[self.inside.offsets[:-1]]
        return np.where(self.terms.tokens.lengths[first_terms] == self.lengths, first_terms, -1)


def spans_of_lines(source: Source, longest: int) -> tuple[Array, TermSpans | None]:
    """Hash the spans of lines as [start, length - 1], and relate them to the terms.

    There is a column for each length up to `longest`, or up to that of the longest term.
    """
    hashes = hash_spans(source.truecased.lines(), longest)
    if not (terms := source.terms):
        return hashes, None
    if (further := terms.tokens.lengths.max() - longest) > 0:
        hashes = np.pad(hashes, ((0, 0), (0, further)))
    words, longest = hashes.shape
    starts, ends = terms.spans.T
    # For the gap before each token: whether a required term goes over it.
    is_inside = is_in_spans(starts[terms.is_hard] + 1, ends[terms.is_hard], words + longest + 1)
    span_ends = np.arange(1, words + 1)[:, None] + np.arange(longest)
    is_cut = (is_inside[:words, None] | is_inside[span_ends]) & (hashes != 0)
    first_terms = np.searchsorted(starts, np.arange(words))
    end_terms = np.searchsorted(ends, np.arange(len(is_inside)), "right")[span_ends]
    covers = (end_terms > first_terms[:, None]) & (hashes != 0) & ~is_cut
    covers[starts, ends - starts - 1] = True
    span_starts, extras = np.nonzero(covers)
    inside = ranges(first_terms[span_starts], end_terms[covers])
    return hashes, TermSpans(terms, is_cut, covers, inside, extras + 1)


def with_term_paths(paths: Ragged, terms: Terms, edge_count: int) -> Ragged:
    """Add the edges of each term to a lattice's spans, unless they are a span already."""
    # No branch lies inside a term, so its first edge and its length tell its path.
    known = paths.values[paths.offsets[:-1]] + edge_count * paths.lengths
    is_new = ~np.isin(terms.spans[:, 0] + edge_count * terms.tokens.lengths, known)
    return concatenate([paths, terms.tokens.take(np.flatnonzero(is_new))])


def term_spans_of_paths(terms: Terms, paths: Ragged, edge_count: int) -> TermSpans:
    """Relate the spans of lattices to the terms. `paths` has each span's edges."""
    owners = terms.tokens.row_of_each_value()
    edges = terms.tokens.values
    places = np.arange(len(edges)) - terms.tokens.offsets[owners]
    may_start = np.ones(edge_count, np.bool_)
    may_end = np.ones(edge_count, np.bool_)
    may_start[edges] = ~terms.is_hard[owners] | (places == 0)
    may_end[edges] = ~terms.is_hard[owners] | (places == terms.tokens.lengths[owners] - 1)
    first_edges = paths.values[paths.offsets[:-1]]
    last_edges = paths.values[paths.offsets[1:] - 1]
    is_cut = ~(may_start[first_edges] & may_end[last_edges])

    term_starting_at = np.full(edge_count, -1)
    term_starting_at[terms.spans[:, 0]] = np.arange(terms.tokens.size)
    starting = term_starting_at[paths.values]
    edges_left = paths.offsets[paths.row_of_each_value() + 1] - np.arange(len(starting))
    is_whole = (starting >= 0) & (terms.tokens.lengths[starting] <= edges_left)
    inside = paths.with_values(starting).filter(is_whole)
    covers = (inside.lengths > 0) & ~is_cut
    return TermSpans(
        terms, is_cut, covers, inside.take(np.flatnonzero(covers)), paths.lengths[covers]
    )
