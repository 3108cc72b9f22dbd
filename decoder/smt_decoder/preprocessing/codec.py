"""A model's text settings at work: lines to its words, and its words to lines."""

import sys
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, is_in_spans, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Sentences, Strings, as_strings
from smt_decoder.files.storage import PathLike
from smt_decoder.glossary.entries import Entries, GlossaryLike, read_entries
from smt_decoder.glossary.markup import Rendering, markup_error, split_markup
from smt_decoder.glossary.matching import LONGEST_TERM, Matcher
from smt_decoder.glossary.terms import Terms, make_terms
from smt_decoder.graphs.word_graphs import Graphs
from smt_decoder.inputs.lattices.lattices import Lattices
from smt_decoder.inputs.recognized import Recognized
from smt_decoder.inputs.speech.transcripts import Segments, Transcripts
from smt_decoder.model.features import GLOSSARY
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.lattice_tokens import token_graphs
from smt_decoder.settings import PIECE_WORDS, SpeechSettings
from smt_decoder.text.casing import GLUE, KEEP_CASE, Truecaser, capitalize_like
from smt_decoder.text.cleaning import without_noise, without_stutters
from smt_decoder.text.cutting import even_cuts
from smt_decoder.text.detokenize import detokenizer
from smt_decoder.text.spoken import unpunctuated
from smt_decoder.text.tokenize import split_tokenized, tokenize

# "&" comes first when escaping, and last when unescaping.
MOSES_ESCAPES = {
    "&": "&amp;",
    "|": "&#124;",
    "<": "&lt;",
    ">": "&gt;",
    "'": "&apos;",
    '"': "&quot;",
    "[": "&#91;",
    "]": "&#93;",
}


class Source(NamedTuple):
    """Lines to translate, token for token in two spellings."""

    truecased: Sentences  # to look up in the phrase table
    typed: Sentences  # to copy where the table has nothing
    pieces: Array  # each line's first piece. A line that is not cut is one piece
    bounds: Array  # each piece's first token
    terms: Terms | None = None
    # Lattices have a graph for each piece. A row of tokens is then a graph's edges.
    graphs: Graphs | None = None


Input = Sequence[str] | Recognized


def open_with_glossary(
    model: PathLike, glossary: GlossaryLike | None, encoding: str | None = None
) -> tuple[ModelFolder, Entries | None]:
    folder = ModelFolder(model)
    text = folder.manifest.text
    entries = read_entries(glossary, text.source_lang, text.target_lang, encoding)
    if entries and entries.soft:
        folder.use_features(GLOSSARY)
    return folder, entries


