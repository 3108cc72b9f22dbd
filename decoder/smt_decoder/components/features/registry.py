"""The features that belong to no component, and those that are compiled into the search."""

from smt_decoder.components.features.constituents import Constituents
from smt_decoder.components.features.context.corrections import CorrectionMatches
from smt_decoder.components.features.context.document import DocumentCache
from smt_decoder.components.features.context.jumps import JumpNetwork
from smt_decoder.components.features.context.network import JointNetwork
from smt_decoder.components.features.context.operation_sequence import OperationSequence
from smt_decoder.components.features.glossary import SoftGlossary
from smt_decoder.components.features.ibm import Model2, Model4
from smt_decoder.components.features.interface import StatefulFeature
from smt_decoder.components.features.lattice import LatticePath

# The search's kernels call each of these, so every stateful feature must be listed.
ALL_STATEFUL: tuple[StatefulFeature, ...] = (OperationSequence(), JointNetwork(), JumpNetwork())
# The input or the search brings these in. Until they are tuned, weights.txt has no line for them.
ON_DEMAND = (
    SoftGlossary(),
    LatticePath(),
    Constituents(),
    DocumentCache(),
    CorrectionMatches(),
    Model4(),
    Model2(),
)
