"""The component of any trained feature: one `ContextFeature`, with tables of its own."""

from smt_decoder.components.features.context.filtering import RowFilter
from smt_decoder.components.features.context.interface import ContextFeature
from smt_decoder.components.features.interface import Feature
from smt_decoder.components.filtering import FilterJob, Selection, by_filters
from smt_decoder.components.interface import Component
from smt_decoder.components.merging import Merge
from smt_decoder.config.components import TRAINED_FEATURES
from smt_decoder.model.features import Features


class Trained(Component):
    """`name` is the component's, as in `TRAINED_FEATURES`."""

    def __init__(self, name: str, feature: ContextFeature) -> None:
        self._name = name
        self._feature = feature

    def features(self, stored: Features) -> list[Feature]:
        return [self._feature]

    def selections(self, job: FilterJob) -> dict[str, Selection]:
        by_table: dict[str, list[RowFilter]] = {}
        for source in job.sources:
            for table, keeps in self._feature.row_filters(
                job.model, source.truecased.words
            ).items():
                by_table.setdefault(table, []).append(keeps)
        return {table: by_filters(row_filters) for table, row_filters in by_table.items()}

    def merge(self, merge: Merge) -> None:
        """It comes from the first model that has it. Unless that leads, it counts by its share."""
        tables = TRAINED_FEATURES[self._name].tables
        owner = merge.take_first(tables, f"the context feature {self._name}")
        if owner is not merge.leader:
            merge.change_features(context=(*merge.features.context, self._name))
            share = float(merge.shares[merge.models.index(owner)])
            merge.take_weights(self._feature.name, owner, share)
