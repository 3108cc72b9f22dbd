"""Phrase pairs, and the models of their order."""

from collections.abc import Iterable

from smt_decoder.components.features.distortion import Distortion
from smt_decoder.components.features.interface import Feature
from smt_decoder.components.features.reordering import LexicalReordering
from smt_decoder.components.interface import Fault
from smt_decoder.components.merging import Merge
from smt_decoder.components.pairs import PairTable
from smt_decoder.components.sums import check_orientations
from smt_decoder.model.features import Features
from smt_decoder.model.folder import ModelFolder


class Phrases(PairTable):
    def features(self, stored: Features) -> list[Feature]:
        kinds = stored.reordering
        models = (LexicalReordering(kind, index, len(kinds)) for index, kind in enumerate(kinds))
        return [*models, Distortion(), *super().features(stored)]

    def merge(self, merge: Merge) -> None:
        super().merge(merge)
        for model in merge.others:
            lacking = [
                one for one in model.features.reordering if one not in merge.features.reordering
            ]
            merge.left_out[model] += [f"the reordering model {one}" for one in lacking]

    def faults(self, model: ModelFolder) -> Iterable[Fault]:
        yield from super().faults(model)
        yield from (Fault("phrases", problem) for problem in check_orientations(model))


COMPONENT = Phrases()
