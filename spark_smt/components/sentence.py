"""The trainer of the source's bag of words."""

from spark_smt.components.interface import Rate
from spark_smt.components.trained import Trained
from spark_smt.context.sentence import write_sentence_words

TRAINER = Trained("sentence", write_sentence_words, Rate(0.05, kept=0.3, fixed_seconds=40))
