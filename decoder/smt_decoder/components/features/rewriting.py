"""The scores of the way that a translation takes through the splits, forms and orders on offer."""

from smt_decoder.components.features.interface import Feature
from smt_decoder.preprocessing.learned.scores import PathScores


class RewritingFeature(Feature):
    """A feature whose values preprocessing puts on the edges of the source's lattice."""

    is_relative_to_lm = True

    def __init__(self, scores: PathScores) -> None:
        self.name = scores.name
        self.default_weights = tuple(scores.default_weights.values())
