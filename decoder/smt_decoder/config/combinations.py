"""The one check of what combines, and the manual's table of it.

A choice is a component, a form of one, a kind of input or a command. Each says what it needs of a
model, and what it rules out. Two choices combine unless one needs what the other rules out.
"""

from collections.abc import Collection
from enum import Enum
from typing import NamedTuple

from smt_decoder.base.errors import InputError
from smt_decoder.config.components import TRAINED_FEATURES


class Need(Enum):
    """What a plain model provides. The value completes "it needs ..."."""

    PHRASES = "phrase pairs, which are joined from left to right"
    EXTRACTION = "a table that is extracted from word links"
    WHOLE_SOURCE = "whole source words"
    WHOLE_TARGET = "whole target words"
    SOURCE_ORDER = "the source in its own order"
    PLAIN_TOKENS = "words without factors"
    WORD_TABLE = "a first table that translates whole words"
    ALL_STORED = "tables that hold all of the model's counts"


class Choice(NamedTuple):
    """Something that a user can ask for. Errors call it by its `label`."""

    label: str
    needs: tuple[Need, ...] = ()
    rules_out: tuple[Need, ...] = ()


_EXTRACTED_PHRASES = Need.PHRASES, Need.EXTRACTION
_WHOLE_WORDS = Need.WHOLE_SOURCE, Need.WHOLE_TARGET
_SAME_SOURCE = Need.WHOLE_SOURCE, Need.SOURCE_ORDER

CHOICES = {
    # What a model is trained with
    "rules": Choice("--grammar hiero", (Need.EXTRACTION,), (Need.PHRASES,)),
    "anymalign": Choice("--aligner anymalign", (), (Need.EXTRACTION,)),
    "reordering": Choice("--reordering", _EXTRACTED_PHRASES),
    "significance": Choice("--significance", _EXTRACTED_PHRASES),
    "split_source": Choice("--split-source", (), (Need.WHOLE_SOURCE,)),
    "split_target": Choice("--split-target", (), (Need.WHOLE_TARGET,)),
    "back_off": Choice("--back-off"),
    "order_rules": Choice("--source-order rules", _EXTRACTED_PHRASES, (Need.SOURCE_ORDER,)),
    "preorder": Choice("--source-order preorder", (Need.EXTRACTION,), (Need.SOURCE_ORDER,)),
    "source_factors": Choice(
        "--source-factors", (*_EXTRACTED_PHRASES, *_WHOLE_WORDS), (Need.PLAIN_TOKENS,)
    ),
    "target_factors": Choice(
        "--target-factors", (*_EXTRACTED_PHRASES, Need.WHOLE_TARGET), (Need.PLAIN_TOKENS,)
    ),
    "learned_factors": Choice("learned factors", _EXTRACTED_PHRASES, (Need.PLAIN_TOKENS,)),
    "paths": Choice("several decoding paths", (Need.PHRASES,), (Need.PLAIN_TOKENS,)),
    "composed": Choice("an imported model that composes its words", (), (Need.WORD_TABLE,)),
    "aligner": Choice("keeping an IBM aligner's tables", (*_WHOLE_WORDS, Need.PLAIN_TOKENS)),
    **{
        name: Choice(f"--context {name}", (Need.PHRASES,) if one.is_stateful else ())
        for name, one in TRAINED_FEATURES.items()
    },
    # What it is trained on
    "alignments": Choice("--alignments", _WHOLE_WORDS),
    "lm": Choice("--lm", (Need.WHOLE_TARGET,)),
    "extra_lm": Choice("--extra-lm", (Need.WHOLE_TARGET,)),
    "target_trees": Choice("--target-trees", (Need.WHOLE_TARGET,)),
    "weight": Choice("--weight", (Need.EXTRACTION,)),
    # What is done with it
    "added_pairs": Choice(
        "learning pairs", (*_EXTRACTED_PHRASES, Need.PLAIN_TOKENS), (Need.ALL_STORED,)
    ),
    "quantize": Choice("--quantize", (Need.ALL_STORED,)),
    "export": Choice("export", (Need.ALL_STORED,)),
    "mix": Choice("mix", (Need.PHRASES, Need.PLAIN_TOKENS)),
    "adapt": Choice("adapt", (Need.WORD_TABLE,)),
    "within_limits": Choice("--within-limits", (Need.PHRASES, Need.ALL_STORED)),
    "lattices": Choice("lattice input", (Need.PHRASES, Need.SOURCE_ORDER, Need.WORD_TABLE)),
    "source_trees": Choice("the source's trees", _SAME_SOURCE),
    "word_search": Choice(
        "a word-based search",
        (Need.PHRASES, *_WHOLE_WORDS, Need.SOURCE_ORDER, Need.PLAIN_TOKENS, Need.ALL_STORED),
    ),
}


def obstacle(name: str, others: Collection[str]) -> str | None:
    """Say why the choice `name` does not combine with one of `others`. None means that it does."""
    choice = CHOICES[name]
    for other in map(CHOICES.__getitem__, others):
        for needy, ruling in ((choice, other), (other, choice)):
            if need := _unmet_need(needy, ruling):
                return f"{needy.label} does not work with {ruling.label}, as it needs {need.value}"
    return None


def require_combinable(chosen: Collection[str]) -> None:
    """Refuse a run in which two of the choices do not combine."""
    for name in chosen:
        if reason := obstacle(name, chosen):
            raise InputError(f"{reason}. Leave one out")


def require_usable(use: str, chosen: Collection[str], model: object) -> None:
    """Refuse the `use` of a stored `model`, if it does not combine with what the model has."""
    if reason := obstacle(use, chosen):
        remedy = "Use a model that was trained without it"
        if not obstacle(use, set(chosen) - {"added_pairs"}):
            remedy = "Train a model on all of its pairs"
        raise InputError(f"{model}: {reason}. {remedy}")


def as_table() -> str:
    """Return the manual's table, in Markdown, with a row for each need."""
    rows = ["| this is needed | by | and is ruled out by |", "| --- | --- | --- |"]
    for need in Need:
        needy = (_as_code(one.label) for one in CHOICES.values() if need in one.needs)
        ruling = (_as_code(one.label) for one in CHOICES.values() if need in one.rules_out)
        rows.append(f"| {need.value} | {', '.join(needy)} | {', '.join(ruling)} |")
    return "\n".join(rows)


def _as_code(label: str) -> str:
    """Mark a flag or a command as code."""
    return f"`{label}`" if label.startswith("--") or " " not in label else label


def _unmet_need(needy: Choice, ruling: Choice) -> Need | None:
    return next((need for need in needy.needs if need in ruling.rules_out), None)
