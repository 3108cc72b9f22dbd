"""The base class of preprocessing steps, and the translations that their inverses work on."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.stopping import stop_if_abandoned
from smt_decoder.base.strings import Sentences
from smt_decoder.preprocessing.facts.faults import Fault
from smt_decoder.preprocessing.source import Source
from smt_decoder.text.detokenize import Spaced
from smt_decoder.text.pairs import QUOTES, places_of


class Alignment(NamedTuple):
    """Where the tokens of some translations came from. Positions count over the whole batch."""

    starts: Array  # [token]: the source span of the phrase that holds it
    ends: Array
    phrases: Array  # [token]: a number that only the tokens of that phrase share
    # Returns [link, 2]: a target and a source position, by target. Most text needs none.
    links: Callable[[], Array]


@dataclass(frozen=True)
class Output:
    """Translations on their way back from the model's tokens to text.

    Attributes:
        source: What they translate.
        lines: For each translation, its line in the source.
        text: Their tokens, and the text between them once they are detokenised.
        alignment: Meaningless for lattices, whose tokens are not in a row.
        quote_roles: For each token, whether it is known to open or close a quotation.
        cases: For each token, the `Case` that it is to be written in.
        faults: By translation, the facts that it has changed. None if they are not wanted.
    """

    source: Source
    lines: Array
    text: Spaced
    alignment: Alignment
    quote_roles: Array | None = None
    cases: Array | None = None
    faults: dict[int, list[Fault]] | None = None

    @property
    def tokens(self) -> Sentences:
        return self.text.tokens

    def with_tokens(self, tokens: Sentences) -> "Output":
        """Return the translations with as many other tokens, and the same gaps between them."""
        return replace(self, text=self.text._replace(tokens=tokens))


class Step:
    """One step of preprocessing, with its inverse where it has one."""

    def apply(self, source: Source) -> Source:
        return source

    def restore(self, output: Output) -> Output:
        """Give the translations what the step took from the source, or from the corpus's target."""
        return output


def applied(steps: Iterable[Step], source: Source) -> Source:
    for step in steps:
        stop_if_abandoned()
        source = step.apply(source)
    return source


def restored(steps: Sequence[Step], output: Output) -> Output:
    for step in reversed(steps):
        stop_if_abandoned()
        output = step.restore(output)
    return output


def diagonal_alignment(source: Source, tokens: Sentences, lines: Array) -> Alignment:
    """Guess an alignment for translations that have lost theirs: in order, and in proportion.

    A translation with as many sentence ends as its source is matched sentence by sentence. Those
    marks are then linked to each other. So are its quotation marks and colons, if it has as many.
    """
    source_ends, target_ends = (places_of(text, ".?!") for text in (source.typed, tokens))
    offsets = source.typed.ids.offsets
    starts = np.zeros(len(tokens.ids.values), np.int64)
    for row, line in enumerate(lines):
        first, end = tokens.ids.offsets[row : row + 2]
        targets = target_ends[slice(*np.searchsorted(target_ends, [first, end - 1]))] + 1
        source_span = [offsets[line], offsets[line + 1] - 1]
        sources = source_ends[slice(*np.searchsorted(source_ends, source_span))] + 1
        if len(targets) != len(sources):
            targets = sources = sources[:0]
        anchors = [first, *targets, end], [offsets[line], *sources, offsets[line + 1]]
        starts[first:end] = np.interp(np.arange(first, end) + 0.5, *anchors)
    marks = [(source_ends, target_ends), (places_of(source.typed, ":"), places_of(tokens, ":"))]
    if source.quote_roles is not None:
        marks.append((np.flatnonzero(source.quote_roles), places_of(tokens, QUOTES)))
    for source_marks, target_marks in marks:
        theirs = Ragged(source_marks, np.searchsorted(source_marks, offsets)).take(lines)
        ours = Ragged(target_marks, np.searchsorted(target_marks, tokens.ids.offsets))
        rows = np.flatnonzero(ours.lengths == theirs.lengths)
        starts[ours.take(rows).values] = theirs.take(rows).values
    ends = np.minimum(starts + 1, np.repeat(offsets[lines + 1], tokens.ids.lengths))
    positions = np.arange(len(starts))
    return Alignment(
        starts, ends, positions, lambda: np.column_stack([positions, starts])[ends > starts]
    )


def line_alignment(source: Source, tokens: Sentences, lines: Array) -> Alignment:
    """Say of each translation only what is sure: that it is one phrase, for its whole line."""
    rows = tokens.ids.row_of_each_value()
    starts, ends = (source.typed.ids.offsets[lines + step][rows] for step in (0, 1))
    return Alignment(starts, ends, rows, lambda: np.zeros((0, 2), np.int64))
