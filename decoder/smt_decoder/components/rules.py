"""Hierarchical rules: phrase pairs with gaps, which a chart search puts together."""

import re

from smt_decoder.components.features.glue import Glue
from smt_decoder.components.features.interface import Feature
from smt_decoder.components.pairs import PairTable
from smt_decoder.model.features import CLASSES, Features
from smt_decoder.model.folder import ModelFolder


class Rules(PairTable):
    def query_parts(self, phrase: str) -> list[str]:
        return re.split(r"\s*(\[\S+,[12]\])\s*", phrase)

    def features(self, stored: Features) -> list[Feature]:
        return [Glue(), *super().features(stored)]

    def export_notes(self, model: ModelFolder) -> list[str]:
        notes = ["Moses counts <s> and </s> as words and as rules, so its scores are shifted."]
        if CLASSES in model.features.language_models:
            notes.append(
                "Moses2's ProbingPT takes no rules with classes. Train with --word-classes 0."
            )
        return notes


COMPONENT = Rules()
