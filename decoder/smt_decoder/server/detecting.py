"""Tell the language of a request's text."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import as_strings
from smt_decoder.checks.identifier import label_names, labels_of, language_scores, other_languages
from smt_decoder.server.models import Version

_SAMPLE_CHARACTERS = 2000


class Detection(NamedTuple):
    language: str
    confidence: float  # in per cent


def detect(text: str) -> Detection:
    """Return the likeliest of all languages."""
    shares = _shares(text)
    return Detection(label_names()[shares.argmax()], round(float(shares.max()), 1))


def likeliest(versions: list[Version], text: str) -> tuple[Version, Detection]:
    """Choose the model whose source language suits a text. Refuse one that clearly suits none."""
    shares = _shares(text)
    confidences = [float(shares[labels_of(version.languages.source)].sum()) for version in versions]
    version = versions[int(np.argmax(confidences))]
    sample = as_strings([text[:_SAMPLE_CHARACTERS]])
    if (other := other_languages(sample, version.languages.source)[0]) >= 0:
        raise InputError(
            f"the text seems to be in {label_names()[other]}, which is not supported. "
            "If it is not, give its language as source"
        )
    return version, Detection(version.source, round(max(confidences), 1))


def _shares(text: str) -> np.ndarray:
    scores = language_scores(as_strings([text[:_SAMPLE_CHARACTERS]]))[0].astype(np.float64)
    odds = np.exp(scores - scores.max())
    return 100 * odds / odds.sum()
