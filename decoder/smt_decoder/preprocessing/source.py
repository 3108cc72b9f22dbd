"""What the steps of preprocessing work on, and what a step is."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.strings import Sentences, Strings, as_strings
from smt_decoder.glossary.markup import Rendering
from smt_decoder.glossary.terms import Terms
from smt_decoder.graphs.word_graphs import Graphs
from smt_decoder.inputs.interface import Chunks

_NO_TOKENS = Sentences(Ragged(np.zeros(0, np.int32), np.zeros(1, np.int64)), as_strings([]))


def _no_rows() -> Array:
    return np.zeros(1, np.int64)


@dataclass(frozen=True)
class Source:
    """A batch of input on its way to the search. Each step fills in or rewrites some fields.

    Attributes:
        chunks: The raw text.
        lines: Each item as a line of text, whose style its translation follows.
        given: The translations that the input itself gives, by chunk.
        typed: The tokens as they were typed, to copy where the table has nothing. There is a row
            for each chunk until the chunks are joined, and then for each line. For lattices a row
            is in the end one of `graphs`, with a token for each edge.
        truecased: The same tokens as the phrase table spells them.
        chunk_starts: Each chunk's first token, once the chunks are joined.
        graphs: For lattices, a graph for each piece.
        terms: The spans whose translations are given.
        has_soft_glossary: Whether a glossary's terms are offered, even if none occurs here.
        pieces: Line i is made of the pieces from pieces[i] up to pieces[i + 1]. Each is searched
            alone.
        bounds: Each piece's first token.
    """

    chunks: Chunks
    lines: Sequence[str] = ()
    given: Mapping[int, list[Rendering]] = field(default_factory=dict)
    typed: Sentences = _NO_TOKENS
    truecased: Sentences = _NO_TOKENS
    chunk_starts: Array = field(default_factory=_no_rows)
    graphs: Graphs | None = None
    terms: Terms | None = None
    has_soft_glossary: bool = False
    pieces: Array = field(default_factory=_no_rows)
    bounds: Array = field(default_factory=_no_rows)


class Output(NamedTuple):
    """Translations on their way back from the model's tokens to text."""

    texts: Strings
    lines: Sequence[str]  # for each, the line that it translates


class Step:
    """One step of preprocessing, with its inverse where it has one."""

    def apply(self, source: Source) -> Source:
        return source

    def restore(self, output: Output) -> Output:
        """Undo in the translations what the step did to the target side in training."""
        return output


def applied(steps: Iterable[Step], source: Source) -> Source:
    for step in steps:
        source = step.apply(source)
    return source


def restored(steps: Sequence[Step], output: Output) -> Output:
    for step in reversed(steps):
        output = step.restore(output)
    return output
