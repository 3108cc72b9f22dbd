"""The trainer of the operation-sequence model."""

from spark_smt.components.interface import Rate
from spark_smt.components.trained import Trained
from spark_smt.context.operations import write_operations

TRAINER = Trained("operations", write_operations, Rate(0.3, kept=0.8, shuffled=3))
