"""Which scores and language models a model has stored, as its manifest lists them."""

import re
from dataclasses import dataclass

from smt_decoder.model.reordering import PLAIN_REORDERING, full_name, reordering_columns
from smt_decoder.model.schema import PHRASE_SCORES

# What a language model is a model of.
WORDS = "words"
CLASSES = "classes"


@dataclass(frozen=True)
class Features:
    """The manifest's `features`. The defaults are Moses's standard ones, as in format 1."""

    phrase_scores: tuple[str, ...] = tuple(PHRASE_SCORES)  # columns of the phrase table
    reordering: tuple[str, ...] = (PLAIN_REORDERING,)
    language_models: tuple[str, ...] = (WORDS,)

    def __post_init__(self) -> None:
        if not (
            self.phrase_scores
            and self.language_models
            and all(re.fullmatch(r"\w+", column) for column in self.phrase_scores)
            and all(name == full_name(name) for name in self.reordering)
            and set(self.language_models) <= {WORDS, CLASSES}
        ):
            raise ValueError("bad features")

    @property
    def lm_tables(self) -> dict[str, str]:
        """Map each language model's table to what it is a model of."""
        return {lm_table(index): unit for index, unit in enumerate(self.language_models)}

    @property
    def tables(self) -> list[str]:
        """List the tables that a model with these features must have."""
        tables = ["source_vocabulary", "target_vocabulary", "lexicon", "phrases", *self.lm_tables]
        if CLASSES in self.language_models:
            tables.append("word_classes")
        return tables

    @property
    def orientation_columns(self) -> list[tuple[str, list[int]]]:
        """List the phrase table's reordering columns, each with the events that it scores."""
        return [item for name in self.reordering for item in reordering_columns(name).items()]


def lm_table(index: int) -> str:
    """Name the table of a language model: lm, lm1, lm2 and so on."""
    return f"lm{index or ''}"
