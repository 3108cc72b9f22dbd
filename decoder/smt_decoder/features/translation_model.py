"""The phrase table's scores: translation probabilities, lexical weights and any others."""

from smt_decoder.features.interface import Feature, MosesFiles
from smt_decoder.model.schema import PHRASE_SCORES


class TranslationModel(Feature):
    """The logarithms of a phrase table's `columns` scores. Those past Moses's four start at 0."""

    name = "TranslationModel0"

    def __init__(self, columns: int) -> None:
        self.default_weights = tuple(
            0.2 if column < len(PHRASE_SCORES) else 0.0 for column in range(columns)
        )

    def moses_line(self, files: MosesFiles) -> str:
        return (
            f"PhraseDictionaryMemory name={self.name} num-features={self.size} "
            f"path={files.folder}/phrase-table input-factor=0 "
            f"output-factor={'0,1' if files.has_classes else '0'} table-limit={files.table_limit}"
        )
