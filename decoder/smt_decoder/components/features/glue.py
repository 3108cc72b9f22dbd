"""The cost of putting a hierarchical model's translations side by side."""

from smt_decoder.components.features.interface import Feature, MosesFiles

GLUE_FILE = "glue-grammar"


class Glue(Feature):
    """The number of stretches that no rule holds together, and that stay in their order."""

    name = "Glue0"
    default_weights = (0.0,)

    def moses_line(self, files: MosesFiles) -> str:
        return (
            f"PhraseDictionaryMemory name={self.name} num-features=1 "
            f"path={files.folder}/{GLUE_FILE} input-factor=0 "
            f"output-factor={'0,1' if files.has_classes else 0} table-limit=0"
        )
