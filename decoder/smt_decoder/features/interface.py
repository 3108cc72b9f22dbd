"""What a feature declares. CONTRIBUTING.md has a worked example."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, NamedTuple

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings
from smt_decoder.model.folder import ModelFolder


class MosesFiles(NamedTuple):
    """What the lines of an exported moses.ini refer to."""

    folder: Path
    lm_orders: dict[str, int]  # by the language model's table
    table_limit: int
    has_classes: bool  # whether the phrase table's target words carry a class as factor 1


class Feature:
    """One or more scores of a translation, each with a weight.

    Attributes:
        name: Its label in weights.txt and in n-best lists, such as "LM0".
        default_weights: The weights before tuning, one for each score.
        is_relative_to_lm: Whether those are multiples of the first language model's weight. That
            suits a feature that joins a model which is tuned already.
    """

    name: str
    default_weights: tuple[float, ...]
    is_relative_to_lm = False

    @property
    def size(self) -> int:
        return len(self.default_weights)

    def moses_line(self, files: MosesFiles) -> str | None:
        """Return its line in the [feature] section of a moses.ini, or None if Moses lacks it."""
        return None


class Phrase(NamedTuple):
    """The phrase that extends a hypothesis."""

    words: Array  # its target words, as positions in the batch's vocabulary
    start: int  # the span of source words that it translates
    end: int


class StatefulFeature(Feature, ABC):
    """A feature whose score of a phrase depends on the phrases before it.

    It remembers what it needs in `slots` int32 numbers of each hypothesis. Two hypotheses
    recombine only if those are equal. Compile `start`, `extend` and `finish` with `inline`.
    """

    slots: int

    @abstractmethod
    def prepare(self, model: ModelFolder, vocabulary: Strings) -> Any:
        """Return the array, or named tuple of arrays, that the other three methods get as `data`.

        It is called for each batch. `vocabulary` has every word that a translation may hold.
        """

    @staticmethod
    @abstractmethod
    def start(data: Any, state: Array) -> None:
        """Write the state of the empty hypothesis."""

    @staticmethod
    @abstractmethod
    def extend(data: Any, before: Array, after: Array, phrase: Phrase, values: Array) -> None:
        """Write the state after the phrase, and add the phrase's scores to `values`."""

    @staticmethod
    @abstractmethod
    def finish(data: Any, state: Array, values: Array) -> None:
        """Add the scores for ending the sentence in this state to `values`."""
