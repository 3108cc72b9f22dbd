"""The component of the source's bag of words."""

from smt_decoder.components.features.context.sentence import SentenceWords
from smt_decoder.components.trained import Trained

COMPONENT = Trained("sentence", SentenceWords())
