"""What a model was given after its training: pairs, corrections, a glossary and bans."""

from collections.abc import Iterable

import pyarrow as pa

from smt_decoder.base.errors import InputError
from smt_decoder.components.interface import Component, Fault
from smt_decoder.components.merging import Merge
from smt_decoder.links.linked_pairs import in_portions
from smt_decoder.model.additions import NO_ADDITIONS
from smt_decoder.model.folder import ModelFolder


class Additions(Component):
    """A filter keeps its tables whole, as any text may need any of the counts."""

    def merge(self, merge: Merge) -> None:
        """All models' pairs are counted beside the leader's scores. The first glossary stays."""
        merge.join("added_pairs", _renumbered)
        merge.join("bans", pa.concat_tables)
        merge.take_first(["glossary"], "the glossary")

    def faults(self, model: ModelFolder) -> Iterable[Fault]:
        try:
            for _ in in_portions(model.additions.counted_pairs):
                pass
        except InputError as error:
            yield Fault("added_pairs", str(error))

    def export_notes(self, model: ModelFolder) -> list[str]:
        return ["Moses goes without the model's own glossary, memory and bans"]


COMPONENT = Additions()


def _renumbered(tables: list[pa.Table]) -> pa.Table:
    return NO_ADDITIONS.numbered(pa.concat_tables(tables))
