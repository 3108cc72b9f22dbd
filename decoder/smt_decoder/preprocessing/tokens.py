"""The steps from raw text to tokens, which training and decoding share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow.compute as pc

from smt_decoder.base.strings import Sentences, Strings, as_strings
from smt_decoder.inputs.interface import Chunks
from smt_decoder.preprocessing.source import Output, Source, Step, applied
from smt_decoder.preprocessing.speech import Lowercasing, Unpunctuating, with_clean_up
from smt_decoder.settings import TextSettings
from smt_decoder.text.casing import GLUE, KEEP_CASE, capitalize_like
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


class Splitting(Step):
    """Splits text that is tokenised already at its spaces, and changes nothing."""

    def apply(self, source: Source) -> Source:
        return replace(source, typed=split_tokenized(source.chunks.texts))


@dataclass(frozen=True)
class Tokenizing(Step):
    """Tokenises raw text in one language, and detokenises its translations in the other."""

    lang: str | None
    output_lang: str | None

    def apply(self, source: Source) -> Source:
        return replace(source, typed=tokenize(source.chunks.texts, self.lang))

    def restore(self, output: Output) -> Output:
        texts = as_strings(list(map(detokenizer(self.output_lang), output.texts.to_pylist())))
        texts = pc.replace_substring(pc.replace_substring(texts, GLUE, " "), KEEP_CASE, "")
        return output._replace(texts=texts)


@dataclass(frozen=True)
class Capitalizing(Step):
    """Gives each sentence of a translation a capital, unless its source starts in lower case."""

    source_has_case: bool

    def restore(self, output: Output) -> Output:
        lines = output.lines if self.source_has_case else [""] * len(output.lines)
        texts = list(map(capitalize_like, lines, output.texts.to_pylist()))
        return output._replace(texts=as_strings(texts))


class MosesEscaping(Step):
    """Spells ' as &apos; and so on, as the tables of an imported Moses system do."""

    def apply(self, source: Source) -> Source:
        ids, words = source.typed
        for plain, escaped in MOSES_ESCAPES.items():
            words = pc.replace_substring(words, plain, escaped)
        return replace(source, typed=Sentences(ids, words))

    def restore(self, output: Output) -> Output:
        texts = output.texts
        for plain, escaped in reversed(MOSES_ESCAPES.items()):
            texts = pc.replace_substring(texts, escaped, plain)
        return output._replace(texts=texts)


def token_steps(text: TextSettings, side: str, cleans_up: bool = False) -> list[Step]:
    """Return the steps for one side: "source", "target", or "also-" and a language.

    With `cleans_up`, they drop the disfluencies of speech too.
    """
    lang = getattr(text, f"{side}_lang", side.removeprefix("also-"))
    steps: list[Step] = [Splitting()]
    if not text.tokenized:
        steps = [Tokenizing(lang, text.target_lang), Capitalizing(source_has_case=not text.spoken)]
        if text.moses_escapes:
            steps.append(MosesEscaping())
    if cleans_up:
        steps = with_clean_up(steps, lang)
    if text.spoken and side == "source":
        steps.append(Unpunctuating())
    return steps


def tokens_of(steps: Sequence[Step], lines: Sequence[str] | Strings) -> Sentences:
    """Take lines through some of `token_steps`, and return their tokens."""
    return applied(steps, Source(Chunks.of_lines(lines))).typed


def training_tokens(lines: Sequence[str] | Strings, text: TextSettings, side: str) -> Sentences:
    """Return the tokens that training counts. It truecases them once it has the counts."""
    steps = token_steps(text, side)
    # In decoding the truecaser does this, so that a word that is copied keeps its case.
    if text.spoken and side == "source":
        steps.append(Lowercasing())
    return tokens_of(steps, lines)
