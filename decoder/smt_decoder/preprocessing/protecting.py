"""The step that sets aside what is not words: layout, tags, placeholders and the like."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import is_among
from smt_decoder.base.strings import Strings, as_strings, to_numpy
from smt_decoder.preprocessing.glossary.markup import Rendering, Spelling
from smt_decoder.preprocessing.glossary.terms import as_given
from smt_decoder.preprocessing.placing import with_inserts
from smt_decoder.preprocessing.source import INNER_SPACE, Literal, Note, Source, split_chunks
from smt_decoder.preprocessing.steps import Output, Step
from smt_decoder.text.admitting import LONGEST_CHUNK, MAY_BE_OPAQUE, Admitter
from smt_decoder.text.casing import GLUE
from smt_decoder.text.layout import MAY_HAVE_LAYOUT, NO_TEXT, with_list_markers
from smt_decoder.text.number_formats import number_format
from smt_decoder.text.patterns import matching
from smt_decoder.text.scanning import MAY_HAVE_MARKUP, Insert, Part, Role, Scanner, Verbatim

# Of a corpus's tokens. Only a letter that was split off its words is so frequent.
_SHARE_OF_LETTER = 0.03


class Protecting(Step):
    """Takes layout and tags out and puts them back, and makes one token of each opaque chunk.

    `word_marks` are the marks that count as letters in the language. `is_known` tells whether
    the corpus has a word.
    """

    def __init__(
        self,
        lang: str | None,
        patterns: Sequence[str],
        moses_escapes: bool,
        word_marks: str = "",
        is_known: Callable[[str], object] = bool,
    ) -> None:
        numbers = number_format(lang)
        self._scanner = Scanner(patterns, word_marks)
        self._admitter = Admitter(bool(numbers and numbers.percent_first), word_marks, is_known)
        self._scans_all = bool(patterns)
        self._moses_escapes = moses_escapes

    def apply(self, source: Source) -> Source:
        chunks = source.chunks
        if not chunks.is_written:
            return source
        needs_scan = matching(chunks.texts, MAY_HAVE_MARKUP) | self._scans_all
        needs_check = needs_scan | matching(chunks.texts, MAY_BE_OPAQUE)
        needs_check |= to_numpy(pc.binary_length(chunks.texts)) > LONGEST_CHUNK
        is_bound = is_among(np.arange(len(chunks.texts) + 1), chunks.offsets)

        def split(chunk: int, text: str) -> Iterator[str | Note]:
            is_line = is_bound[chunk] and is_bound[chunk + 1]
            if is_line and not text.strip():
                return
            if is_line and NO_TEXT.fullmatch(text):
                yield Insert(text, Role.BREAK)
                return
            parts: list[Part] = self._scanner.parts(text) if needs_scan[chunk] else [text]
            parts = with_list_markers(parts, is_bound[chunk], is_bound[chunk + 1])
            for part in self._admitter.admitted(parts) if needs_check[chunk] else parts:
                yield self.literal(part.text) if isinstance(part, Verbatim) else part

        return split_chunks(source, needs_check | matching(chunks.texts, MAY_HAVE_LAYOUT), split)

    def restore(self, output: Output) -> Output:
        return replace(output, text=with_inserts(output))

    def literal(self, text: str, translation: str | None = None) -> Literal:
        """Make one token of text that comes out as it is, or as `translation`."""
        target = translation or text
        token, target_token = as_token(text), as_token(target)
        shown = as_given(target, keeps_case=True, moses_escapes=self._moses_escapes)
        spelling = Spelling(target_token, target_token, shown)
        return Literal((token,), (token,), [Rendering(target, tokens=(spelling,))])


def split_letters(vocabulary: pa.Table) -> str:
    """Return the symbols that a corpus spells its words with, but has as tokens of their own."""
    words = as_strings(vocabulary["word"])
    counts = to_numpy(vocabulary["count"])
    frequent = words.filter(counts > _SHARE_OF_LETTER * counts.sum()).to_pylist()
    return "".join(word for word in frequent if word in tuple("+*=@#^~_"))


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
