"""What a feature declares. CONTRIBUTING.md has a worked example."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, NamedTuple

from smt_decoder.base.arrays import Array
from smt_decoder.model.factors import Factoring, Mapping
from smt_decoder.model.features import CLASSES


class MosesFiles(NamedTuple):
    """What the lines of an exported moses.ini refer to."""

    folder: Path
    lm_orders: dict[str, int]  # by the language model's table
    table_limit: int
    has_classes: bool  # whether the target words carry a class, as a last factor
    factoring: Factoring = Factoring()

    @property
    def source_numbers(self) -> list[int]:
        """Moses's number for each source factor. A copied word keeps those that the target has."""
        target, source = self.factoring.target, self.factoring.source
        names = list(dict.fromkeys([*target, *[CLASSES] * self.has_classes, *source]))
        return list(map(names.index, source))

    def factor_arguments(self, mapping: Mapping) -> str:
        """Name a table's factors. Whichever gives the word also gives its class."""
        inputs = [n if mapping.generates else self.source_numbers[n] for n in mapping.inputs]
        outputs = list(mapping.outputs)
        if self.has_classes and 0 in outputs:
            outputs.append(len(self.factoring.target))
        numbers = (",".join(map(str, factors)) for factors in (inputs, outputs))
        return "input-factor={} output-factor={}".format(*numbers)


class Feature:
    """One or more scores of a translation, each with a weight.

    Attributes:
        name: Its label in weights.txt and in n-best lists, such as "LM0".
        default_weights: The weights before tuning, one for each score.
        is_relative_to_lm: Whether those are multiples of the first language model's weight. That
            suits a feature that joins a model which is tuned already.
        values_per_word: If the table limit cuts before the feature can score a row: a guess at what
            each target word adds to each score.
        widens_beam: Whether its weights are part of the scale that the beam threshold goes by. A
            large bonus that few options get should not be.
    """

    name: str
    default_weights: tuple[float, ...]
    is_relative_to_lm = False
    values_per_word: tuple[float, ...] = ()
    widens_beam = True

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
    number: int  # among the options that a `ContextFeature` has scored


class StatefulFeature(Feature, ABC):
    """A feature whose score of a phrase depends on the phrases before it.

    It remembers what it needs in `slots` int32 numbers of each hypothesis. Two hypotheses
    recombine only if those are equal. Compile `start`, `extend` and `finish` with `inline`.
    It is a `ContextFeature` too, whose `score` gives those functions their `data`.
    """

    slots: int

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
