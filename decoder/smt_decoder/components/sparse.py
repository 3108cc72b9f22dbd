"""The component of the sparse features."""

from smt_decoder.components.features.context.sparse import SparseWords
from smt_decoder.components.trained import Trained

COMPONENT = Trained("sparse", SparseWords())
