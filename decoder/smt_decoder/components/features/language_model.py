"""The log probability of the translation under an n-gram model. `compiled/` holds the model."""

from smt_decoder.components.features.interface import Feature, MosesFiles
from smt_decoder.model.features import CLASSES, WORDS, lm_table

_SHARED_WEIGHT = 0.5


class LanguageModel(Feature):
    """Number `index` of a model's `count` language models, of words, classes or a factor."""

    def __init__(self, unit: str, index: int, count: int) -> None:
        self.name = f"LM{index}"
        self.default_weights = (_SHARED_WEIGHT / count,)
        self._table = lm_table(index)
        self._unit = unit

    def moses_line(self, files: MosesFiles) -> str:
        factor = [WORDS, *files.factoring.target[1:], CLASSES].index(self._unit)
        return (
            f"KENLM name={self.name} factor={factor} "
            f"path={files.folder}/{self._table}.arpa order={files.lm_orders[self._table]}"
        )
