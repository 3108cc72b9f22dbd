"""A line beside one of its translations, with all that the checks ask of them."""

from collections.abc import Iterable
from functools import cached_property
from math import log
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.model.lexicon import Lexicon
from smt_decoder.preprocessing.facts.faults import Banned, Choices, Demand, Required
from smt_decoder.preprocessing.facts.reading import Reading
from smt_decoder.preprocessing.source import Source
from smt_decoder.preprocessing.steps import Alignment

# What a required word gets if the corpus has not linked it to its source.
_LEAST_PROBABILITY = 0.002
_MOST_CHOICES = 16


class SourceFacts:
    """A batch's source as it was read, and which of its tokens have given translations."""

    def __init__(self, reading: Reading, source: Source, lexicon: Lexicon) -> None:
        self.reading = reading
        self.lexicon = lexicon
        self.walls = set(source.walls.tolist())
        self._terms = terms = source.terms
        self._term_of = np.full(len(reading.clauses), -1)
        self.is_given = np.zeros(len(reading.clauses), np.bool_)
        if terms:
            owners = terms.tokens.row_of_each_value()
            self._term_of[terms.tokens.values] = owners
            self.is_given[terms.tokens.values] = terms.is_hard[owners]

    def translations(self, position: int) -> dict[str, float]:
        return self.lexicon.of_word(self.reading.word(position))

    def links_to(self, position: int, word: str) -> float:
        """Return about how often the corpus links a token's word to a target word."""
        count = self.reading.reader.counts[self.reading.word(position)]
        return count * self.translations(position).get(word, 0)

    def choices(self, position: int, words: Iterable[str]) -> Choices:
        """Rank some target words as translations of a token, for `Required`."""
        known = self.translations(position)
        ranked = sorted(dict.fromkeys(words), key=lambda word: -known.get(word, 0))
        return tuple(
            (word, log(known.get(word, _LEAST_PROBABILITY))) for word in ranked[:_MOST_CHOICES]
        )

    def renders(self, position: int, word: str) -> bool:
        """Tell whether a token is in a term, one of whose renderings has a word."""
        if (term := self._term_of[position]) < 0 or not (terms := self._terms):
            return False
        renderings = terms.choices.row(term)
        spans = zip(terms.offsets[renderings], terms.offsets[renderings + 1], strict=True)
        given = (text for start, end in spans for text in terms.shown[start:end].to_pylist())
        return any(word.lower() in text.lower() for text in given)


class Place(NamedTuple):
    """Where one translation of a sentence is in the batches."""

    line: int  # the sentence's row in the source's reading
    row: int  # the translation's in the target's
    first: int  # the first token of the line of input that has the sentence
    demanded: frozenset[Demand]  # of the search of that line


class Comparison:
    """One sentence beside one of its translations. Positions count the tokens of their batches.

    Attributes:
        start: The sentence's first token. The others are as in `Place`.
    """

    def __init__(
        self, facts: SourceFacts, target: Reading, alignment: Alignment, place: Place
    ) -> None:
        self.facts = facts
        self.source = facts.reading
        self.target = target
        self.line, self.row, self.first, self.demanded = place
        self.start, self.end = self.source.offsets[self.line : self.line + 2]
        self._alignment = alignment

    def origin(self, token: int) -> range:
        """Return the source tokens of the phrase that holds a target token."""
        return range(self._alignment.starts[token], self._alignment.ends[token])

    def phrase_of(self, position: int) -> list[int]:
        """Return the target tokens of the phrase that covers a source token.

        Rules nest, so of those that span the token, the narrowest counts.
        """
        first, end = self.target.offsets[self.row : self.row + 2]
        starts, ends = self._alignment.starts[first:end], self._alignment.ends[first:end]
        covering = ((starts <= position) & (position < ends)).nonzero()[0]
        widths = (ends - starts)[covering].tolist()
        tokens = zip((covering + first).tolist(), widths, strict=True)
        return [token for token, width in tokens if width == min(widths)]

    def linked_to(self, position: int) -> list[int]:
        """Return the target tokens that a source token is linked to. With no links, its phrase."""
        if not len(self._links):
            return self.phrase_of(position)
        return self._links[self._links[:, 1] == position, 0].tolist()

    def near(self, tokens: Iterable[int], reach: int) -> range:
        """Return the source tokens behind some target tokens, and so many more on each side."""
        origins = list(map(self.origin, tokens))
        start = min(origin.start for origin in origins) - reach
        end = max(origin.stop for origin in origins) + reach
        return range(max(start, self.start), min(end, self.end))

    def shares(self, stretches: Array, position: int, token: int) -> bool:
        """Tell whether a target token comes from a source token's clause, or its sentence."""
        origin = self.origin(token)
        return bool(stretches[origin.start] <= stretches[position] <= stretches[origin.stop - 1])

    def is_given(self, token: int) -> bool:
        """Tell whether a target token comes from a term or a number, or is a copy."""
        word = self.target.word(token)
        return any(
            self.facts.renders(position, word) or self.source.word(position) == word
            for position in self.origin(token)
        )

    def requiring(self, position: int, choices: Choices) -> Required:
        return Required(position - self.first, choices)

    def banning(self, positions: Iterable[int], words: Iterable[str]) -> list[Banned]:
        banned = tuple(sorted({word.lower() for word in words}))
        return [Banned(position - self.first, banned) for position in positions]

    @cached_property
    def _links(self) -> Array:
        links = self._alignment.links()
        return links[slice(*links[:, 0].searchsorted(self.target.offsets[self.row : self.row + 2]))]
