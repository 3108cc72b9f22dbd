"""The steps that find the spans whose translations are given: marked, terms, literals, names."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, concatenate, is_in_spans, ranges
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Sentences, as_strings, hash_texts, join_words
from smt_decoder.preprocessing.assembling import with_graphs
from smt_decoder.preprocessing.glossary.copied_case import in_case_of
from smt_decoder.preprocessing.glossary.entries import Entries
from smt_decoder.preprocessing.glossary.markup import (
    Rendering,
    Spelling,
    markup_error,
    split_markup,
)
from smt_decoder.preprocessing.glossary.matching import LONGEST_TERM, Matcher
from smt_decoder.preprocessing.glossary.terms import as_given, make_terms
from smt_decoder.preprocessing.source import Literal, Marked, Names, Note, Source, split_chunks
from smt_decoder.preprocessing.steps import Step
from smt_decoder.text.case_styles import Case, count_in_spans
from smt_decoder.text.casing import opening_words, opens_sentence
from smt_decoder.text.graphs.unfolding import unfolded
from smt_decoder.text.graphs.word_graphs import Graphs
from smt_decoder.text.patterns import matching
from smt_decoder.text.token_arrays import crosses, replaced, strings_at


class MarkupReading(Step):
    """Makes a chunk of each marked span, so that it starts and ends where a token does."""

    def apply(self, source: Source) -> Source:
        if not source.chunks.is_written:
            raise InputError("--markup has no effect on a recogniser's output. Leave it out")

        def split(_: int, line: str) -> Iterator[str | Note]:
            parts, renderings = split_markup(line)
            for index, part in enumerate(parts):
                yield Marked(part, renderings[index // 2]) if index % 2 else part

        return split_chunks(source, matching(source.chunks.texts, "translation"), split)


class LoadedGlossary(NamedTuple):
    """A glossary's entries, and what finds their terms."""

    entries: Entries
    matcher: Matcher


@dataclass(frozen=True)
class TermFinding(Step):
    """Collects the marked spans, the glossary's terms, the literals and the names, with renderings.

    Where they overlap, they win in that order. But a term that is only offered, or that holds
    only part of a literal, yields to a literal that must be respelled. A term in lower case yields
    to a person's name.

    `tokenize` and `show` are as for `make_terms`.
    """

    glossary: LoadedGlossary | None
    tokenize: Callable[[list[str]], tuple[Sentences, Sentences]]
    show: Callable[[str], str] | None

    def apply(self, source: Source) -> Source:
        chunks, marked = source.noted(Marked)
        tokens = _marked_tokens(source, chunks)
        choices = [span.renderings for span in marked]
        is_hard = [True] * len(choices)
        chunks, literals = source.noted(Literal)
        literal_tokens = source.tokens_of(chunks)
        if self.glossary:
            entries, matcher = self.glossary
            if source.graphs:
                source, matches, entry_lists = _match_in_graphs(source, source.graphs, matcher)
            else:
                matches, entry_lists = _match_in_lines(source, self.glossary, tokens.values)
                is_matched = source.flagged(matches.values)[literal_tokens.values]
                is_free = literal_tokens.filter(is_matched).lengths == 0
                literals = list(compress(literals, is_free))
                literal_tokens = literal_tokens.take(np.flatnonzero(is_free))
            tokens = concatenate([tokens, matches])
            is_hard += [not entries.soft] * matches.size
            choices += _term_renderings(source, entries, matches, entry_lists)
            source = replace(source, has_soft_glossary=entries.soft)
        is_counted = [True] * len(choices) + [False] * len(literals)
        if literals:
            tokens = concatenate([tokens, literal_tokens])
            is_hard += [True] * len(literals)
            choices += [literal.renderings for literal in literals]
            words = as_strings([word for literal in literals for word in literal.looked_up])
            source = replace(
                source, truecased=replaced(source.truecased, literal_tokens.values, words)
            )
        if source.names:
            name_tokens, renderings = _name_terms(source, source.names, tokens.values)
            tokens = concatenate([tokens, name_tokens])
            is_hard += [True] * len(renderings)
            is_counted += [False] * len(renderings)
            choices += renderings
        if not choices:
            return source
        order = np.argsort(tokens.values[tokens.offsets[:-1]])
        terms = make_terms(
            tokens.take(order),
            np.array(is_hard)[order],
            np.array(is_counted)[order],
            [choices[term] for term in order],
            self.tokenize,
            self.show,
        )
        return replace(source, terms=terms)


def _marked_tokens(source: Source, marked: Array) -> Ragged:
    """Return the tokens of each chunk whose translation the input gives."""
    tokens = source.tokens_of(marked)
    unusable = marked[(tokens.lengths == 0) | (tokens.lengths > LONGEST_TERM)]
    if len(unusable):
        text = source.chunks.texts[unusable[0]].as_py()
        raise markup_error(text, f"Mark from 1 to {LONGEST_TERM} tokens")
    return tokens


