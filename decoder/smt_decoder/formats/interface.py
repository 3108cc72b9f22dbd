"""The base class of all kinds of input, and plain lines as the simplest kind."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings, as_strings, digest_of
from smt_decoder.text.graphs.simplifying import Stretches
from smt_decoder.text.trees import Trees


class Chunks(NamedTuple):
    """Raw text, in stretches that are tokenised one by one."""

    texts: Strings
    offsets: Array  # line i is made of the chunks from offsets[i] up to offsets[i + 1]
    is_written: bool = True  # and so may have layout, tags and a case that means something
    cuts: Array | None = None  # the chunks that start a piece, as those after a pause do
    stretches: Stretches | None = None  # for lattices: an edge for each chunk
    trees: Trees | None = None  # one for each line
    documents: Array | None = None  # for each line, the number of the document that it is in

    @classmethod
    def of_lines(cls, lines: Sequence[str] | Strings) -> "Chunks":
        return cls(as_strings(lines), np.arange(len(lines) + 1))


class Input(ABC):
    """A sequence of items to translate, each of which gives one line of output."""

    # The most items to translate at once, where they take much memory.
    largest_batch = sys.maxsize

    @abstractmethod
    def __len__(self) -> int: ...

    def __getitem__(self, items: slice) -> Self:
        if not isinstance(items, slice) or items.step not in (None, 1):
            raise TypeError("take utterances with a slice, such as [2:3]")
        start, end, _ = items.indices(len(self))
        return self._part(start, max(start, end))

    @abstractmethod
    def best_guesses(self) -> list[str]:
        """Return each item as a line of text."""

    @abstractmethod
    def chunks(self, max_words: int | None) -> Chunks:
        """Return the text to preprocess. `max_words` is that of `SpeechSettings`."""

    def batches(self, size: int) -> list[slice]:
        """Cut the items into runs of about `size`, each of which can be translated on its own."""
        return [slice(start, start + size) for start in range(0, len(self), size)]

    def parts(self, numbers: list[int]) -> list[tuple[list[int], Self]]:
        """Return some of the items, in as few parts as can be, each with its items' numbers."""
        return [([number], self[number : number + 1]) for number in numbers]

    def identities(self) -> frozenset[object]:
        """Return what a model that was loaded only for this input may translate."""
        return frozenset([self])

    def require_language(self, source_lang: str | None) -> None:  # noqa: B027
        """Refuse a model's source language, if the input is known to be in another."""

    @abstractmethod
    def _part(self, start: int, end: int) -> Self: ...


class TextLines(Input):
    """Lines of text. Equal ones compare equal, also after they have been sent to a task."""

    def __init__(self, lines: Sequence[str]) -> None:
        if isinstance(lines, str):
            raise TypeError("expected a list of lines, not one string: put it in a list")
        self._lines = list(lines)

    def __len__(self) -> int:
        return len(self._lines)

    def __repr__(self) -> str:
        """Include a digest of the content, since checkpoints are keyed by this text."""
        digest = digest_of(as_strings([cell for column in self._columns for cell in column]))
        return f"<{type(self).__name__} of {len(self)} lines, {digest}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TextLines) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def best_guesses(self) -> list[str]:
        return self._lines

    def chunks(self, max_words: int | None) -> Chunks:
        return Chunks.of_lines(self._lines)

    def identities(self) -> frozenset[object]:
        return frozenset(self._lines)

    def parts(self, numbers: list[int]) -> list[tuple[list[int], Self]]:
        return [(numbers, self._chosen(numbers))]

    def _part(self, start: int, end: int) -> Self:
        return self._chosen(range(start, end))

    def _chosen(self, numbers: Sequence[int]) -> Self:
        return type(self)(*([column[number] for number in numbers] for column in self._columns))

    @property
    def _columns(self) -> list[list[str]]:
        """The arguments of its constructor. Each is a list with an entry for each line."""
        return [self._lines]


InputLike = Sequence[str] | Input


def as_input(given: InputLike) -> Input:
    return given if isinstance(given, Input) else TextLines(given)
