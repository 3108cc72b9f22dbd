"""The features that only count: target words, phrases and copied words."""

from smt_decoder.components.features.interface import Feature, MosesFiles


class WordPenalty(Feature):
    """Minus the number of target words."""

    name = "WordPenalty0"
    default_weights = (-1.0,)

    def moses_line(self, files: MosesFiles) -> str:
        return "WordPenalty"


class PhrasePenalty(Feature):
    """The number of phrases."""

    name = "PhrasePenalty0"
    default_weights = (0.2,)

    def moses_line(self, files: MosesFiles) -> str:
        return "PhrasePenalty"


class UnknownWordPenalty(Feature):
    """Minus 100 for each copied word. It is neither tuned nor shown in n-best lists."""

    name = "UnknownWordPenalty0"
    default_weights = (1.0,)

    def moses_line(self, files: MosesFiles) -> str:
        return "UnknownWordPenalty"
