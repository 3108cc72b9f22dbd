"""The words that make a sentence negative in one language, as a model stores them."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, fields
from itertools import chain
from typing import Any, Self

GAP = "…"


@dataclass(frozen=True)
class Negations:
    """How one side of a corpus negates. All words are as `key_of` spells them.

    A pattern is one word, two in a row, or two with `GAP` between them, as in "ne … pas".

    Attributes:
        patterns: What is surely a negation.
        exceptions: Patterns that look like one and are none, as "sans doute" and "ne … que".
        signs: Words that show a negation in a translation, although a source may have them in
            another sense, as "pas".
        echoes: Words that only repeat an earlier negation, as "nada" does after "no".
        loose: Negations that are often translated by a paraphrase, as "sans".
        hints: Words that are often translated with a negation, as "ignore".
        paraphrases: Words that often translate a negation, as "impossible".
    """

    patterns: tuple[str, ...] = ()
    exceptions: tuple[str, ...] = ()
    signs: tuple[str, ...] = ()
    echoes: tuple[str, ...] = ()
    loose: tuple[str, ...] = ()
    hints: tuple[str, ...] = ()
    paraphrases: tuple[str, ...] = ()

    @classmethod
    def parse(cls, stored: dict[str, Any]) -> Self:
        return cls(*(_patterns(stored[field.name]) for field in fields(cls)))

    @property
    def heads(self) -> list[str]:
        """The words before a gap, such as "ne"."""
        gapped = (pattern for pattern in self.patterns if f" {GAP} " in pattern)
        return list(dict.fromkeys(pattern.partition(" ")[0] for pattern in gapped))

    @property
    def words(self) -> list[str]:
        """The words that show a negation on their own."""
        return list(dict.fromkeys([*self.signs, *(p for p in self.patterns if " " not in p)]))


@dataclass(frozen=True)
class Polarity:
    """A manifest's `polarity`: what training has learned of negation.

    Attributes:
        opposites: Source and target words that are linked only where one of them is negated, as
            "ignore know".
        rare_below: Of a word that the corpus has fewer times than this, nothing was learned.
        has_affixes: Whether the target often negates inside a word, so that a rare one may be
            negative.
    """

    source: Negations
    target: Negations
    opposites: tuple[str, ...] = ()
    rare_below: int = 0
    has_affixes: bool = False

    @classmethod
    def parse(cls, stored: dict[str, Any]) -> Self:
        source, target = (Negations.parse(stored[side]) for side in ("source", "target"))
        opposites = _patterns(stored["opposites"])
        return cls(
            source, target, opposites, int(stored["rare_below"]), bool(stored["has_affixes"])
        )


def shared_polarity(polarities: Sequence[Polarity | None]) -> Polarity | None:
    """Join what several corpora have shown, for a model that has the phrases of them all.

    If one has learned nothing, nobody knows which of its words rightly gain a negation.
    """
    learned = list(filter(None, polarities))
    if len(learned) < len(polarities):
        return None

    def joined(lists: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(chain(*lists)))

    source, target = (
        Negations(*map(joined, zip(*map(astuple, sides), strict=True)))
        for sides in ([one.source for one in learned], [one.target for one in learned])
    )
    return Polarity(
        source,
        target,
        joined(one.opposites for one in learned),
        max(one.rare_below for one in learned),
        any(one.has_affixes for one in learned),
    )


def _patterns(stored: object) -> tuple[str, ...]:
    """Raise `ValueError` unless this is a list of patterns."""
    if not (isinstance(stored, list | tuple) and all(map(_is_pattern, stored))):
        raise ValueError("bad polarity")
    return tuple(stored)


def _is_pattern(text: object) -> bool:
    return isinstance(text, str) and 1 <= len(text.replace(f" {GAP} ", " ", 1).split(" ")) <= 2
