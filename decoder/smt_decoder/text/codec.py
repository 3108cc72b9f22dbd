"""A model's text settings at work: lines to its words, and its words to lines."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow.compute as pc

from smt_decoder.model.folder import ModelFolder
from smt_decoder.strings import Sentences, Strings, as_strings
from smt_decoder.text.casing import Truecaser, capitalize_like
from smt_decoder.text.detokenize import detokenizer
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


class TextCodec:
    def __init__(self, model: ModelFolder, tokenized: bool) -> None:
        self._settings = model.manifest.text
        self._raw = not (tokenized or self._settings.tokenized)
        if self._raw:
            self._truecase = Truecaser(model.read_table("source_vocabulary"))

    def encode_source(self, lines: Sequence[str]) -> Source:
        typed = self._words(lines, self._settings.source_lang)
        return Source(self._truecase(typed) if self._raw else typed, typed)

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
        pairs = zip(sources, translations.to_pylist(), strict=True)
        return [detokenize(capitalize_like(source, words)) for source, words in pairs]

    def _words(self, lines: Sequence[str], lang: str | None) -> Sentences:
        if not self._raw:
            return split_tokenized(as_strings(lines))
        ids, words = tokenize(as_strings(lines), lang)
        if self._settings.moses_escapes:
            for plain, escaped in MOSES_ESCAPES.items():
                words = pc.replace_substring(words, plain, escaped)
        return Sentences(ids, words)
