"""The parameters of an IBM aligner, for the word-based searches and for `align --model`."""

from smt_decoder.components.interface import Component
from smt_decoder.components.merging import Merge
from smt_decoder.model.schema import ALIGNER_TABLES


class Aligner(Component):
    def merge(self, merge: Merge) -> None:
        """Only the leader's stay, as they go with its words and its language model."""
        kept = [merge.manifest.tables.get(table) for table in ALIGNER_TABLES]
        for model in merge.others:
            own = [model.manifest.tables.get(table) for table in ALIGNER_TABLES]
            if model.manifest.aligner and own != kept:
                merge.left_out[model].append("the IBM aligner's tables")


COMPONENT = Aligner()
