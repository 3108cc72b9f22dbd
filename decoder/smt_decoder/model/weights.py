"""The features, and their weights as text in the form of moses.ini's [weight] section."""

import math
from collections.abc import Iterable

import numpy as np

from smt_decoder.arrays import Array
from smt_decoder.errors import InputError
from smt_decoder.files.reading import read_lines
from smt_decoder.files.storage import Location
from smt_decoder.files.writing import new_file

WEIGHTS_FILE = "weights.txt"

# Moses's names and starting weights, in the order of its n-best lists.
_DEFAULTS = {
    "LexicalReordering0": [0.3] * 6,
    "Distortion0": [0.3],
    "LM0": [0.5],
    "WordPenalty0": [-1.0],
    "PhrasePenalty0": [0.2],
    "TranslationModel0": [0.2] * 4,
    "UnknownWordPenalty0": [1.0],
}
FEATURE_SIZES = {name: len(values) for name, values in _DEFAULTS.items()}
# Where each feature starts in a vector of weights or of feature values.
REORDERING, DISTORTION, LM, WORDS, PHRASES, TRANSLATION, UNKNOWN_WORDS, FEATURE_COUNT = np.cumsum(
    [0, *FEATURE_SIZES.values()]
).tolist()
# All but the penalty for unknown words, which is last, are tuned and listed in n-best lists.
TUNED_FEATURES: int = UNKNOWN_WORDS


def default_weights() -> Array:
    return np.concatenate(list(_DEFAULTS.values()))


def by_feature(vector: Array) -> dict[str, tuple[float, ...]]:
    """Name the values of a vector, as far as it goes."""
    values, named = vector.tolist(), {}
    for name, size in FEATURE_SIZES.items():
        if values:
            named[name], values = tuple(values[:size]), values[size:]
    return named


def parse_weights(
    lines: Iterable[tuple[int, str]], sizes: dict[str, int], path: Location
) -> dict[str, list[float]]:
    """Read numbered `Name= 0.1 0.2` lines, which must give exactly the weights in `sizes`."""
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
    if missing := [name for name in sizes if name not in weights]:
        raise InputError(f"{path} has no weights for {', '.join(missing)}. Add a line for each")
    return weights


def read_weights(folder: Location) -> Array:
    path = folder / WEIGHTS_FILE
    weights = parse_weights(enumerate(read_lines([path]), 1), FEATURE_SIZES, path)
    return np.concatenate([weights[name] for name in FEATURE_SIZES])


def write_weights(folder: Location, weights: Array, comment: str) -> None:
    lines = [f"{name}= {' '.join(map(repr, row))}\n" for name, row in by_feature(weights).items()]
    with new_file(folder / WEIGHTS_FILE) as stream:
        stream.write("".join([f"# {comment}\n", *lines]).encode())
