"""Which scores and language models a model has stored, as its manifest lists them."""

import re
from dataclasses import asdict, dataclass, field
from typing import Any

from smt_decoder.model.factors import Factoring, Mapping
from smt_decoder.model.reordering import PLAIN_REORDERING, full_name, reordering_columns
from smt_decoder.model.rewriting import Rewriting
from smt_decoder.model.schema import PHRASE_SCORES

# What a language model is a model of, unless it is one of the target's factors.
WORDS = "words"
CLASSES = "classes"
_OPTIONAL = ("rewriting", "factors", "is_hierarchical", "context")
CONTEXT_TABLES = {
    "neighbours": ["neighbours", "neighbour_classes"],
    "sentence": ["sentence_words"],
    "operations": ["operation_units", "operation_ngrams"],
    "network": ["network_words", "network_weights"],
    "sparse": ["sparse_weights"],
}


@dataclass(frozen=True)
class Features:
    """The manifest's `features`. The defaults are Moses's standard ones, as in format 1."""

    phrase_scores: tuple[str, ...] = tuple(PHRASE_SCORES)  # columns of the phrase table
    reordering: tuple[str, ...] = (PLAIN_REORDERING,)
    language_models: tuple[str, ...] = (WORDS,)
    rewriting: Rewriting = field(default_factory=Rewriting, repr=False)
    factors: Factoring = field(default_factory=Factoring, repr=False)
    is_hierarchical: bool = field(default=False, repr=False)  # it has rules, not phrase pairs
    context: tuple[str, ...] = field(default=(), repr=False)  # keys of `CONTEXT_TABLES`

    def __post_init__(self) -> None:
        if not (
            self.phrase_scores
            and self.language_models
            and all(re.fullmatch(r"\w+", column) for column in self.phrase_scores)
            and all(name == full_name(name) for name in self.reordering)
            and set(self.language_models) <= {WORDS, CLASSES, *self.factors.target[1:]}
            and not (self.is_hierarchical and (self.reordering or self.factors or self.context))
            and set(self.context) <= set(CONTEXT_TABLES)
            and all(first.scores == self.phrase_scores for first in self.factors.mappings[:1])
        ):
            raise ValueError("bad features")

    @classmethod
    def parse(cls, stored: dict[str, Any]) -> "Features":
        """Read the result of `stored`. Raise `ValueError` or `TypeError` if it is damaged."""
        lists = {name: tuple(value) for name, value in stored.items() if name not in _OPTIONAL}
        return cls(
            **lists,
            rewriting=Rewriting(**stored.get("rewriting", {})),
            factors=Factoring.parse(stored.get("factors", {})),
            is_hierarchical=bool(stored.get("is_hierarchical")),
            context=tuple(stored.get("context", ())),
        )

    def stored(self) -> dict[str, Any]:
        """Return the manifest's `features`. An unused option is left out, to keep identities."""
        return {
            n: value for n, value in asdict(self).items() if n not in _OPTIONAL or vars(self)[n]
        }

    @property
    def main_table(self) -> str:
        """The name of the table whose rows have the `phrase_scores`."""
        return "rules" if self.is_hierarchical else "phrases"

    @property
    def mappings(self) -> tuple[Mapping, ...]:
        """The phrase and generation tables. Without factors there is just one, of words."""
        return self.factors.mappings or (Mapping(self.main_table, (0,), (0,), self.phrase_scores),)

    @property
    def lm_tables(self) -> dict[str, str]:
        """Map each language model's table to what it is a model of."""
        return {lm_table(index): unit for index, unit in enumerate(self.language_models)}

    @property
    def tables(self) -> list[str]:
        """List the tables that a model with these features must have."""
        tables = ["source_vocabulary", "target_vocabulary", "lexicon", self.main_table]
        tables += self.lm_tables
        if CLASSES in self.language_models:
            tables.append("word_classes")
        tables += [table for name in self.context for table in CONTEXT_TABLES[name]]
        return tables + self.rewriting.tables + self.factors.tables

    @property
    def orientation_columns(self) -> list[tuple[str, list[int]]]:
        """List the phrase table's reordering columns, each with the events that it scores."""
        return [item for name in self.reordering for item in reordering_columns(name).items()]


def lm_table(index: int) -> str:
    """Name the table of a language model: lm, lm1, lm2 and so on."""
    return f"lm{index or ''}"
