"""What a translation got wrong, and what the next search must therefore do."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

# Target words, each with the logarithm of its probability.
Choices = tuple[tuple[str, float], ...]


class Required(NamedTuple):
    """The translation of a token, or of a few in a row, must hold one of these words."""

    position: int
    choices: Choices
    length: int = 1


class Banned(NamedTuple):
    """The translation of a token must hold none of these words, in any case."""

    position: int
    words: tuple[str, ...]


class Together(NamedTuple):
    """A span must be translated as a block, with its first and last token in their places."""

    position: int
    length: int


class InPlace(NamedTuple):
    """Nothing may move across a token."""

    position: int


Demand = Required | Banned | Together | InPlace


class Fault(NamedTuple):
    """One difference between the facts of a line and those of its translation."""

    reason: str
    demands: Sequence[Demand]  # with positions in the line
    sentence: range = range(0)  # its tokens in the line


# By the number of a line: all that its earlier translations have shown to be needed.
Demands = Mapping[int, frozenset[Demand]]
