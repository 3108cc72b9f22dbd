"""Tell the language of a request's texts. It is one for all, and a served one if it can be."""

from collections.abc import Sequence

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import as_strings
from smt_decoder.checks.identifier import label_names, labels_of, language_scores
from smt_decoder.server.directions import Direction, is_same, matching, standard_code
from smt_decoder.server.messages import Detected
from smt_decoder.server.models import UNKNOWN_LANGUAGE, Version

AUTO = "auto"
# The identifier reads only the start of a line, so it gets pieces from all over the text.
_PIECE_CHARACTERS = 100
_PIECES = 50
# A language is clearly likelier than another by this much, as a natural logarithm of the odds.
_CLEAR_MARGIN = 3.0
_LIBRETRANSLATE_CODES = {"fil": "tl", "no": "nb"}
# The identifier does not tell Chinese's scripts apart, but their legacy encodings do.
_CHINESE_ENCODINGS = {"zh-Hans": "gb2312", "zh-Hant": "big5"}


def detect(versions: Sequence[Version], texts: Sequence[str]) -> Detected:
    """Return the likeliest served language, unless another is clearly likelier."""
    evidence = _Evidence(texts)
    codes = [version.source for version in versions] + [version.target for version in versions]
    best = max(codes, key=evidence.rank)
    if not evidence.is_plausible(best):
        best = label_names()[evidence.scores.argmax()]
        best = _LIBRETRANSLATE_CODES.get(best, best)
    return evidence.detection(best)


def likeliest(
    versions: Sequence[Version], target: str | None, texts: Sequence[str]
) -> tuple[Direction, Detected]:
    """Choose among the directions into a language. Text that is clearly in it needs no model."""
    evidence = _Evidence(texts)
    directions = matching(versions, None, target)
    best = max(directions, key=lambda direction: evidence.rank(direction.source))
    # The identifier cannot speak for a language that it does not know, nor against it.
    unknown = [one for one in directions if not len(_labels(one.source))]
    if not evidence.is_plausible(best.source):
        lead = evidence.rank(best.target)[0] - evidence.rank(best.source)[0]
        if unknown:
            best = unknown[0]
        elif target and evidence.is_plausible(best.target) and lead > _CLEAR_MARGIN:
            best = Direction(best.target, best.target)
    return best, evidence.detection(best.source)


class _Evidence:
    """The identifier's scores for a sample of some texts."""

    def __init__(self, texts: Sequence[str]) -> None:
        text = " ".join(texts)
        step = max(_PIECE_CHARACTERS, len(text) // _PIECES)
        pieces = [
            text[start : start + _PIECE_CHARACTERS] for start in range(0, len(text) or 1, step)
        ]
        self._sample = " ".join(pieces)
        # A piece's scores are divided by the root of its length. So is their sum.
        weights = np.sqrt([max(1, len(piece)) / max(1, len(self._sample)) for piece in pieces])
        self.scores = weights @ language_scores(as_strings(pieces)).astype(np.float64)

    def rank(self, code: str) -> tuple[float, int]:
        """Return a language's score, and what decides between the two scripts of Chinese."""
        score = float(self.scores[_labels(code)].max(initial=-np.inf))
        for script, encoding in _CHINESE_ENCODINGS.items():
            if is_same(code, script):
                return score, len(self._sample.encode(encoding, "ignore"))
        return score, 0

    def is_plausible(self, code: str) -> bool:
        # Japanese without kana, as in a heading or a name, looks like Chinese.
        codes = [code, "zh"] if is_same(code, "ja") else [code]
        return self.scores.max() - max(self.rank(one)[0] for one in codes) <= _CLEAR_MARGIN

    def detection(self, code: str) -> Detected:
        odds = np.exp(self.scores - self.scores.max())
        share = 100 * odds[_labels(code)].sum() / odds.sum()  # in per cent, among all languages
        return Detected(language=code, confidence=round(float(share), 1))


def _labels(code: str) -> Array:
    return labels_of(None if code == UNKNOWN_LANGUAGE else standard_code(code))
