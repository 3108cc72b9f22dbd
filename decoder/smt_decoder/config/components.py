"""The registry of components: the parts that a model is made of.

A component has two halves, each a module of its name: `smt_decoder.components.NAME` uses it, and
`spark_smt.components.NAME` trains it. Settings and manifests are checked against the names, so
this module imports neither half.
"""

from typing import NamedTuple


class TrainedFeature(NamedTuple):
    """A component that adds one feature, which it learns from the linked corpus.

    Attributes:
        tables: Their columns are in `model/schema.py`.
        is_stateful: Whether its score of a phrase depends on the phrases before it.
        is_from_tuning: Whether `tune-sparse` makes it, and not `train --context`.
    """

    tables: tuple[str, ...]
    is_stateful: bool = False
    is_from_tuning: bool = False


TRAINED_FEATURES = {
    "neighbours": TrainedFeature(("neighbours", "neighbour_classes")),
    "sentence": TrainedFeature(("sentence_words",)),
    "operations": TrainedFeature(("operation_units", "operation_ngrams"), is_stateful=True),
    "network": TrainedFeature(("network_words", "network_weights"), is_stateful=True),
    "lexical": TrainedFeature(("lexical_words", "lexical_weights")),
    "jumps": TrainedFeature(("jumps_words", "jumps_weights"), is_stateful=True),
    "sparse": TrainedFeature(("sparse_weights",), is_from_tuning=True),
}
# The names that `--context` takes.
CONTEXTS = tuple(name for name, one in TRAINED_FEATURES.items() if not one.is_from_tuning)
# The component that a model gets after its training. It needs no Spark, and has no half there.
ADDITIONS = "additions"
# Training, filtering and merging go through them in this order, so each may build on earlier ones.
COMPONENTS = (
    "words",
    "splitting",
    "back_off",
    "ordering",
    "factors",
    "negation",
    "phrases",
    "rules",
    "lm",
    "aligner",
    *TRAINED_FEATURES,
    ADDITIONS,
)
