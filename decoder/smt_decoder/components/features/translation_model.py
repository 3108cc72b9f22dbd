"""The scores of a phrase or generation table: probabilities, lexical weights and any others."""

from smt_decoder.components.features.interface import Feature, MosesFiles
from smt_decoder.model.factors import Mapping
from smt_decoder.model.schema import PHRASE_SCORES

FIRST_TABLE = "TranslationModel0"


class TranslationModel(Feature):
    """The logarithms of the scores of one table, which is number `index` of its kind.

    Those past Moses's usual ones start at 0.
    """

    def __init__(self, mapping: Mapping, index: int) -> None:
        self._mapping = mapping
        self.name = f"{'Generation' if mapping.generates else 'Translation'}Model{index}"
        usual = (0.3,) if mapping.generates else (0.2,) * len(PHRASE_SCORES)
        self.default_weights = (*usual, *[0.0] * len(mapping.scores))[: len(mapping.scores)]

    def moses_line(self, files: MosesFiles) -> str:
        mapping = self._mapping
        kind = "Generation" if mapping.generates else "PhraseDictionaryMemory"
        limit = "" if mapping.generates else f" table-limit={files.table_limit}"
        return (
            f"{kind} name={self.name} num-features={self.size} "
            f"path={files.folder}/{moses_table_file(mapping)} "
            f"{files.factor_arguments(mapping)}{limit}"
        )


def moses_table_file(mapping: Mapping) -> str:
    return mapping.table.replace("phrases", "phrase-table").replace("rules", "rule-table")
