"""A model's weights, checked against its features."""

from collections.abc import Iterable
from dataclasses import replace

from smt_decoder.features.feature_set import Weights
from smt_decoder.features.interface import Feature
from smt_decoder.features.registry import ON_DEMAND, STATEFUL, phrase_features
from smt_decoder.files.storage import Location
from smt_decoder.model.features import Features
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import identity_of
from smt_decoder.model.weights import WEIGHTS_FILE, parse_weights


def starting_weights(stored: Features) -> Weights:
    """Return the weights of a model that has just been trained."""
    return phrase_features(stored, () if stored.is_hierarchical else STATEFUL).weights({})


def checked_weights(
    folder: Location, lines: Iterable[str], stored: Features
) -> dict[str, list[float]]:
    """Parse the lines of the weights.txt in a folder, for a model with the `stored` features."""
    optional = {feature.name: feature.size for feature in (*STATEFUL, *ON_DEMAND)}
    sizes = phrase_features(stored).sizes | optional
    return parse_weights(enumerate(lines, 1), sizes, folder / WEIGHTS_FILE, optional)


def stored_weights(model: ModelFolder) -> dict[str, list[float]]:
    """Return every line of the model's weights.txt, by feature name."""
    return checked_weights(model.path, model.weight_lines, model.features)


def model_weights(
    model: ModelFolder, on_demand: Iterable[Feature] = (), has_sentences: bool = True
) -> Weights:
    """Return the weights for a phrase-based search, with those that its input brings in.

    A recogniser's lattice has no one sentence, so it goes without the features of context.
    """
    named = stored_weights(model)
    stateful = [feature for feature in STATEFUL if feature.name in named]
    stored = model.features if has_sentences else replace(model.features, context=())
    return phrase_features(stored, [*on_demand, *stateful]).weights(named)


def model_identity(model: ModelFolder) -> str:
    """Digest all that decides the model's translations. Any copy of the model has the same."""
    return identity_of(model.manifest.identity, model_weights(model).values.tolist())
