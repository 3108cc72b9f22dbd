"""What every kind of recogniser output can do."""

from abc import abstractmethod

from smt_decoder.formats.interface import Input

# What recognisers and lattice tools write where there is no word.
NO_WORD = (
    r"^(?i:|\*eps\*|\*delete\*|<eps>|<epsilon>|!null|!sent_start|!sent_end|!enter|!exit"
    r"|<s>|</s>|<sil>|!sil)$"
)


class Recognized(Input):
    """A recogniser's utterances, from `read_recognized`. They stand in for a list of lines.

    `len` counts the utterances, and a slice takes some of them.
    """

    @abstractmethod
    def best_guesses(self) -> list[str]:
        """Return the words that the recogniser found likeliest, a line for each utterance."""