class TextCodec:
    """Encodes input as a model's tokens, and decodes its output into cased, detokenised text."""

    def __init__(
        self,
        model: ModelFolder,
        tokenized: bool,
        glossary: Entries | None = None,
        markup: bool = False,
        speech: SpeechSettings | None = None,
    ) -> None:
        self._settings = model.manifest.text
        self._raw = not (tokenized or self._settings.tokenized)
        self._markup = markup
        self._spoken = self._settings.spoken and not tokenized
        self._speech = speech or SpeechSettings()
        self._cleans = self._spoken if self._speech.clean_up is None else self._speech.clean_up
        # A spoken model knows only lower case, which its truecaser thus gives.
        self._truecase = None
        if self._raw or self._spoken:
            self._truecase = Truecaser(model.read_table("source_vocabulary"))
        self.glossary, self.choices = glossary, (tokenized, glossary, markup, self._speech)
        if glossary:
            self.matcher = Matcher(self.source_words(glossary.sources), self._truecase)
        self._truecase_target = None
        self.has_terms = bool(glossary or markup)
        if self._raw and self.has_terms:
            self._truecase_target = Truecaser(model.read_table("target_vocabulary"))

    def encode_source(self, lines: Input) -> Source:
        if isinstance(lines, Lattices):
            return self._encode_lattices(lines)
        spans, choices, cuts = np.zeros((0, 2), np.int64), [], np.zeros(0, np.int64)  # type: ignore[var-annotated]
        if isinstance(lines, Recognized):
            segments = self.segments(lines)
            ids, words = self.source_words(segments.texts)
            typed = Sentences(ids._replace(offsets=ids.offsets[segments.offsets]), words)
            cuts = np.setdiff1d(ids.offsets, typed.ids.offsets)
        elif self._markup:
            typed, spans, choices = self._marked_words(lines)
        else:
            typed = self.source_words(lines)
        is_hard = [True] * len(choices)
        if glossary := self.glossary:
            is_marked = is_in_spans(spans[:, 0], spans[:, 1], len(typed.ids.values))
            found, entries = self.matcher.find(typed, is_marked)
            spans = np.concatenate([spans, found])
            is_hard = is_hard + [not glossary.soft] * len(found)
            choices += [
                [Rendering(*glossary.translation(entry)) for entry in some] for some in entries
            ]
        terms = None
        order = np.argsort(spans[:, 0])
        if choices:
            in_order = spans[order], np.array(is_hard)[order], [choices[n] for n in order]
            terms = make_terms(*in_order, self._target_words, self._escaped if self._raw else None)
        offsets = typed.ids.offsets
        is_outside = ~is_in_spans(spans[:, 0] + 1, spans[:, 1], offsets[-1])
        if (longest := self._longest(has_times=False)) and not isinstance(lines, Recognized):
            cuts = even_cuts(offsets, is_outside, longest)
        cuts = cuts[is_outside[cuts]]
        pieces = np.arange(len(offsets)) + np.searchsorted(cuts, offsets)
        truecased = self._truecase(typed) if self._truecase else typed
        return Source(truecased, typed, pieces, np.sort(np.append(offsets, cuts)), terms)

    def segments(self, heard: Recognized) -> Segments:
        if not isinstance(heard, Transcripts):
            raise InputError("subtitles need words with times. Give CTM or WAV input")
        if self._markup:
            raise InputError("--markup has no effect on a recogniser's output. Leave it out")
        return heard.segments(self._longest(has_times=True) or sys.maxsize)

    def source_words(self, lines: Sequence[str] | Strings) -> Sentences:
        lang = self._settings.source_lang
        if self._cleans:
            tokens = without_stutters(
                self._words(without_noise(as_strings(lines), lang), lang), lang
            )
        else:
            tokens = self._words(lines, lang)
        return unpunctuated(tokens) if self._spoken else tokens

    def encode_reference(self, lines: Sequence[str]) -> Sentences:
        return self._words(lines, self._settings.target_lang)

    def decode(self, translations: Strings, sources: Sequence[str]) -> list[str]:
        """Case and detokenise each translation, given the line that it translates."""
        if not self._raw:
            return translations.to_pylist()
        if self._settings.moses_escapes:
            for plain, escaped in reversed(MOSES_ESCAPES.items()):
                translations = pc.replace_substring(translations, escaped, plain)
        detokenize = detokenizer(self._settings.target_lang)
        if self._settings.spoken:  # its source has no case to follow
            sources = [""] * len(sources)
        elif self._markup:
            sources = ["".join(split_markup(line)[0]) for line in sources]
        pairs = zip(sources, translations.to_pylist(), strict=True)
        texts = (detokenize(capitalize_like(source, words)) for source, words in pairs)
        return [text.replace(GLUE, " ").replace(KEEP_CASE, "") for text in texts]

    def _longest(self, has_times: bool) -> int:
        """The most words in a piece, or 0."""
        usual = PIECE_WORDS if has_times or self._settings.spoken else 0
        return usual if self._speech.max_words is None else self._speech.max_words

    def _encode_lattices(self, lattices: Lattices) -> Source:
        if self.has_terms:
            raise InputError(
                "terms do not work on lattices. Leave them out, or translate the best guess"
            )

        def tokens(lines: Strings, may_open: Array) -> tuple[Sentences, Sentences]:
            typed = self.source_words(lines)
            return typed, self._truecase(typed, may_open) if self._truecase else typed

        graphs, pieces, typed, truecased = token_graphs(
            lattices, tokens, self._longest(has_times=False)
        )
        return Source(truecased, typed, pieces, typed.ids.offsets, graphs=graphs)

    def _words(self, lines: Sequence[str] | Strings, lang: str | None) -> Sentences:
        if not self._raw:
            return split_tokenized(as_strings(lines))
        ids, words = tokenize(as_strings(lines), lang)
        if self._settings.moses_escapes:
            for plain, escaped in MOSES_ESCAPES.items():
                words = pc.replace_substring(words, plain, escaped)
        return Sentences(ids, words)

    def _marked_words(self, lines: Sequence[str]) -> tuple[Sentences, Array, list[list[Rendering]]]:
        """Each piece is tokenised alone, so that a span ends where a token does."""
        split = list(map(split_markup, lines))
        pieces = list(chain.from_iterable(line_pieces for line_pieces, _ in split))
        ids, words = self.source_words(pieces)
        firsts = offsets_of([len(line_pieces) for line_pieces, _ in split])
        marked = np.array(
            [
                n
                for first, (line_pieces, _) in zip(firsts, split, strict=False)
                for n in range(first + 1, first + len(line_pieces), 2)
            ],
            np.int64,
        )
        for piece in marked[(ids.lengths[marked] == 0) | (ids.lengths[marked] > LONGEST_TERM)]:
            raise markup_error(pieces[piece], f"Mark from 1 to {LONGEST_TERM} tokens")
        spans = np.column_stack([ids.offsets[marked], ids.offsets[marked + 1]])
        choices = list(chain.from_iterable(line_choices for _, line_choices in split))
        return Sentences(ids._replace(offsets=ids.offsets[firsts]), words), spans, choices

    def _target_words(self, lines: list[str]) -> tuple[Sentences, Sentences]:
        typed = self.encode_reference(lines)
        return typed, self._truecase_target(typed) if self._truecase_target else typed

    def _escaped(self, text: str) -> str:
        text = "".join(c if c > "\x1f" else " " for c in text)
        return text.replace("&", "&amp;") if self._settings.moses_escapes else text


def as_text(lines: Input) -> Sequence[str]:
    return lines.best_guesses() if isinstance(lines, Recognized) else lines
