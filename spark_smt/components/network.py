"""The trainer of the joint network."""

from spark_smt.components.interface import Rate
from spark_smt.components.trained import Trained
from spark_smt.context.network import write_network

TRAINER = Trained("network", write_network, Rate(0.05, fixed_seconds=150))
