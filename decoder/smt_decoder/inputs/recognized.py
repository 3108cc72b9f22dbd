"""What every kind of recogniser output can do."""

from abc import ABC, abstractmethod
from typing import Self

# What recognisers and lattice tools write where there is no word.
NO_WORD = (
    r"^(?i:|\*eps\*|\*delete\*|<eps>|<epsilon>|!null|!sent_start|!sent_end|!enter|!exit"
    r"|<s>|</s>|<sil>|!sil)$"
)


class Recognized(ABC):
    """A recogniser's utterances, from `read_recognized`. They stand in for a list of lines.

    `len` counts the utterances, and a slice takes some of them.
    """

    @abstractmethod
    def __len__(self) -> int: ...

    def __getitem__(self, utterances: slice) -> Self:
        if not isinstance(utterances, slice) or utterances.step not in (None, 1):
            raise TypeError("take utterances with a slice, such as [2:3]")
        start, end, _ = utterances.indices(len(self))
        return self._part(start, max(start, end))

    @abstractmethod
    def best_guesses(self) -> list[str]:
        """Return the words that the recogniser found likeliest, a line for each utterance."""

    @abstractmethod
    def _part(self, start: int, end: int) -> Self: ...
