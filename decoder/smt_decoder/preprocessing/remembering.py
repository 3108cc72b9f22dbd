"""The step that answers lines and sentences from a translation memory."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from smt_decoder.bitext.columns import Choice
from smt_decoder.bitext.formats import read_pairs
from smt_decoder.files.reading import Paths, find_files
from smt_decoder.preprocessing.source import Literal, Note, Source, split_chunks
from smt_decoder.preprocessing.steps import Step
from smt_decoder.text.accents import normalized
from smt_decoder.text.scanning import Insert, Role

# After a sentence, and around a tab or a document's line break.
_BETWEEN_SENTENCES = re.compile(
    r'((?<!\s)\s*+(?:(?:<br n="\d+"/>)\s*+)+|(?<!\s) *+\t\s*+|(?<=\w\w[.!?])\s++|(?<=[。！？])\s*+)'
)


class Memory(NamedTuple):
    """The units of a translation memory, in parallel."""

    sources: tuple[str, ...]
    targets: tuple[str, ...]


MemoryLike = Memory | Paths | Mapping[str, str]


def read_memory(
    memory: MemoryLike | None,
    source_lang: str | None,
    target_lang: str | None,
    encoding: str | None = None,
) -> Memory | None:
    """Read the units that have both languages. Of two with the same source, the later counts."""
    if memory is None or isinstance(memory, Memory):
        return memory
    if isinstance(memory, Mapping):
        pairs = list(memory.items())
    else:
        pairs = [
            pair
            for path in find_files(memory)
            for block in read_pairs(path, Choice(source_lang, target_lang), encoding)
            for pair in zip(*block, strict=True)
        ]
    units = {_key(s): " ".join(t.splitlines()).strip() for s, t in pairs if s.strip() and t.strip()}
    return Memory(tuple(units), tuple(units.values()))


class Remembering(Step):
    """Makes one literal of each exact match, so that its translation comes out as it is stored."""

    def __init__(self, memory: Memory, literal: Callable[[str, str], Literal]) -> None:
        self._units = dict(zip(*memory, strict=True))
        self._literal = literal

    def apply(self, source: Source) -> Source:
        chunks = source.chunks
        if not chunks.is_written:
            return source
        is_bound = np.isin(np.arange(len(chunks.texts) + 1), chunks.offsets)
        return split_chunks(source, is_bound[:-1] & is_bound[1:], self._split)

    def _split(self, _: int, line: str) -> Iterator[str | Note]:
        """Yield the matches, with breaks around them, and the text between them."""
        parts = [line] if _key(line) in self._units else _BETWEEN_SENTENCES.split(line)
        start = done = 0
        for index, part in enumerate(parts):
            following = "".join(parts[index + 2 : index + 3])
            is_whole = not (part.strip()[:1].islower() and index) and not following[:1].islower()
            if index % 2 == 0 and is_whole and (target := self._units.get(_key(part))):
                first = start + len(part) - len(part.lstrip())
                end = start + len(part.rstrip())
                before = line[done:first].rstrip()
                after = len(line) - len(line[end:].lstrip())
                yield from [before] if before else []
                if first > done + len(before) or before:
                    yield Insert(line[done + len(before) : first], Role.BREAK)
                yield self._literal(line[first:end], target)
                if end < len(line):
                    yield Insert(line[end:after], Role.BREAK)
                done = after
            start += len(part)
        yield from [line[done:]] if done < len(line) else []


def _key(text: str) -> str:
    """Only white space and Unicode's composition may differ in an exact match."""
    return normalized("NFC", " ".join(text.split()))
