"""A model that is being made of several, as `mix` and `adapt` do. Each component adds its part."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.components.weights import lm_scale, stored_weights
from smt_decoder.files.storage import Location
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import Part
from smt_decoder.model.writer import write_part, write_table


class StoredTable(NamedTuple):
    """A table's files, and the folder that they are in."""

    parts: list[Part]
    folder: Location

    @classmethod
    def of(cls, model: ModelFolder, table: str) -> "StoredTable":
        return cls(model.manifest.tables[table], model.path / table)


class Merge:
    """The state of one merge. The result starts as a copy of the first model, which leads.

    Attributes:
        shares: How much each model counts, and last the `added_lm`, if any. They sum to 1.
        is_averaged: Whether the models' scores of a pair are averaged, or stand side by side.
        added_lm: A further language model of words, which belongs to none of the models.
        respelled: Gives another model's pairs the target tokens that the result has.
        copied: The result's tables that are yet to be copied into its folder.
        left_out: For each model, the names of its parts that the result goes without.
    """

    def __init__(
        self,
        models: Sequence[ModelFolder],
        shares: Array,
        folder: Location,
        is_averaged: bool,
        added_lm: StoredTable | None = None,
    ) -> None:
        self.models = models
        self.leader, *self.others = models
        self.shares = shares
        self.folder = folder
        self.is_averaged = is_averaged
        self.added_lm = added_lm
        self.manifest = self.leader.manifest
        self.features = self.leader.features
        self.weights: dict[str, Sequence[float]] = dict(stored_weights(self.leader))
        self.respelled: Callable[[ModelFolder, pa.Table], pa.Table] = lambda model, rows: rows
        self.copied = {name: StoredTable.of(self.leader, name) for name in self.manifest.tables}
        self.written: dict[str, list[Part]] = {}
        self.left_out: dict[ModelFolder, list[str]] = defaultdict(list)

    def having(self, table: str) -> list[ModelFolder]:
        """List the models that have a table, in the order in which they lead."""
        return [model for model in self.models if table in model.manifest.tables]

    def change_features(self, **changes: Any) -> None:
        self.features = replace(self.features, **changes)

    def change_rewriting(self, **changes: Any) -> None:
        self.change_features(rewriting=replace(self.features.rewriting, **changes))

    def write(self, table: str, rows: pa.Table) -> None:
        """Give the result a new table, in place of any of that name."""
        self.copied.pop(table, None)
        self.written[table] = write_table(self.folder, table, rows)

    def write_parts(self, table: str, parts: Iterable[pa.Table]) -> None:
        """Do the same for a table that is too large for memory, one file at a time."""
        self.copied.pop(table, None)
        self.written[table] = [write_part(self.folder, table, *part) for part in enumerate(parts)]

    def join(self, table: str, joined: Callable[[list[pa.Table]], pa.Table]) -> None:
        """Give the result a table that is `joined` from those of the models, if they differ."""
        first, *others = owners = self.having(table)
        if all(other.manifest.tables[table] == first.manifest.tables[table] for other in others):
            self.copied[table] = StoredTable.of(first, table)
        else:
            self.write(table, joined([model.read_table(table) for model in owners]))

    def take_first(self, tables: Sequence[str], part: str) -> ModelFolder:
        """Take some tables from the first model that has them, and return that model.

        Other tables of these names are left out, and the warning calls them `part`.
        """
        first, *others = self.having(tables[-1])
        self.copied |= {table: StoredTable.of(first, table) for table in tables}
        for other in others:
            if any(other.manifest.tables[name] != first.manifest.tables[name] for name in tables):
                self.left_out[other].append(part)
        return first

    def take_weights(self, feature: str, model: ModelFolder, factor: float = 1) -> None:
        """Take a feature's weights from another model, and bring them to the leader's scale."""
        own = stored_weights(model)
        scale = factor * lm_scale(stored_weights(self.leader)) / (lm_scale(own) or 1)
        self.weights[feature] = [scale * weight for weight in own[feature]]
