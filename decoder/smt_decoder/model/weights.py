"""The weights of the features, as text in the form of moses.ini's [weight] section."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.files.fencing import confirm_leases
from smt_decoder.files.reading import read_lines
from smt_decoder.files.storage import Location
from smt_decoder.files.writing import new_file
from smt_decoder.model.features import GLOSSARY, LATTICE, OPTIONAL, Features
from smt_decoder.model.schema import PHRASE_SCORES

WEIGHTS_FILE = "weights.txt"

# Moses's starting weights, by kind of feature.
_DEFAULTS = {
    "LexicalReordering": 0.3,
    "Distortion": 0.3,
    "LM": 0.5,
    "WordPenalty": -1.0,
    "PhrasePenalty": 0.2,
    "TranslationModel": 0.2,
    "UnknownWordPenalty": 1.0,
}

# Times the language model's weight: enough to outweigh a word that it does not know.
_UNTUNED_GLOSSARY = 10
# Likewise, for the recogniser's score, a path's words and its unknown words: as tuned on Fisher.
_UNTUNED_LATTICE = (3.0, 2.0, -0.5)


def default_weights(features: Features) -> Array:
    """Models of one kind share its weight. Phrase scores past Moses's four start at 0."""
    models = {"LM": len(features.language_models), "LexicalReordering": len(features.reordering)}
    weights = {}
    for name, size in features.sizes.items():
        kind = name.rstrip("0123456789")
        weights[name] = np.full(size, _DEFAULTS[kind] / models.get(kind, 1))
    weights["TranslationModel0"][len(PHRASE_SCORES) :] = 0
    return np.concatenate(list(weights.values()))


def parse_weights(
    lines: Iterable[tuple[int, str]], sizes: dict[str, int], path: Location
) -> dict[str, list[float]]:
    """Read numbered `Name= 0.1 0.2` lines, which must give just the weights in `sizes`.

    The optional ones may be missing.
    """
    weights = {}
    for number, line in lines:
        if not (line := line.partition("#")[0].strip()):
            continue
        name, _, text = (part.strip() for part in line.partition("="))
        if name not in sizes or name in weights:
            raise InputError(
                f"{path}, line {number}: unknown or repeated feature {name[:40]!r}. "
                f"Give one line to each of {', '.join(sizes)}"
            )
        try:
            weights[name] = [float(value) for value in text.split()]
        except ValueError:
            weights[name] = []
        if len(weights[name]) != sizes[name] or not all(map(math.isfinite, weights[name])):
            example = " 0.2" * sizes[name]
            raise InputError(f"{path}, line {number}: bad weights. Write them as {name}={example}")
    if missing := [name for name in sizes if name not in weights and name not in OPTIONAL]:
        raise InputError(f"{path} has no weights for {', '.join(missing)}. Add a line for each")
    return weights


def read_weights(folder: Location, features: Features, wanted: Features | None = None) -> Array:
    weights = stored_weights(folder, features)
    scale = abs(weights["LM0"][0])
    weights.setdefault(GLOSSARY, [_UNTUNED_GLOSSARY * scale])
    weights.setdefault(LATTICE, [weight * scale for weight in _UNTUNED_LATTICE])
    sizes = (wanted or features).sizes.items()
    return np.concatenate([weights.get(name, [1.0] * size) for name, size in sizes])


def update_weights(
    folder: Location, features: Features, named: Mapping[str, Sequence[float]], comment: str
) -> None:
    """Replace some lines, and keep the others."""
    weights = stored_weights(folder, features) | dict(named)
    confirm_leases()
    _write(folder, weights, comment)


def stored_weights(folder: Location, features: Features) -> dict[str, Any]:
    lines = read_lines([path := folder / WEIGHTS_FILE], "cp850")  # any bytes will do in a comment
    return parse_weights(enumerate(lines, 1), features.sizes | OPTIONAL, path)


def format_weights(named: Mapping[str, Sequence[float]]) -> str:
    return "".join(f"{name}= {' '.join(map(repr, row))}\n" for name, row in named.items())


def write_weights(folder: Location, features: Features, weights: Array, comment: str) -> None:
    _write(folder, features.named(weights), comment)


def _write(folder: Location, named: Mapping[str, Sequence[float]], comment: str) -> None:
    comments = "".join(f"# {line}\n" for line in comment.split("\n"))
    with new_file(folder / WEIGHTS_FILE) as stream:
        stream.write((comments + format_weights(named)).encode())
