"""The step that sets aside what is not words: layout, tags, placeholders and the like."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.strings import Strings
from smt_decoder.glossary.markup import Rendering, Spelling
from smt_decoder.glossary.terms import as_given
from smt_decoder.preprocessing.placing import with_inserts
from smt_decoder.preprocessing.source import INNER_SPACE, Literal, Note, Source, split_chunks
from smt_decoder.preprocessing.steps import Output, Step
from smt_decoder.text.casing import GLUE
from smt_decoder.text.number_formats import number_format
from smt_decoder.text.patterns import matching
from smt_decoder.text.scanning import (
    MAY_HAVE_LAYOUT,
    MAY_HAVE_PARTS,
    NO_TEXT,
    Insert,
    Part,
    Role,
    Scanner,
    Verbatim,
    with_list_markers,
)


class Protecting(Step):
    """Takes layout and tags out and puts them back, and makes one token of verbatim text."""

    def __init__(self, lang: str | None, patterns: Sequence[str], moses_escapes: bool) -> None:
        numbers = number_format(lang)
        self._scanner = Scanner(patterns, percent_first=bool(numbers and numbers.percent_first))
        self._scans_all = bool(patterns)
        self._moses_escapes = moses_escapes

    def apply(self, source: Source) -> Source:
        chunks = source.chunks
        if not chunks.is_written:
            return source
        needs_scan = matching(chunks.texts, MAY_HAVE_PARTS) | self._scans_all
        is_bound = np.isin(np.arange(len(chunks.texts) + 1), chunks.offsets)

        def split(chunk: int, text: str) -> Iterator[str | Note]:
            is_line = is_bound[chunk] and is_bound[chunk + 1]
            if is_line and not text.strip():
                return
            if is_line and NO_TEXT.fullmatch(text):
                yield Insert(text, Role.BREAK)
                return
            parts: list[Part] = self._scanner.parts(text) if needs_scan[chunk] else [text]
            for part in with_list_markers(parts, is_bound[chunk], is_bound[chunk + 1]):
                yield self.literal(part.text) if isinstance(part, Verbatim) else part

        return split_chunks(source, needs_scan | matching(chunks.texts, MAY_HAVE_LAYOUT), split)

    def restore(self, output: Output) -> Output:
        return replace(output, text=with_inserts(output))

    def literal(self, text: str, translation: str | None = None) -> Literal:
        """Make one token of text that comes out as it is, or as `translation`."""
        target = translation or text
        token, target_token = as_token(text), as_token(target)
        shown = as_given(
            target.replace("&", "&amp;") if self._moses_escapes else target, keeps_case=True
        )
        spelling = Spelling(target_token, target_token, shown)
        return Literal((token,), (token,), [Rendering(target, tokens=(spelling,))])


def as_shown(words: Strings, source: Source) -> Strings:
    """Give the tokens of literals, which a stored list or graph has, their text back."""
    if source.kept_columns is None:
        return words
    plain = pc.replace_substring(words, INNER_SPACE, GLUE)
    if not (terms := source.terms):
        return plain
    return pc.coalesce(terms.shown.take(pc.index_in(words, terms.typed)), plain)


def as_token(text: str) -> str:
    """Spell text as one token, with no white space or control character in it."""
    if text.isprintable():
        return text.replace(" ", INNER_SPACE)
    return "".join(c if c.isprintable() and c != " " else INNER_SPACE for c in text)
