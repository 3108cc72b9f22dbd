"""The steps that make text look like a recogniser's, or clean a recogniser's text up."""

from dataclasses import dataclass, replace

from smt_decoder.preprocessing.source import Source
from smt_decoder.preprocessing.steps import Step
from smt_decoder.text.casing import lowercased
from smt_decoder.text.speech_cleaning import without_noise, without_stutters
from smt_decoder.text.spoken import unpunctuated
from smt_decoder.text.tokenize import respelled


@dataclass(frozen=True)
class NoiseRemoval(Step):
    """Drops noise marks, fillers and broken-off words from raw text, and joins acronyms."""

    lang: str | None

    def apply(self, source: Source) -> Source:
        texts = without_noise(source.chunks.texts, self.lang)
        return replace(source, chunks=source.chunks._replace(texts=texts))


@dataclass(frozen=True)
class StutterRemoval(Step):
    """Drops tokens that are said again at once."""

    lang: str | None

    def apply(self, source: Source) -> Source:
        return replace(source, typed=without_stutters(source.typed, self.lang))


class Unpunctuating(Step):
    """Drops punctuation, which a recogniser does not write."""

    def apply(self, source: Source) -> Source:
        return replace(source, typed=unpunctuated(source.typed))


@dataclass(frozen=True)
class Lowercasing(Step):
    """Puts all tokens into lower case."""

    lang: str | None

    def apply(self, source: Source) -> Source:
        ids, words = source.typed
        return replace(source, typed=respelled(ids, lowercased(words, self.lang)))


def with_clean_up(tokenizing: list[Step], lang: str | None) -> list[Step]:
    """Put the removal of disfluencies around the steps that tokenise."""
    return [NoiseRemoval(lang), *tokenizing, StutterRemoval(lang)]
