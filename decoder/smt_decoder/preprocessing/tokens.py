"""The steps from raw text to tokens, which training and decoding share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import rolled
from smt_decoder.base.strings import Sentences, Strings, as_strings
from smt_decoder.config.settings import TextSettings
from smt_decoder.formats.interface import Chunks
from smt_decoder.preprocessing.casing import Capitalizing
from smt_decoder.preprocessing.source import Source
from smt_decoder.preprocessing.steps import Output, Step, applied
from smt_decoder.text.casing import lowercased
from smt_decoder.text.detokenize import NO_GAP, Detokenizer
from smt_decoder.text.patterns import matching
from smt_decoder.text.spacers import faulty_gaps, with_spacers, without_spacers
from smt_decoder.text.speech_cleaning import without_noise, without_stutters
from smt_decoder.text.spoken import unpunctuated
from smt_decoder.text.style import Style
from smt_decoder.text.tags import without_tags
from smt_decoder.text.tokenize import respelled, split_tokenized, tokenize, tokens_and_spaces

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


@dataclass(frozen=True)
class Splitting(Step):
    """Splits text that is tokenised already at its spaces. Its translations are plain tokens."""

    has_spacers: bool

    def apply(self, source: Source) -> Source:
        return replace(source, typed=split_tokenized(source.chunks.texts))

    def restore(self, output: Output) -> Output:
        if not self.has_spacers:
            return output
        return output.with_tokens(without_spacers(output.tokens))


@dataclass(frozen=True)
class Tokenizing(Step):
    """Tokenises raw text in one language, and detokenises its translations in the other."""

    lang: str | None
    rules: int
    marks: str | None
    detokenizer: Detokenizer

    def apply(self, source: Source) -> Source:
        typed = tokenize(source.chunks.texts, self.lang, self.rules, self.marks)
        return replace(source, typed=typed)

    def restore(self, output: Output) -> Output:
        return replace(output, text=self.detokenizer(output.tokens, output.quote_roles))


@dataclass(frozen=True)
class TextEditing(Step):
    """Takes something out of the raw text for good, such as tags or a recogniser's noise marks."""

    edit: Callable[[Strings], Strings]

    def apply(self, source: Source) -> Source:
        return replace(source, chunks=source.chunks._replace(texts=self.edit(source.chunks.texts)))


@dataclass(frozen=True)
class TokenEditing(Step):
    """Takes tokens out for good, such as stutters or the marks that no recogniser writes."""

    edit: Callable[[Sentences], Sentences]

    def apply(self, source: Source) -> Source:
        return replace(source, typed=self.edit(source.typed))


class MosesEscaping(Step):
    """Spells ' as &apos; and so on, as the tables of an imported Moses system do."""

    def apply(self, source: Source) -> Source:
        ids, words = source.typed
        for plain, escaped in MOSES_ESCAPES.items():
            words = pc.replace_substring(words, plain, escaped)
        return replace(source, typed=Sentences(ids, words))

    def restore(self, output: Output) -> Output:
        ids, words = output.tokens
        for plain, escaped in reversed(MOSES_ESCAPES.items()):
            words = pc.replace_substring(words, escaped, plain)
        return output.with_tokens(Sentences(ids, words))


def token_steps(
    text: TextSettings, side: str, cleans_up: bool = False, style: Style | None = None
) -> list[Step]:
    """Return the steps for one side: "source", "target", or "also-" and a language.

    With `cleans_up`, they drop the disfluencies of speech too. `style` is for their inverses.
    """
    lang = text.lang_of(side)
    steps: list[Step] = [Splitting(has_spacers=text.rules > 2)]
    if not text.tokenized:
        steps = [Tokenizing(lang, text.rules, text.marks_of(side), detokenizer_of(text, style))]
        if style is None or style.has_capitals:
            steps.insert(0, Capitalizing(text.target_lang, source_has_case=not text.spoken))
        if text.moses_escapes:
            steps.append(MosesEscaping())
    if cleans_up:
        steps.insert(0, TextEditing(partial(without_noise, lang=lang)))
        steps.append(TokenEditing(partial(without_stutters, lang=lang)))
    if text.spoken and side == "source":
        steps.append(TokenEditing(unpunctuated))
    return steps


def detokenizer_of(text: TextSettings, style: Style | None) -> Detokenizer:
    """Return the detokeniser for a model's target side."""
    return Detokenizer(text.target_lang, text.rules, style, text.target_marks, text.moses_escapes)


def tokens_of(steps: Sequence[Step], lines: Sequence[str] | Strings) -> Sentences:
    """Take lines through some of `token_steps`, and return their tokens."""
    return applied(steps, Source(Chunks.of_lines(lines))).typed


def training_tokens(lines: Sequence[str] | Strings, text: TextSettings, side: str) -> Sentences:
    """Return the tokens that training counts. It truecases them once it has the counts."""
    steps = token_steps(text, side)
    if text.rules > 1 and not text.tokenized:
        steps.insert(0, TextEditing(without_tags))
    tokens = tokens_of(steps, lines)
    # In decoding the truecaser does this, so that a word that is copied keeps its case.
    if text.spoken and side == "source":
        lang = text.source_lang if text.rules > 1 else None
        return respelled(tokens.ids, lowercased(tokens.words, lang))
    return tokens


def reversible_tokens(
    lines: Sequence[str] | Strings, text: TextSettings, style: Style
) -> Sentences:
    """Return the target's `training_tokens`, with the spacers that give the lines back."""
    if not text.learns_spelling:
        return training_tokens(lines, text, "target")
    lines = without_tags(as_strings(lines))
    tokens, typed = tokens_and_spaces(lines, text.target_lang, text.rules, text.target_marks)
    ids, words = tokens
    written = detokenizer_of(text, style).usual_gaps(tokens)[1] != NO_GAP
    # A long dash has the hyphen's token, so its own spacing would make a hyphen of it.
    is_dash = matching(words, "^-$")[ids.values] & np.repeat(matching(lines, "[—―]"), ids.lengths)
    is_elided = matching(words, r"\pL'$")[ids.values] & ~rolled(written, -1)
    typed = np.where(is_dash | rolled(is_dash | is_elided, 1), written, typed)
    is_word = matching(words, r"[\pL\pN]")[ids.values]
    return with_spacers(tokens, is_word, faulty_gaps(tokens, is_word, typed, written), typed)
