"""The scores of the word-based searches, which take the place of the phrase-based features."""

from smt_decoder.components.features.interface import Feature


class Model4(Feature):
    """The language model, and IBM Model 4's four distributions. See `search/words/astar.py`."""

    name = "IBM4"
    default_weights = (1.0,) * 5


class Model2(Feature):
    """The language model, and IBM Model 2's three distributions. See `search/words/dynamic.py`."""

    name = "IBM2"
    default_weights = (1.0,) * 4
