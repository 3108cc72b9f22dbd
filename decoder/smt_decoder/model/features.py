"""Which features a model has, and their places in a vector of weights or of values."""

import re
from dataclasses import dataclass
from functools import cached_property

from smt_decoder.base.arrays import Array
from smt_decoder.model.reordering import PLAIN_REORDERING, full_name, reordering_columns
from smt_decoder.model.schema import PHRASE_SCORES

# What a language model is a model of.
WORDS = "words"
CLASSES = "classes"
# The last feature. It is neither tuned nor listed in n-best lists.
UNKNOWN_WORDS = "UnknownWordPenalty0"
GLOSSARY = "Glossary0"
LATTICE = "Lattice0"
# The sizes of the lines that weights.txt may lack.
OPTIONAL = {GLOSSARY: 1, LATTICE: 3, "IBM4": 5, "IBM2": 4}


@dataclass(frozen=True)
class Features:
    """The defaults are Moses's standard features, which are those of format 1."""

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
        """Each language model's table, and what it is a model of."""
        return {lm_table(index): unit for index, unit in enumerate(self.language_models)}

    @property
    def tables(self) -> list[str]:
        always = ["source_vocabulary", "target_vocabulary", "lexicon", "phrases", *self.lm_tables]
        return always + ["word_classes"] * (CLASSES in self.language_models)

    @property
    def orientation_columns(self) -> list[tuple[str, list[int]]]:
        return [item for name in self.reordering for item in reordering_columns(name).items()]

    @cached_property
    def sizes(self) -> dict[str, int]:
        """By Moses's names, in the order of its n-best lists."""
        return {
            **{
                f"LexicalReordering{index}": len(reordering_columns(name))
                for index, name in enumerate(self.reordering)
            },
            "Distortion0": 1,
            **{f"LM{index}": 1 for index in range(len(self.language_models))},
            "WordPenalty0": 1,
            "PhrasePenalty0": 1,
            "TranslationModel0": len(self.phrase_scores),
            UNKNOWN_WORDS: 1,
        }

    def named(self, vector: Array) -> dict[str, tuple[float, ...]]:
        """Name the values of a vector, as far as it goes."""
        values = vector.tolist()
        named = {}
        for name, size in self.sizes.items():
            if values:
                named[name], values = tuple(values[:size]), values[size:]
        return named


@dataclass(frozen=True)
class OtherFeatures(Features):
    """Those of a mode that has a line of its own in weights.txt."""

    name: str = GLOSSARY

    @cached_property
    def sizes(self) -> dict[str, int]:
        """A word-based search's features replace the usual ones. The others' join them."""
        *usual, last = Features(
            self.phrase_scores, self.reordering, self.language_models
        ).sizes.items()
        return dict(
            [
                *(usual if self.name in (GLOSSARY, LATTICE) else ()),
                (self.name, OPTIONAL[self.name]),
                last,
            ]
        )


def lm_table(index: int) -> str:
    return f"lm{index or ''}"
