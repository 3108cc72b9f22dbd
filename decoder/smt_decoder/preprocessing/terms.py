"""The steps that find the spans whose translations are given, by markup or by a glossary."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, concatenate, offsets_of, ranges
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Sentences, as_strings, hash_texts
from smt_decoder.glossary.entries import Entries
from smt_decoder.glossary.markup import Rendering, markup_error, split_markup
from smt_decoder.glossary.matching import LONGEST_TERM, Matcher
from smt_decoder.glossary.terms import make_terms
from smt_decoder.graphs.unfolding import unfolded
from smt_decoder.graphs.word_graphs import Graphs
from smt_decoder.inputs.interface import Chunks
from smt_decoder.preprocessing.assembling import with_graphs
from smt_decoder.preprocessing.source import Source, Step

MARKUP_ON_SPEECH = "--markup has no effect on a recogniser's output. Leave it out"


class MarkupReading(Step):
    """Makes a chunk of each marked span, so that it starts and ends where a token does."""

    def apply(self, source: Source) -> Source:
        if source.chunks.are_pieces or source.chunks.stretches:
            raise InputError(MARKUP_ON_SPEECH)
        texts: list[str] = []
        counts = []
        lines = []
        given: dict[int, list[Rendering]] = {}
        for line in source.lines:
            parts, renderings = split_markup(line)
            marked = range(len(texts) + 1, len(texts) + len(parts), 2)
            given |= dict(zip(marked, renderings, strict=True))
            texts += parts
            counts.append(len(parts))
            lines.append("".join(parts))
        chunks = Chunks(as_strings(texts), offsets_of(counts))
        return replace(source, chunks=chunks, lines=lines, given=given)


class LoadedGlossary(NamedTuple):
    """A glossary's entries, and what finds their terms."""

    entries: Entries
    matcher: Matcher


@dataclass(frozen=True)
class TermFinding(Step):
    """Collects the marked spans and the glossary's terms, and tokenises their translations.

    `tokenize` and `show` are as for `make_terms`.
    """

    glossary: LoadedGlossary | None
    tokenize: Callable[[list[str]], tuple[Sentences, Sentences]]
    show: Callable[[str], str] | None

    def apply(self, source: Source) -> Source:
        tokens = _marked_tokens(source)
        choices = list(source.given.values())
        is_hard = [True] * len(choices)
        if self.glossary:
            entries, matcher = self.glossary
            if source.graphs:
                source, matches, entry_lists = _match_in_graphs(source, source.graphs, matcher)
            else:
                is_marked = np.zeros(len(source.typed.ids.values), np.bool_)
                is_marked[tokens.values] = True
                spans, entry_lists = matcher.find(source.typed, is_marked)
                matches = ranges(spans[:, 0], spans[:, 1])
            tokens = concatenate([tokens, matches])
            is_hard += [not entries.soft] * matches.size
            for numbers in entry_lists:
                choices.append([Rendering(*entries.translation(entry)) for entry in numbers])
            source = replace(source, has_soft_glossary=entries.soft)
        if not choices:
            return source
        order = np.argsort(tokens.values[tokens.offsets[:-1]])
        terms = make_terms(
            tokens.take(order),
            np.array(is_hard)[order],
            [choices[term] for term in order],
            self.tokenize,
            self.show,
        )
        return replace(source, terms=terms)


def _marked_tokens(source: Source) -> Ragged:
    """Return the tokens of each chunk whose translation the input gives."""
    marked = np.array(list(source.given), np.int64)
    tokens = ranges(source.chunk_starts[marked], source.chunk_starts[marked + 1])
    unusable = marked[(tokens.lengths == 0) | (tokens.lengths > LONGEST_TERM)]
    if len(unusable):
        text = source.chunks.texts[unusable[0]].as_py()
        raise markup_error(text, f"Mark from 1 to {LONGEST_TERM} tokens")
    return tokens


def _match_in_graphs(
    source: Source, graphs: Graphs, matcher: Matcher
) -> tuple[Source, Ragged, list[list[int]]]:
    """Return the source with unfolded graphs, the edges of each match, and its entries.

    Each path gets just the matches that it would get as a line of text.
    """
    graphs, runs = unfolded(
        graphs, _folded_hashes(source.typed).values, _folded_hashes(matcher.terms)
    )
    words = source.truecased.ids.values[runs.values]
    typed = Sentences(runs.with_values(source.typed.ids.values[runs.values]), source.typed.words)
    is_recased = words != typed.ids.values
    # A run that leads nowhere has no edges, so nothing may match in it.
    edge_of = np.full(len(words), -1)
    edge_of[graphs.edges.words] = np.arange(len(graphs.edges.words))
    spans, entry_lists = matcher.find(typed, edge_of < 0, is_recased)
    positions = ranges(spans[:, 0], spans[:, 1])
    graphs = graphs._replace(
        edges=graphs.edges._replace(words=words[graphs.edges.words].astype(np.int64))
    )
    return (
        with_graphs(source, graphs),
        positions.with_values(edge_of[positions.values]),
        entry_lists,
    )


def _folded_hashes(text: Sentences) -> Ragged:
    """Hash each token in lower case."""
    hashes: Array = hash_texts(pc.utf8_lower(text.words))
    return text.ids.with_values(hashes[text.ids.values])
