"""Tell whether lines are in their stated language, by py3langid's model (Lui and Baldwin 2012).

The library walks its automaton in Python, a byte at a time. A kernel does the same here.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import kernel
from smt_decoder.base.language_codes import LanguageCode, base_code, parse_code
from smt_decoder.base.likely_codes import completed
from smt_decoder.base.strings import Strings, utf8_bytes
from smt_decoder.text.accents import composed
from smt_decoder.text.patterns import matching
from smt_decoder.text.tags import without_tags

_MOST_BYTES = 300  # of a line; more adds time but no certainty
_NO_LANGUAGE = "zxx"
# How much likelier another language must be, as a natural logarithm of the calibrated odds.
_LEAST_MARGIN = 3.0
# Languages that the model often takes for each other count as one.
_ALIKE = [
    ["bs", "hr", "sr"],
    ["id", "ms"],
    ["no", "nb", "nn"],
    ["zh", "wuu", "yue"],
    ["ar", "ary", "arz"],
    ["he", "hbo"],
    ["el", "grc"],
    ["en", "pcm"],
    ["fil", "tl"],
    ["xh", "zu"],
]
# The model knows a language only in its usual script, except for these.
_SCRIPTS = {"sr": ("Cyrl", "Latn"), "uz": ("Cyrl", "Latn"), "zh": ("Hans", "Hant")}


class _Model(NamedTuple):
    """An automaton that finds n-grams of bytes, and a naive Bayes classifier over them."""

    moves: Array  # [row * 256 + byte]: the next state
    rows: Array  # [state]
    features: Array  # [state]: the n-gram that ends there, or -1
    weights: Array  # [feature, language]
    priors: Array


@cache
def _load() -> tuple[_Model, list[str]]:
    from py3langid.langid import MODEL_FILE, LanguageIdentifier

    library = LanguageIdentifier.from_model_file(MODEL_FILE)
    model = _Model(
        np.asarray(library.tk_nextmove),
        np.asarray(library.tk_row),
        np.asarray(library.tk_output),
        library.nb_ptc.astype(np.float32),
        library.nb_pc,
    )
    return model, list(map(base_code, library.nb_classes))


def label_names() -> list[str]:
    """Return the code of each of the model's languages."""
    return _load()[1]


def labels_of(lang: str | None) -> Array:
    """Return the model's labels that stand for a language: none if it does not know it."""
    if lang is None:
        return np.zeros(0, np.int64)
    code = completed(parse_code(lang))
    usual = completed(LanguageCode(code.language, None, None)).script
    if code.script not in _SCRIPTS.get(code.language, (usual,)):
        return np.zeros(0, np.int64)
    alike = next((group for group in _ALIKE if code.language in group), [code.language])
    return np.flatnonzero(np.isin(label_names(), alike))


def language_scores(lines: Strings) -> Array:
    """Return [line, label]: log probabilities up to a constant, calibrated as the library does."""
    lines = composed(without_tags(lines))
    lines = pc.if_else(matching(lines, r"\p{Ll}"), lines, pc.utf8_lower(lines))
    return _score_lines(_load()[0], utf8_bytes(lines))


def other_languages(lines: Strings, lang: str | None) -> Array:
    """Return the label of each line that is clearly in another language, and else -1."""
    if not len(own := labels_of(lang)):
        return np.full(len(lines), -1)
    scores = language_scores(lines)
    best = scores.argmax(axis=1)
    is_other = scores.max(axis=1) - scores[:, own].max(axis=1) > _LEAST_MARGIN
    return np.where(is_other & (best != label_names().index(_NO_LANGUAGE)), best, -1)


@kernel
def _score_lines(model: _Model, lines: Ragged) -> Array:
    scores = np.zeros((len(lines.offsets) - 1, len(model.priors)), np.float32)
    counts = np.zeros(len(model.weights), np.int32)
    seen = np.zeros(_MOST_BYTES, np.int64)
    for line in range(len(scores)):
        start = lines.offsets[line]
        end = min(lines.offsets[line + 1], start + _MOST_BYTES)
        state = 0
        distinct = 0
        for position in range(start, end):
            state = model.moves[np.int64(model.rows[state]) * 256 + lines.values[position]]
            feature = model.features[state]
            if feature >= 0:
                if counts[feature] == 0:
                    seen[distinct] = feature
                    distinct += 1
                counts[feature] += 1
        row = scores[line]
        for feature in seen[:distinct]:
            weights = model.weights[feature]
            strength = np.float32(np.log1p(counts[feature]))
            counts[feature] = 0
            for label in range(len(row)):
                row[label] += strength * weights[label]
        if distinct:
            for label in range(len(row)):
                row[label] = (row[label] + model.priors[label]) / np.sqrt(end - start)
    return scores
