"""Splitting rare words into compounds' parts or into morphs, on either side."""

from collections.abc import Sequence

import pyarrow as pa

from smt_decoder.base.errors import InputError
from smt_decoder.components.features.interface import Feature
from smt_decoder.components.features.rewriting import RewritingFeature
from smt_decoder.components.interface import Component
from smt_decoder.components.known_words import merge_known_words
from smt_decoder.components.merging import Merge
from smt_decoder.model.features import Features
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.schema import SCHEMAS
from smt_decoder.preprocessing.learned.scores import COPIES, SPLITTING
from smt_decoder.preprocessing.learned.splitting import JOINER, WHOLE

_SIDES = ("source", "target")


class Splitting(Component):
    def features(self, stored: Features) -> list[Feature]:
        if not stored.rewriting.split_source:
            return []
        return [RewritingFeature(COPIES), RewritingFeature(SPLITTING)]

    def require_mergeable(self, models: Sequence[ModelFolder]) -> None:
        for side in _SIDES:
            methods = _methods(models, side)
            if len(methods) > 1:
                (one, first), (other, second) = methods.items()
                raise InputError(
                    f"{first.path} splits its {side} into {one}, and {second.path} into {other}. "
                    f"Train them with the same --split-{side}"
                )

    def merge(self, merge: Merge) -> None:
        """The result has the morphs of all models, so that it reaches the pairs of each."""
        for side in _SIDES:
            for method in _methods(merge.models, side):
                table = f"{side}_morphs"
                # A model that does not split this side has pairs for its words only as they are.
                whole = [
                    _whole_words(m, side) for m in merge.models if m not in merge.having(table)
                ]
                if whole:
                    morphs = [model.read_table(table) for model in merge.having(table)]
                    merge.write(table, _summed([*morphs, *whole]))
                else:
                    merge.join(table, _summed)
                merge.change_rewriting(**{f"split_{side}": method})
        if merge.features.rewriting.split_source:
            merge_known_words(merge)

    def export_notes(self, model: ModelFolder) -> list[str]:
        notes = []
        if model.features.rewriting.split_source:
            notes.append("The table's source is split, as export --input does it.")
        if model.features.rewriting.split_target:
            notes.append(
                f"The table's target words are split. Join them at each {JOINER} yourself."
            )
        return notes


COMPONENT = Splitting()


def _methods(models: Sequence[ModelFolder], side: str) -> dict[str, ModelFolder]:
    """Map each method by which a side is split to a model that uses it."""
    methods = ((getattr(model.features.rewriting, f"split_{side}"), model) for model in models)
    return {method: model for method, model in methods if method}


def _whole_words(model: ModelFolder, side: str) -> pa.Table:
    words = model.read_table(f"{side}_vocabulary")
    columns = [pa.repeat(WHOLE, len(words)), words["word"], words["count"]]
    schema = SCHEMAS["source_morphs"]
    return pa.table(columns, schema.names).cast(schema)


def _summed(tables: list[pa.Table]) -> pa.Table:
    groups = pa.concat_tables(tables).group_by(["kind", "text"], use_threads=False)
    return groups.aggregate([("count", "sum")]).rename_columns({"count_sum": "count"})
