"""Lexicalised reordering: how likely a phrase pair is to follow or swap with its neighbours."""

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline
from smt_decoder.components.compiled.phrase_table import COPY, PhraseRows
from smt_decoder.components.features.interface import Feature, MosesFiles
from smt_decoder.model.reordering import reordering_columns

_SHARED_WEIGHT = 0.3


class LexicalReordering(Feature):
    """Number `index` of a model's `count` reordering models, with a score for each orientation."""

    def __init__(self, kind: str, index: int, count: int) -> None:
        self.name = f"LexicalReordering{index}"
        self.default_weights = (_SHARED_WEIGHT / count,) * len(reordering_columns(kind))
        self._kind = kind

    def moses_line(self, files: MosesFiles) -> str:
        factors = "input-factor=0 output-factor=0"
        if files.factoring:
            factors = files.factor_arguments(files.factoring.mappings[0])
        return (
            f"LexicalReordering name={self.name} type={self._kind}-fe-allff "
            f"{factors} num-features={self.size} "
            f"path={files.folder}/{moses_reordering_file(self._kind)}"
        )


def moses_reordering_file(kind: str) -> str:
    return f"reordering-table.{kind}-fe"


@inline
def add_reordering_scores(values: Array, table: PhraseRows, row: int, events: int) -> None:
    """Add a row's scores of the `events`, a bit for each. `values` starts at the first model's."""
    if row != COPY:
        for column in range(len(table.events)):
            if table.events[column] & events:
                values[column] += table.reordering[row, column]
