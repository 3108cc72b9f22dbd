"""The step that answers lines and sentences from a memory, or as they were corrected."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import regex

from smt_decoder.preprocessing.memories import LINE_BREAK, Lookup
from smt_decoder.preprocessing.source import Literal, Note, Source, split_chunks
from smt_decoder.preprocessing.steps import Step
from smt_decoder.text.layout import with_list_markers
from smt_decoder.text.scanning import Insert, Role

# Around a tab or a document's line break, and after a sentence but not an initial.
_BETWEEN_SENTENCES = regex.compile(
    rf"(?<!\s)\s*+(?:{LINE_BREAK}\s*+)++|(?<!\s) *+\t\s*+"
    r"""|(?<=[.!?…](?:["”’)]|\s?»)?)(?<!(?<![^\s.])\w\.)\s++(?!»)|(?<=[。！？])\s*+"""
)
_SPACE = regex.compile(r"\s*+")
_BARE_DASH = regex.compile(r"[-‐–—](?=[\p{Lu}\p{Lo}¿¡])")
# Of the sentences and lines that a unit may span inside a longer text.
_MOST_STRETCHES = 20


class Remembering(Step):
    """Makes one literal of each match, so that its translation comes out as it is stored."""

    def __init__(self, literal: Callable[[str, str], Literal]) -> None:
        self._literal = literal

    def apply(self, source: Source) -> Source:
        chunks = source.chunks
        if not (source.learned and source.learned.corrections and chunks.is_written):
            return source
        is_bound = np.isin(np.arange(len(chunks.texts) + 1), chunks.offsets)
        matching = _Matching(source.learned.corrections, self._literal)
        return split_chunks(source, is_bound[:-1] & is_bound[1:], matching.split)


class _Matching(NamedTuple):
    lookup: Lookup
    literal: Callable[[str, str], Literal]

    def split(self, _: int, line: str) -> Iterator[str | Note]:
        """Yield the matches, with breaks around them, and the text between them."""
        done = 0
        for start, first, end, target in self._matches(line):
            before = line[done:start].rstrip()
            if before:
                yield before
            if first > done + len(before) or before:
                yield Insert(line[done + len(before) : first], Role.BREAK)
            yield self.literal(line[first:end], target)
            done = _SPACE.match(line, end).end()
            if end < len(line):
                yield Insert(line[end:done], Role.BREAK)
        if done < len(line):
            yield line[done:]

    def _matches(self, line: str) -> Iterator[tuple[int, int, int, str]]:
        """Yield the start of each match's dash or number, its own bounds, and its translation."""
        stretches = _stretches(line)
        index = 0
        while index < len(stretches):
            for first, last in self._candidates(line, stretches, index):
                if target := self.lookup.translation(line[first : stretches[last][1]]):
                    yield stretches[index][0], first, stretches[last][1], target
                    index = last
                    break
            index += 1

    def _candidates(
        self, line: str, stretches: list[tuple[int, int]], index: int
    ) -> Iterator[tuple[int, int]]:
        """Yield each place in a stretch where a unit may start, with the stretch where it may end.

        The longest come first. Text in lower case goes on with the sentence before it.
        """
        start, end = stretches[index]
        may_start_unit = self.lookup.may_start_unit
        if index and line[start].islower() and not _marker_length(line[start:end]):
            return
        for first in dict.fromkeys([start, start + _marker_length(line[start:end])]):
            if not index and len(stretches) > 1:
                yield first, len(stretches) - 1
            if first == end or not may_start_unit(line[first:end]):
                continue
            last, limit = index, min(len(stretches), index + _MOST_STRETCHES) - 1
            while last < limit and may_start_unit(line[first : stretches[last + 1][1]]):
                last += 1
            for one in range(last, index - 1, -1):
                following = line[slice(*stretches[one + 1])] if one + 1 < len(stretches) else ""
                if not following[:1].islower() or _marker_length(following):
                    yield first, one


def _stretches(line: str) -> list[tuple[int, int]]:
    """Return the bounds of the sentences and lines of a text, without the space around them."""
    gaps = [bound for gap in _BETWEEN_SENTENCES.finditer(line) for bound in gap.span()]
    bounds = [0, *gaps, len(line)]
    return [
        (end - len(text.lstrip()), start + len(text.rstrip()))
        for start, end in zip(bounds[::2], bounds[1::2], strict=True)
        if (text := line[start:end]).strip()
    ]


def _marker_length(text: str) -> int:
    """Measure the dash, bullet or number that starts a text."""
    first = with_list_markers([text], starts_line=True, ends_line=False)[0]
    return len(first.text) if isinstance(first, Insert) else int(bool(_BARE_DASH.match(text)))
