"""The component of the joint network."""

from smt_decoder.components.features.context.network import JointNetwork
from smt_decoder.components.trained import Trained

COMPONENT = Trained("network", JointNetwork())
