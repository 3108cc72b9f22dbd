"""Text as a speech recogniser writes it: with no punctuation and no case."""

import regex

from smt_decoder.base.strings import Sentences
from smt_decoder.text.tokenize import respelled

# These signs are read aloud, so they count as words.
_WORD = regex.compile(r"[\p{L}\p{N}\p{Sc}%&+=°§]")
_DOTTED_LETTERS = regex.compile(r"(?:\p{L}{1,2}\.-?)+\p{L}?")
# Recognisers differ on hyphens, so neither training nor input has any.
_HYPHEN = regex.compile(r"(?<=[\p{L}\p{M}])-|-(?=\p{L})")


def unpunctuated(tokens: Sentences) -> Sentences:
    """Drop punctuation marks, the full stops of abbreviations and the hyphens inside words."""
    return respelled(tokens.ids, list(map(_bare, tokens.words.to_pylist())))


def _bare(token: str) -> str:
    if token.isalpha() or "/" in token or "@" in token[1:]:
        return token if _WORD.search(token) else ""
    if _DOTTED_LETTERS.fullmatch(token):
        token = token.replace(".", "")
    return _HYPHEN.sub(" ", token.rstrip(".")) if _WORD.search(token) else ""
