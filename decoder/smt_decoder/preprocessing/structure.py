"""The steps that find the pairs of marks, the walls and the sentences of written text."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, is_among, is_in_spans, rolled
from smt_decoder.base.strings import as_strings, to_numpy
from smt_decoder.preprocessing.source import Literal, Source
from smt_decoder.preprocessing.steps import Output, Step
from smt_decoder.text.case_styles import count_in_spans
from smt_decoder.text.languages import language_of
from smt_decoder.text.pairs import (
    BRACKETS,
    CLOSES,
    DOUBLE_QUOTES,
    OPENS,
    QUOTES,
    SINGLE_QUOTE,
    matched,
    places_of,
    positions_in,
    quote_roles,
)
from smt_decoder.text.patterns import matching
from smt_decoder.text.scanning import Insert
from smt_decoder.text.token_arrays import replaced, strings_at, tokens_matching, words_at
from smt_decoder.text.units import is_unit
from smt_decoder.text.word_marks import WordMarks, word_marks

SENTENCE_ENDS = ".?!。！？؟।॥።։۔"
# Brackets or quotes around more tokens than this are cut at their sentences like any text.
_LONGEST_ZONE = 60
_WALL = r"^([:\p{Sm}]|[^\P{So}°]|&[lg]t;|[-=]+>)$"
_UNNUMBERED = r"%[-+#,']*[0-9.*]*[A-Za-z@]|\{(:[^{}]*)?\}"
_LEAST_SHARE_OF_STOPS = 0.005  # among all tokens


@dataclass(frozen=True)
class Pairing(Step):
    """Makes a zone of each pair of brackets or quotes, and of each number and its unit."""

    lang: str | None
    marks: str | None  # that are letters

    def apply(self, source: Source) -> Source:
        if not source.chunks.is_written:
            return source
        ids, words = source.typed
        roles = _source_quote_roles(source, word_marks(self.marks))
        brackets = positions_in(words, BRACKETS)[ids.values]
        marks = np.flatnonzero((brackets >= 0) | (roles != 0))
        if not (len(marks) or source.notes):
            return replace(source, quote_roles=roles)
        is_single = positions_in(words, SINGLE_QUOTE)[ids.values[marks]] >= 0
        kinds = np.where(roles[marks], -1 - is_single, brackets[marks] // 2).tolist()
        signs = np.where(roles[marks], roles[marks], np.where(brackets[marks] % 2, CLOSES, OPENS))
        bounds = np.searchsorted(marks, source.segments)
        zones = [
            (marks[first + opening], marks[first + closing] + 1)
            for first, end in np.column_stack([bounds[:-1], bounds[1:]])[np.diff(bounds) > 1]
            for opening, closing in matched(kinds[first:end], signs[first:end].tolist())
        ]
        pairs = np.array(zones, np.int64).reshape(-1, 2)
        return replace(source, quote_roles=roles, zones=np.vstack([pairs, self._units(source)]))

    def _units(self, source: Source) -> Array:
        """Return the spans of the numbers that a word such as "million" or "euros" follows.

        A symbol is part of its number already, unless a tag stood between them.
        """
        chunks, literals = source.noted(Literal)
        is_bare = np.array([one.is_quantity and len(one.tokens) == 1 for one in literals], np.bool_)
        following = source.chunk_starts[chunks[is_bare] + 1]
        following = following[~is_among(following, source.segments)]
        words = words_at(source.typed, following)
        belongs = [is_unit(word, self.lang) for word in words]
        following = following[np.array(belongs, np.bool_)]
        return np.column_stack([following - 1, following + 1])

    def restore(self, output: Output) -> Output:
        """Give the quotation marks of each phrase the roles of those in its source, in order."""
        source_roles = output.source.quote_roles
        if source_roles is None or not source_roles.any():
            return output
        ids, words = output.tokens
        starts, ends, phrases, _ = output.alignment
        source_marks = np.flatnonzero(source_roles)
        places = places_of(output.tokens, QUOTES)
        firsts = np.searchsorted(source_marks, starts[places])
        counts = np.searchsorted(source_marks, ends[places]) - firsts
        is_double = positions_in(words, DOUBLE_QUOTES)[ids.values[places]] >= 0
        # A single mark is a quote only where the phrase has too few double ones.
        doubles = np.bincount(phrases[places], is_double)[phrases[places]]
        is_quote = is_double | (doubles < counts)
        places, firsts, counts = places[is_quote], firsts[is_quote], counts[is_quote]
        ranks = np.arange(len(places)) - np.searchsorted(phrases[places], phrases[places])
        roles = np.zeros(len(ids.values), np.int8)
        roles[places[ranks < counts]] = source_roles[source_marks[(firsts + ranks)[ranks < counts]]]
        return replace(output, quote_roles=roles)


def _source_quote_roles(source: Source, letters: WordMarks) -> Array:
    """Return each token's role as a quotation mark, which the spaces of the raw text tell."""
    ids, words = source.typed
    roles = np.zeros(len(ids.values), np.int8)
    if not len(places := places_of(source.typed, QUOTES)):
        return roles
    is_double = positions_in(words, DOUBLE_QUOTES)[ids.values[places]] >= 0
    bounds = np.searchsorted(places, ids.offsets)
    for line in np.flatnonzero(np.diff(bounds)).tolist():
        text = letters.masked(_words_of(source, line))
        typed = np.array(list(quote_roles(text)), np.int8).reshape(-1, 2)
        in_line = slice(*bounds[line : line + 2])
        for kind in (True, False):
            marks = places[in_line][is_double[in_line] == kind]
            typed_roles = typed[typed[:, 0] == kind, 1]
            if len(marks) == len(typed_roles):
                roles[marks] = typed_roles
            elif kind:
                roles[marks] = np.resize([OPENS, CLOSES], len(marks))
        # A lone apostrophe that looks like an opening mark, as in '90s, is none.
        singles = places[in_line][~is_double[in_line]]
        pairs = list(matched([0] * len(singles), roles[singles].tolist()))
        roles[np.delete(singles, np.array(pairs, np.int64).ravel())] = 0
    return roles


