"""The component of the words around a phrase."""

from smt_decoder.components.features.context.neighbours import Neighbours
from smt_decoder.components.trained import Trained

COMPONENT = Trained("neighbours", Neighbours())
