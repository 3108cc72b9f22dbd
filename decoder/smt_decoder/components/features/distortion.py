"""Linear distortion: minus the source words that the translation jumps over."""

from smt_decoder.base.jit import inline
from smt_decoder.components.features.interface import Feature, MosesFiles


class Distortion(Feature):
    """Penalises each jump between the source spans of consecutive phrases."""

    name = "Distortion0"
    default_weights = (0.3,)

    def moses_line(self, files: MosesFiles) -> str:
        return "Distortion"


@inline
def distortion(previous_end: int, start: int) -> int:
    """Return the feature's value for a phrase at `start` that follows one up to `previous_end`."""
    return -abs(start - previous_end)
