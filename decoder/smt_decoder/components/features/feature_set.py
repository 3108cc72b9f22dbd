"""The one place that gives features their offsets in a vector of weights or of values."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.components.features.interface import Feature
from smt_decoder.components.features.penalties import UnknownWordPenalty


class FeatureSet:
    """Features in a fixed order. The unknown-word penalty is always added, as the last.

    So `vector[TUNED]` is all that tuning changes and that n-best lists show.
    """

    def __init__(self, features: Iterable[Feature]) -> None:
        self._features = (*features, UnknownWordPenalty())
        self._places = {}
        self.size = 0
        for feature in self._features:
            self._places[feature.name] = slice(self.size, self.size + feature.size)
            self.size += feature.size

    def __iter__(self) -> Iterator[Feature]:
        return iter(self._features)

    def __contains__(self, name: str) -> bool:
        return name in self._places

    @property
    def sizes(self) -> dict[str, int]:
        return {feature.name: feature.size for feature in self}

    def place(self, name: str) -> slice:
        """Return where a feature's scores lie in a vector."""
        return self._places[name]

    def offsets(self, *kinds: type[Feature]) -> list[int]:
        """List the offset of each score of all features of these kinds."""
        places = (self.place(feature.name) for feature in self if isinstance(feature, kinds))
        return [offset for place in places for offset in range(place.start, place.stop)]

    def named(self, vector: Array) -> dict[str, tuple[float, ...]]:
        """Split a vector by feature. A vector that was cut short lacks the last features."""
        values = vector.tolist()
        places = self._places.items()
        return {name: tuple(values[place]) for name, place in places if place.start < len(values)}

    def weights(self, named: Mapping[str, Sequence[float]]) -> "Weights":
        """Lay weights out in a vector. A feature that has none gets its default weights."""
        values = np.empty(self.size)
        for feature in self:
            if feature.name in named:
                values[self.place(feature.name)] = named[feature.name]
            else:
                scale = abs(values[self.place("LM0").start]) if feature.is_relative_to_lm else 1
                values[self.place(feature.name)] = np.multiply(feature.default_weights, scale)
        return Weights(self, values)


TUNED = slice(None, -1)


class Weights(NamedTuple):
    """A weight for each score of a set of features."""

    features: FeatureSet
    values: Array

    def named(self) -> dict[str, tuple[float, ...]]:
        return self.features.named(self.values)

    @property
    def norm(self) -> float:
        """The summed sizes of the weights that the beam threshold goes by."""
        sizes = np.abs(self.values)
        for feature in self.features:
            if not feature.widens_beam:
                sizes[self.features.place(feature.name)] = 0
        return float(sizes[TUNED].sum())