def _texts(source: Source, tokens: Ragged) -> list[str]:
    """Return each run of tokens as it was typed, with spaces between them."""
    ids, words = source.typed
    return list(join_words(tokens.with_values(ids.values[tokens.values]), words).to_pylist())


def _term_renderings(
    source: Source, entries: Entries, matches: Ragged, entry_lists: list[list[int]]
) -> Iterator[list[Rendering]]:
    """Yield the renderings of each match. Only written text has a case for them to take."""
    if source.cases is None:
        for numbers in entry_lists:
            yield [Rendering(*entries.translation(entry)) for entry in numbers]
        return
    firsts = matches.values[matches.offsets[:-1]]
    is_raised = (_opening_words(source, source.typed) | (source.cases > 0))[firsts].tolist()
    # A style gives the whole translation its capitals.
    is_styled = (source.cases[firsts] == Case.UPPER).tolist()
    for typed, numbers, raised, styled in zip(
        _texts(source, matches), entry_lists, is_raised, is_styled, strict=True
    ):
        renderings = []
        for entry in numbers:
            text, is_kept = entries.translation(entry)
            if is_kept or not styled:
                text = in_case_of(typed, " ".join(entries.sources[entry].split()), text, raised)
            renderings.append(Rendering(text, is_kept))
        yield renderings


def _name_terms(source: Source, names: Names, taken: Array) -> tuple[Ragged, list[list[Rendering]]]:
    """Return the tokens and the rendering of each stretch of a name that no other term has.

    A tag ends a stretch too, so that it stays around its own words.
    """
    size = len(source.typed.ids.values)
    is_free = is_in_spans(names.spans[:, 0], names.spans[:, 1], size) & ~source.flagged(taken)
    is_start = np.append(True, ~is_free)
    is_start[names.spans[:, 0]] = is_start[source.chunk_starts] = True
    places = np.flatnonzero(is_free)
    tokens = Ragged(places, np.append(np.flatnonzero(is_start[places]), len(places)))
    texts = _texts(source, tokens)
    for place, spelling in names.respellings.items():
        if is_free[place]:
            row = np.searchsorted(tokens.offsets, np.searchsorted(places, place), "right") - 1
            words = texts[row].split(" ")
            words[place - places[tokens.offsets[row]]] = spelling
            texts[row] = " ".join(words)
    renderings = {text: [_as_name(text)] for text in dict.fromkeys(texts)}
    return tokens, [renderings[text] for text in texts]


def _as_name(text: str) -> Rendering:
    """Render a name as it is. A particle such as `van` stays small in a headline."""
    spellings = []
    for word in text.split(" "):
        is_particle = word.isalpha() and word.islower()
        shown = as_given(word, keeps_case=True) if is_particle else word
        spellings.append(Spelling(word, word, shown))
    return Rendering(text, tokens=tuple(spellings))


def _opening_words(source: Source, text: Sentences) -> Array:
    return opens_sentence(text) | opening_words(text, source.sentences)


def _match_in_lines(
    source: Source, glossary: LoadedGlossary, taken: Array
) -> tuple[Ragged, list[list[int]]]:
    """Return the tokens of each match, and its entries. No match holds a token that is `taken`."""
    text = source.typed
    if source.cases is not None:
        styled = np.flatnonzero(source.cases)
        text = replaced(text, styled, strings_at(source.truecased, styled))
    opens = _opening_words(source, text)
    spans, entry_lists = glossary.matcher.find(text, source.flagged(taken), opens)
    starts, ends = spans.T
    chunks, literals = source.noted(Literal)
    literal_tokens = source.tokens_of(chunks)
    inner = np.delete(literal_tokens.values, literal_tokens.offsets[:-1])
    is_usable = ~np.isin(starts, inner) & ~np.isin(ends, inner)
    is_usable &= ~crosses(source.segments, starts, ends)
    if names := source.names:
        people = names.spans[names.is_person]
        is_person = is_in_spans(people[:, 0], people[:, 1], len(opens))
        for match in np.flatnonzero(count_in_spans(is_person, starts, ends) == ends - starts):
            is_usable[match] &= not glossary.entries.sources[entry_lists[match][0]].islower()
    if glossary.entries.soft:
        is_respelled = [
            (one.renderings[0].text,) != one.tokens or not one.tokens[0].isalnum()
            for one in literals
        ]
        respelled = literal_tokens.take(np.flatnonzero(is_respelled)).values
        is_usable &= count_in_spans(source.flagged(respelled), starts, ends) == 0
    return ranges(starts[is_usable], ends[is_usable]), list(compress(entry_lists, is_usable))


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
    edges = graphs.edges._replace(words=words[graphs.edges.words].astype(np.int64))
    matches = positions.with_values(edge_of[positions.values])
    return with_graphs(source, graphs._replace(edges=edges)), matches, entry_lists


def _folded_hashes(text: Sentences) -> Ragged:
    """Hash each token in lower case."""
    hashes: Array = hash_texts(pc.utf8_lower(text.words))
    return text.ids.with_values(hashes[text.ids.values])
