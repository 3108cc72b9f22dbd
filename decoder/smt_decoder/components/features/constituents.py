"""Soft syntactic constraints on the source (Marton and Resnik 2008)."""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, ranges
from smt_decoder.components.features.feature_set import Weights
from smt_decoder.components.features.interface import Feature
from smt_decoder.preprocessing.source import Source


class Constituents(Feature):
    """The phrases or rules that span a constituent of several words, and those that cross one."""

    name = "Constituents0"
    default_weights = (0.2, -0.2)
    is_relative_to_lm = True


class SpanValues:
    """That feature for each span of a batch, of up to `longest` words.

    Attributes:
        scores: [start, length - 1]: the weighted values. It has no rows if the batch has no trees.
    """

    def __init__(self, source: Source, weights: Weights, longest: int) -> None:
        self._line_starts = source.typed.ids.offsets
        self._offsets = weights.features.offsets(Constituents)
        self.scores = np.zeros((0, longest))
        if source.constituents is not None:
            self._values = _values(source.constituents, self._line_starts[-1], longest)
            self.scores = self._values @ weights.values[self._offsets]

    def add_to(self, features: Array, lines: Array, steps: Ragged) -> None:
        """Add the values of some derivations, given the line and the spans of each."""
        if not len(self.scores):
            return
        entries = steps.row_of_each_value()
        starts, ends = steps.values["start"], steps.values["end"]
        values = self._values[self._line_starts[lines[entries]] + starts, ends - starts - 1]
        for offset, column in zip(self._offsets, values.T, strict=True):
            features[:, offset] += np.bincount(entries, column, len(features))


def _values(constituents: Array, tokens: int, longest: int) -> Array:
    """Return [start, length - 1, whether it matches or crosses]."""
    starts, ends = constituents.T
    values = np.zeros((tokens, longest, 2), np.bool_)
    is_listed = (ends - starts > 1) & (ends - starts <= longest)
    values[starts[is_listed], (ends - starts - 1)[is_listed], 0] = True
    # The innermost constituent around each place between two tokens.
    inside = ranges(starts + 1, ends)
    nearest_ends = np.full(tokens, tokens + longest)
    nearest_starts = np.full(tokens + longest + 1, -1)
    np.minimum.at(nearest_ends, inside.values, ends[inside.row_of_each_value()])
    np.maximum.at(nearest_starts, inside.values, starts[inside.row_of_each_value()])
    firsts = np.arange(tokens)[:, None]
    span_ends = firsts + np.arange(1, longest + 1)
    values[..., 1] = (nearest_ends[firsts] < span_ends) | (nearest_starts[span_ends] > firsts)
    return values
