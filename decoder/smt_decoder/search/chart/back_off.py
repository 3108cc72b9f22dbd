"""The words that a model's back-off offers for the unknown words of a batch of lines.

Preprocessing gives them as edges of a lattice. A chart has cells only for the lattice's usual path,
so an offered word is translated alone, in the cell of the tokens that it stands for.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, is_in_spans
from smt_decoder.components.features.feature_set import FeatureSet
from smt_decoder.preprocessing.learned.scores import COPIES, KNOWN_FORMS, RESPELLING
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.phrase.lattice_pieces import path_values

_BACK_OFFS = (KNOWN_FORMS.name, RESPELLING.name)


class BackOff(NamedTuple):
    """Relates the tokens of a source, which are a lattice's edges, to the positions of its lines.

    Without a lattice nothing is offered, and each token is at its own position.
    """

    source: Source
    usual: Array  # [position]: the token there
    offered: Array  # the tokens on offer, by their starts
    starts: Array  # the positions that each of those stands for
    ends: Array

    @classmethod
    def of(cls, source: Source, longest: int) -> "BackOff":
        """Find the offers that stand for up to `longest` positions, as a split word's may."""
        tokens = np.arange(len(source.typed.ids.values))
        if not (source.graphs and source.rewrites):
            return cls(source, tokens, tokens[:0], tokens[:0], tokens[:0])
        usual = tokens[source.rewrites.is_usual]
        values = source.rewrites.values
        is_offered = np.zeros(len(tokens), np.bool_)
        for name in values.keys() & _BACK_OFFS:
            is_offered |= values[name].any(axis=1)
        edges = source.graphs.edges
        position_after, position_before = np.full((2, len(source.graphs.depths)), -1)
        position_after[edges.starts[usual]] = np.arange(len(usual))
        position_before[edges.ends[usual]] = np.arange(len(usual))
        starts, ends = position_after[edges.starts], position_before[edges.ends] + 1
        is_offered &= (starts >= 0) & (starts < ends) & (ends - starts <= longest)
        return cls(source, usual, tokens[is_offered], starts[is_offered], ends[is_offered])

    def values(
        self, features: FeatureSet, has_rules: Array, offer_has_rules: Array
    ) -> tuple[Array, list[int]]:
        """Return [token, score] for a rule or a copy that starts with it, and the scores' offsets.

        `has_rules` is [start, length - 1], for the rules with no gap. Splitting has no scores,
        since the chart does not choose among splits.
        """
        source = self.source
        if not (source.graphs and source.rewrites):
            return np.zeros((len(self.usual), 0)), []
        starts, extras = np.nonzero(has_rules)
        is_unknown = source.flagged(self.offered[~offer_has_rules])
        is_unknown[self.usual] = ~is_in_spans(starts, starts + extras + 1, len(self.usual))
        values = source.rewrites.values
        scored = {name: values[name] for name in values.keys() & {COPIES.name, *_BACK_OFFS}}
        source = replace(source, rewrites=source.rewrites._replace(values=scored))
        return path_values(source, features, is_unknown)
