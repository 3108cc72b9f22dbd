"""What a model has stored: the manifest's `features`, and the components that they imply."""

import re
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from smt_decoder.config.combinations import obstacle
from smt_decoder.config.components import COMPONENTS, TRAINED_FEATURES
from smt_decoder.model.factors import Factoring, Mapping
from smt_decoder.model.reordering import PLAIN_REORDERING, full_name, reordering_columns
from smt_decoder.model.rewriting import PREORDER, RULES, Rewriting
from smt_decoder.model.schema import PHRASE_SCORES

# What a language model is a model of, unless it is one of the target's factors.
WORDS = "words"
CLASSES = "classes"
_OPTIONAL = ("rewriting", "factors", "is_hierarchical", "context")


@dataclass(frozen=True)
class Features:
    """The manifest's `features`. The defaults are Moses's standard ones."""

    phrase_scores: tuple[str, ...] = tuple(PHRASE_SCORES)  # columns of the phrase table
    reordering: tuple[str, ...] = (PLAIN_REORDERING,)
    language_models: tuple[str, ...] = (WORDS,)
    rewriting: Rewriting = field(default_factory=Rewriting, repr=False)
    factors: Factoring = field(default_factory=Factoring, repr=False)
    is_hierarchical: bool = field(default=False, repr=False)  # it has rules, not phrase pairs
    context: tuple[str, ...] = field(default=(), repr=False)  # keys of `TRAINED_FEATURES`

    def __post_init__(self) -> None:
        if not (
            self.phrase_scores
            and self.language_models
            and all(re.fullmatch(r"\w+", column) for column in self.phrase_scores)
            and all(name == full_name(name) for name in self.reordering)
            and set(self.language_models) <= {WORDS, CLASSES, *self.factors.target[1:]}
            and set(self.context) <= set(TRAINED_FEATURES)
            and not any(obstacle(choice, self.choices) for choice in self.choices)
            and not self.factors.problem()
            and all(first.scores == self.phrase_scores for first in self.factors.mappings[:1])
        ):
            raise ValueError("bad features")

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
    def components(self) -> dict[str, list[str]]:
        """Map each component that these features imply to the tables that it must have."""
        classes = ["word_classes"] if CLASSES in self.language_models else []
        tables = self.rewriting.components | {
            "words": ["source_vocabulary", "target_vocabulary", "lexicon"],
            "factors": self.factors.tables,
            self.main_table: [self.main_table],
            "lm": [*self.lm_tables, *classes],
        }
        # Trained features keep their stored order, which is that of their values in n-best lists.
        trained = {name: list(TRAINED_FEATURES[name].tables) for name in self.context}
        return {name: tables[name] for name in COMPONENTS if tables.get(name)} | trained

    @property
    def tables(self) -> list[str]:
        """List the tables that a model with these features must have."""
        return list(dict.fromkeys(name for names in self.components.values() for name in names))

    @property
    def choices(self) -> list[str]:
        """List what the model has, by the names that `config/combinations.py` knows."""
        rewriting, factors = self.rewriting, self.factors
        is_chosen = {
            "rules": self.is_hierarchical,
            "reordering": self.reordering,
            "split_source": rewriting.split_source,
            "split_target": rewriting.split_target,
            "back_off": rewriting.back_off,
            "order_rules": rewriting.source_order == RULES,
            "preorder": rewriting.source_order == PREORDER,
            "source_factors": factors.reads_source,
            "target_factors": factors.given("target"),
            "learned_factors": factors.learns_source or factors.learns_target,
            "paths": factors.paths,
            "composed": not factors.is_direct,
        }
        return [*(name for name, value in is_chosen.items() if value), *self.context]

    def with_scores(self, scores: tuple[str, ...]) -> "Features":
        """Return the same features, with other columns as the scores of the main table."""
        factors = self.factors
        if factors:
            first, *others = factors.mappings
            factors = replace(factors, mappings=(replace(first, scores=scores), *others))
        return replace(self, phrase_scores=scores, factors=factors)

    @property
    def orientation_columns(self) -> list[tuple[str, list[int]]]:
        """List the phrase table's reordering columns, each with the events that it scores."""
        return [item for name in self.reordering for item in reordering_columns(name).items()]


def lm_table(index: int) -> str:
    """Name the table of a language model: lm, lm1, lm2 and so on."""
    return f"lm{index or ''}"
