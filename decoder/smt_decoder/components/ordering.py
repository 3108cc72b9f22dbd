"""Putting the source into the target's order, by short permutations or by a bracketing."""

from collections.abc import Sequence

from smt_decoder.base.errors import InputError
from smt_decoder.components.features.interface import Feature
from smt_decoder.components.features.rewriting import RewritingFeature
from smt_decoder.components.interface import Component
from smt_decoder.components.merging import Merge
from smt_decoder.model.features import Features
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.rewriting import ORDER_TABLES, PREORDER, RULES
from smt_decoder.preprocessing.learned.scores import COPIES, PERMUTATIONS


class Ordering(Component):
    def features(self, stored: Features) -> list[Feature]:
        if stored.rewriting.source_order != RULES:
            return []
        return [RewritingFeature(COPIES), RewritingFeature(PERMUTATIONS)]

    def require_mergeable(self, models: Sequence[ModelFolder]) -> None:
        """A pre-ordered source would miss the longer phrases of a model that does not pre-order.

        Permutations are only offered beside the source's own order, so they suit any table.
        """
        ordered = [one for one in models if one.features.rewriting.source_order == PREORDER]
        others = [one for one in models if one not in ordered]
        if ordered and others:
            raise InputError(
                f"{ordered[0].path} pre-orders its source, and {others[0].path} does not. "
                "Train them with the same --source-order"
            )

    def merge(self, merge: Merge) -> None:
        """Each model aims at the target's order, so that of the first also serves the others."""
        first = merge.having("source_classes")[0]
        method = first.features.rewriting.source_order
        merge.take_first(ORDER_TABLES[method], "the model of the source's order")
        merge.change_rewriting(source_order=method)

    def export_notes(self, model: ModelFolder) -> list[str]:
        return ["The table's source is reordered, as export --input does it."]


COMPONENT = Ordering()
