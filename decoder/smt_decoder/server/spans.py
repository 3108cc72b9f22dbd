"""A traced translation in terms of characters, which is what a client has."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from smt_decoder.base.reviewing import reason_of
from smt_decoder.preprocessing.source import INNER_SPACE
from smt_decoder.server.translating import Ranked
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


class _Link(NamedTuple):
    source: Span
    target: Span
    is_unknown: bool = False


def links_and_phrases(lines: Sequence[str], lists: Sequence[Ranked]) -> dict[str, Any]:
    """Return spans in the lines and in their best translations, each joined by line feeds."""
    links: list[dict[str, Any]] = []
    phrases: list[dict[str, Any]] = []
    source_start = target_start = 0

    def placed(link: _Link) -> dict[str, Any]:
        return {
            "source": (source_start + link.source[0], source_start + link.source[1]),
            "target": (target_start + link.target[0], target_start + link.target[1]),
        }

    for line, ((entry, *_), via) in zip(lines, lists, strict=True):
        of_words, of_phrases = _links(via.text if via else line, entry)
        if via:
            first_words, first_phrases = _links(line, via)
            of_words = [
                _Link(first.source, link.target)
                for link, firsts in _meeting(first_words, of_words)
                for first in firsts
            ]
            of_phrases = [
                _through(firsts, link) for link, firsts in _meeting(first_phrases, of_phrases)
            ]
        links += map(placed, dict.fromkeys(of_words))
        phrases += [placed(link) | {"unknown": link.is_unknown} for link in of_phrases]
        if reason := reason_of(entry.text):
            whole = _Link((0, len(entry.text)), (0, len(entry.text)))
            phrases.append(placed(whole) | {"unknown": False, "untranslated": reason})
        source_start += len(line) + 1
        target_start += len(entry.text) + 1 + line.endswith("\r")
    return {"wordLinks": links, "phrases": phrases}


def _links(line: str, entry: Translation) -> tuple[list[_Link], list[_Link]]:
    """Return the links between the words of a line and of its translation, and between phrases."""
    sources = token_spans(entry.source_tokens or "", line)
    targets = token_spans(entry.tokens, entry.text)
    unknown = set(entry.unknown or ())
    words = ((sources[source], targets[target], False) for source, target in entry.alignment or ())
    phrases = (
        (_around(sources[start:end]), _around(targets[first:last]), first in unknown)
        for start, end, first, last in entry.segments or ()
    )
    return _found(words), _found(phrases)


def _found(links: Iterable[tuple[Span | None, Span | None, bool]]) -> list[_Link]:
    return [_Link(source, target, flag) for source, target, flag in links if source and target]


def _meeting(firsts: list[_Link], seconds: list[_Link]) -> Iterator[tuple[_Link, list[_Link]]]:
    """Pair each link out of the third language with those that lead into its source, if any."""
    firsts = sorted(firsts, key=lambda link: link.target)
    starts, ends = ([link.target[side] for link in firsts] for side in (0, 1))
    for link in seconds:
        start, end = link.source
        if met := firsts[bisect_right(ends, start) : bisect_left(starts, end)]:
            yield link, met


def _through(firsts: list[_Link], second: _Link) -> _Link:
    source = min(link.source[0] for link in firsts), max(link.source[1] for link in firsts)
    return _Link(source, second.target, second.is_unknown)


def token_spans(tokens: str, text: str) -> list[Span | None]:
    """Find each token in the text that it is from. One that is spelled otherwise has no span."""
    folded = _folded(text)
    outside_tags = _TAG.sub(lambda tag: " " * len(tag[0]), folded)
    spans: list[Span | None] = []
    done = 0
    for token in map(_folded, tokens.split(" ") if tokens else ()):
        searched = folded if "<" in token else outside_tags
        start = searched.find(token, done, done + _LOOK_AHEAD + len(token))
        skips_words = any(map(str.isalnum, outside_tags[done : max(start, done)]))
        # Only a whole word is trusted to find the place again, after tokens that were missed.
        if start < 0 or (skips_words and not (len(token) > 2 and token.isalpha())):
            spans.append(None)
        else:
            done = start + len(token)
            spans.append((start, done))
    return spans


def _folded(text: str) -> str:
    """Lower the case without changing the length, which only İ would."""
    return text.replace("İ", "i").lower().translate(_ALIKE)


def _around(spans: list[Span | None]) -> Span | None:
    found = list(filter(None, spans))
    return (found[0][0], found[-1][1]) if found else None
