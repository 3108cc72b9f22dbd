"""A model's weights, checked against its features."""

from collections.abc import Iterable, Mapping, Sequence

from smt_decoder.components.features.feature_set import Weights
from smt_decoder.components.features.ibm import Model2, Model4
from smt_decoder.components.features.interface import Feature
from smt_decoder.components.features.penalties import UnknownWordPenalty
from smt_decoder.components.features.registry import ON_DEMAND
from smt_decoder.components.loading import features_of
from smt_decoder.files.storage import Location
from smt_decoder.model.features import Features
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import identity_of
from smt_decoder.model.weights import WEIGHTS_FILE, parse_weights


def starting_weights(stored: Features) -> Weights:
    """Return the weights of a model that has just been trained."""
    return features_of(stored).weights({})


def checked_weights(
    folder: Location, lines: Iterable[str], stored: Features
) -> dict[str, list[float]]:
    """Parse the lines of the weights.txt in a folder, for a model with the `stored` features."""
    optional = {feature.name: feature.size for feature in ON_DEMAND}
    sizes = features_of(stored).sizes | optional
    return parse_weights(enumerate(lines, 1), sizes, folder / WEIGHTS_FILE, optional)


def stored_weights(model: ModelFolder) -> dict[str, list[float]]:
    """Return every line of the model's weights.txt, by feature name."""
    return checked_weights(model.path, model.weight_lines, model.features)


def lm_scale(weights: Mapping[str, Sequence[float]]) -> float:
    """Return the summed sizes of the language models' weights, by which others are compared."""
    return sum(abs(row[0]) for name, row in weights.items() if name.startswith("LM"))


def with_tuned(
    stored: Mapping[str, Sequence[float]], tuned: Mapping[str, Sequence[float]]
) -> dict[str, Sequence[float]]:
    """Replace some of a model's weights by tuned ones, which may be on another scale.

    A feature that took no part, such as that of lattices on text, keeps its ratio to the
    language models. A word-based search has a scale of its own.
    """
    factor = lm_scale(tuned) / lm_scale(stored) if lm_scale(tuned) and lm_scale(stored) else 1
    followers = stored.keys() - {Model2.name, Model4.name, UnknownWordPenalty.name}
    scaled = {name: [factor * weight for weight in stored[name]] for name in followers}
    return {**stored, **scaled, **tuned}


def model_weights(model: ModelFolder, on_demand: Iterable[Feature] = ()) -> Weights:
    """Return the weights for a phrase-based search, with those that its input brings in."""
    return features_of(model.features, on_demand).weights(stored_weights(model))


def model_identity(model: ModelFolder) -> str:
    """Digest all that decides the model's translations. Any copy of the model has the same."""
    return identity_of(model.manifest.identity, model_weights(model).values.tolist())
