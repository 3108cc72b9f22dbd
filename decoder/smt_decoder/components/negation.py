"""What a model has learned of negation. It lies in the manifest, and has no table."""

from dataclasses import replace

from smt_decoder.components.interface import Component
from smt_decoder.components.merging import Merge
from smt_decoder.text.negation import shared_polarity


class Negation(Component):
    def merge(self, merge: Merge) -> None:
        polarity = shared_polarity([model.manifest.polarity for model in merge.models])
        merge.manifest = replace(merge.manifest, polarity=polarity)


COMPONENT = Negation()
