"""The component of the operation-sequence model."""

from smt_decoder.components.features.context.operation_sequence import OperationSequence
from smt_decoder.components.trained import Trained

COMPONENT = Trained("operations", OperationSequence())
