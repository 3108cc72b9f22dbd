"""Text as a speech recogniser writes it: with no punctuation and no case."""

from collections.abc import Iterable

import pyarrow.compute as pc
import regex

from smt_decoder.base.strings import Sentences, Strings
from smt_decoder.settings import TextSettings
from smt_decoder.text.tokenize import respelled, split_tokenized, tokenize

# These signs are read aloud, so they count as words.
_WORD = regex.compile(r"[\p{L}\p{N}\p{Sc}%&+=°§]")
_DOTTED_LETTERS = regex.compile(r"(?:\p{L}{1,2}\.-?)+\p{L}?")
# Recognisers differ on hyphens, so neither training nor input has any.
_HYPHEN = regex.compile(r"(?<=[\p{L}\p{M}])-|-(?=\p{L})")


def split_side(lines: Iterable[str] | Strings, text: TextSettings, side: str) -> Sentences:
    """The tokens that training sees. `side` is "source", "target", or "also-" and a language."""
    lang = getattr(text, f"{side}_lang", side.removeprefix("also-"))
    tokens = split_tokenized(lines) if text.tokenized else tokenize(lines, lang)
    if text.spoken and side == "source":
        ids, words = unpunctuated(tokens)
        return respelled(ids, pc.utf8_lower(words))
    return tokens


def unpunctuated(tokens: Sentences) -> Sentences:
    return respelled(tokens.ids, list(map(_bare, tokens.words.to_pylist())))


def _bare(token: str) -> str:
    if token.isalpha() or "/" in token or "@" in token[1:]:
        return token if _WORD.search(token) else ""
    if _DOTTED_LETTERS.fullmatch(token):
        token = token.replace(".", "")
    return _HYPHEN.sub(" ", token.rstrip(".")) if _WORD.search(token) else ""
