"""Load the components that a manifest lists, and lay out their features."""

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING

from smt_decoder.components.features.context.interface import ContextFeature
from smt_decoder.components.features.distortion import Distortion
from smt_decoder.components.features.feature_set import FeatureSet
from smt_decoder.components.features.glue import Glue
from smt_decoder.components.features.interface import Feature
from smt_decoder.components.features.language_model import LanguageModel
from smt_decoder.components.features.penalties import PhrasePenalty, WordPenalty
from smt_decoder.components.features.reordering import LexicalReordering
from smt_decoder.components.features.translation_model import TranslationModel
from smt_decoder.model.features import Features

if TYPE_CHECKING:
    from smt_decoder.components.interface import Component

# The order of Moses's n-best lists. All other features follow, in the order of their components.
_FIRST_KINDS = (
    LexicalReordering,
    Distortion,
    Glue,
    LanguageModel,
    WordPenalty,
    PhrasePenalty,
    TranslationModel,
)


def load_components(names: Iterable[str]) -> "list[Component]":
    """Return the `COMPONENT` of each named module."""
    return [import_module(f"{__package__}.{name}").COMPONENT for name in names]


def features_of(stored: Features, further: Iterable[Feature] = ()) -> FeatureSet:
    """Return the features of a model's components, and then the `further` ones."""
    return FeatureSet([*sorted(_own_features(stored), key=_rank), *further])


def trained_features(stored: Features) -> list[ContextFeature]:
    """List those of a model's features that score the options of each sentence."""
    return [feature for feature in _own_features(stored) if isinstance(feature, ContextFeature)]


def _own_features(stored: Features) -> list[Feature]:
    """List the components' features. One that several of them need is listed once."""
    components = load_components(stored.components)
    return list({one.name: one for part in components for one in part.features(stored)}.values())


def _rank(feature: Feature) -> int:
    kind = type(feature)
    return _FIRST_KINDS.index(kind) if kind in _FIRST_KINDS else len(_FIRST_KINDS)