def _words_of(source: Source, line: int) -> str:
    """Return a line's raw text, with a letter for each literal and nothing for its tags."""
    first, end = source.chunks.offsets[line : line + 2]
    texts = source.chunks.texts[first:end].to_pylist()
    for chunk in range(first, end):
        if isinstance(note := source.notes.get(chunk), Literal):
            texts[chunk - first] = "x"
        elif isinstance(note, Insert) and not note.name:
            texts[chunk - first] = " "
    return "".join(texts)


@dataclass(frozen=True)
class SentenceFinding(Step):
    """Finds where one sentence ends and the next begins, outside of brackets and quotes."""

    lang: str | None

    def apply(self, source: Source) -> Source:
        ids, words = source.typed
        if source.quote_roles is None or not len(ids.values):
            return source
        positions = np.arange(len(ids.values))
        marks = SENTENCE_ENDS + language_of(self.lang).sentence_ends
        is_end = matching(words, f"^[{marks}]$")[ids.values] & ~source.is_literal
        if is_among(is_end.nonzero()[0] + 1, source.segments).all():  # nothing follows a stop
            return source
        is_closing = matching(words, r"^\p{Pe}$")[ids.values] | (source.quote_roles == CLOSES)
        # For the gap before each token: the last token that is no closing mark, and the next word.
        last = rolled(np.maximum.accumulate(np.where(is_closing, 0, positions)), 1)
        is_word = matching(words, r"[\pL\pN]")[ids.values]
        following = np.minimum.accumulate(np.where(is_word, positions, positions[-1])[::-1])[::-1]
        next_ids = ids.values[following]
        is_cut = is_end[last] & ~is_end & ~is_closing & is_word[following]
        is_cut &= ~matching(words, r"^[,;:]$")[ids.values]
        segments = source.segments
        next_segments = np.searchsorted(segments, positions, "right")
        # Both sides of a cut must have a word, inside the segment.
        is_cut &= following < segments[next_segments]
        is_cut &= count_in_spans(is_word, segments[next_segments - 1], positions) > 0
        # In a script with no capitals, a quotation may end in a stop and the sentence go on.
        has_capital = matching(words, r"^\p{Lu}")[next_ids]
        is_caseless = ~matching(words, r"^[\p{Ll}\p{Lu}]")[next_ids] & (last == positions - 1)
        follows_point = matching(words, r"^\.$")[ids.values[last]]
        is_reference = follows_point & matching(words, r"^\pN")[next_ids]
        is_cut &= has_capital | (is_caseless & ~is_reference)
        zones = source.zones[np.diff(source.zones)[:, 0] <= _LONGEST_ZONE]
        is_cut &= ~is_in_spans(zones[:, 0] + 1, zones[:, 1], len(positions))
        return replace(source, sentences=np.union1d(segments, np.flatnonzero(is_cut)))


class WallBuilding(Step):
    """Keeps a label before its colon, symbols in place, and unnumbered placeholders in order."""

    def apply(self, source: Source) -> Source:
        if not source.chunks.is_written:
            return source
        ids, words = source.typed
        symbols = np.flatnonzero(matching(words, _WALL)[ids.values])
        if not source.notes:
            return replace(source, walls=symbols)
        placeholders = np.flatnonzero(matching(words, _UNNUMBERED)[ids.values] & source.is_literal)
        lines = np.searchsorted(ids.offsets, placeholders, "right")
        later = placeholders[1:][np.diff(lines) == 0]
        return replace(source, walls=np.union1d(symbols, later))


class EndMarkKeeping(Step):
    """Takes back a full stop that the model adds to a heading, a label or an item of a list."""

    def restore(self, output: Output) -> Output:
        source = output.source
        ids, words = output.tokens
        if source.quote_roles is None or not len(ids.values):
            return output
        has_stop = tokens_matching(source.typed, f"[{SENTENCE_ENDS}]$")
        if len(has_stop) and has_stop[source.segments[1:] - 1].all():
            return output
        segments = np.searchsorted(source.segments[1:-1], output.alignment.starts, "right")
        is_last = np.diff(segments, append=-1) != 0
        is_last[ids.offsets[1:][ids.lengths > 0] - 1] = True
        places = np.flatnonzero(is_last & matching(words, "^[.。]$")[ids.values])
        places = places[~is_among(places, ids.offsets)]
        last_tokens = source.segments[segments[places] + 1] - 1
        is_added = count_in_spans(has_stop, output.alignment.starts[places], last_tokens + 1) == 0
        last_words = strings_at(source.typed, last_tokens[is_added])
        marks = pc.replace_substring_regex(last_words, "^([,;:])$|^.*$", r"\1")
        tokens = replaced(output.tokens, places[is_added], marks)
        return output.with_tokens(tokens)


def ends_sentences_with_marks(vocabulary: pa.Table) -> bool:
    """Tell whether a corpus ends its sentences with marks, as most but not all languages do."""
    is_end = matching(as_strings(vocabulary["word"]), f"^[{SENTENCE_ENDS}]$")
    counts = to_numpy(vocabulary["count"])
    return bool(counts[is_end].sum() > _LEAST_SHARE_OF_STOPS * counts.sum())
