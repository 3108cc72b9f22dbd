"""A traced translation in terms of characters, which is what a client has."""

import re
from collections.abc import Sequence
from typing import Any

from smt_decoder.base.reviewing import reason_of
from smt_decoder.preprocessing.source import INNER_SPACE
from smt_decoder.text.tags import TAG
from smt_decoder.translator import Translation

Span = tuple[int, int]

_LOOK_AHEAD = 300  # in characters
# Tokens spell some marks in one way, whatever the text has.
_ALIKE = str.maketrans(
    dict.fromkeys("«»“”„「」", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys(f"\xa0\u202f{INNER_SPACE}", " ")
)
_TAG = re.compile(TAG)


def links_and_phrases(lines: Sequence[str], entries: Sequence[Translation]) -> dict[str, Any]:
    """Return spans in the lines and in their translations, each joined by line feeds."""
    links, phrases = [], []
    source_start = target_start = 0
    for line, entry in zip(lines, entries, strict=True):
        sources = token_spans(entry.source_tokens or "", line, source_start)
        targets = token_spans(entry.tokens, entry.text, target_start)
        links += [
            {"source": sources[source], "target": targets[target]}
            for source, target in entry.alignment or ()
            if sources[source] and targets[target]
        ]
        for start, end, first, last in entry.segments or ():
            source, target = _around(sources[start:end]), _around(targets[first:last])
            if source and target:
                is_unknown = first in (entry.unknown or ())
                phrases.append({"source": source, "target": target, "unknown": is_unknown})
        if reason := reason_of(entry.text):
            spans = {
                "source": (source_start, source_start + len(entry.text)),
                "target": (target_start, target_start + len(entry.text)),
            }
            phrases.append(spans | {"unknown": False, "untranslated": reason})
        source_start += len(line) + 1
        target_start += len(entry.text) + 1 + line.endswith("\r")
    return {"wordLinks": links, "phrases": phrases}


def token_spans(tokens: str, text: str, offset: int = 0) -> list[Span | None]:
    """Find each token in the text that it is from. One that is spelled otherwise has no span."""
    folded = _folded(text)
    outside_tags = _TAG.sub(lambda tag: " " * len(tag[0]), folded)
    spans: list[Span | None] = []
    done = 0
    for token in _folded_tokens(tokens):
        searched = folded if "<" in token else outside_tags
        start = searched.find(token, done, done + _LOOK_AHEAD + len(token))
        skips_words = any(map(str.isalnum, outside_tags[done : max(start, done)]))
        # Only a whole word is trusted to find the place again, after tokens that were missed.
        if start < 0 or (skips_words and not (len(token) > 2 and token.isalpha())):
            spans.append(None)
        else:
            done = start + len(token)
            spans.append((offset + start, offset + done))
    return spans


def _folded_tokens(tokens: str) -> list[str]:
    return [_folded(token) for token in tokens.split(" ")] if tokens else []


def _folded(text: str) -> str:
    """Lower the case without changing the length, which only İ would."""
    return text.replace("İ", "i").lower().translate(_ALIKE)


def _around(spans: list[Span | None]) -> Span | None:
    found = list(filter(None, spans))
    return (found[0][0], found[-1][1]) if found else None
