"""BLEU, chrF and TER, as sacrebleu computes them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from sacrebleu import BLEU, CHRF, TER

from smt_decoder.errors import InputError
from smt_decoder.files.reading import require_same_length
from smt_decoder.settings import METRICS

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


@dataclass(frozen=True)
class Score:
    """A corpus score, with the sacrebleu signature that says how to reproduce it."""

    score: float
    signature: str


def score(
    hypotheses: Sequence[str],
    references: Sequence[Sequence[str]],
    *,
    lowercase: bool = False,
    metrics: Sequence[str] = METRICS,
) -> dict[str, Score]:
    """Score detokenised lines, and return the scores by the names of their metrics.

    Args:
        hypotheses: The translations.
        references: One or more lists of lines, each as long as `hypotheses`.
        lowercase: Ignore case in BLEU and chrF. TER always does, as in sacrebleu.
        metrics: Any of "BLEU", "chrF" and "TER". TER takes many times as long as the others.
    """
    if not hypotheses or not references or any(isinstance(lines, str) for lines in references):
        raise InputError("nothing to score. Give a list of lines, and a list of lists of lines")
    for number, lines in enumerate(references, 1):
        require_same_length(
            ("the hypothesis", len(hypotheses)), (f"reference {number}", len(lines))
        )
    if unknown := set(metrics) - set(METRICS):
        raise InputError(f"{min(unknown)!r} is not a metric. Use {', '.join(METRICS)}")
    return {
        name: _corpus_score(name, hypotheses, references, lowercase, is_quiet=False)
        for name in METRICS
        if name in metrics
    }


def lowercase_score(metric: str, hypotheses: list[str], references: list[list[str]]) -> float:
    """What tuning is judged by."""
    return _corpus_score(metric, hypotheses, references, lowercase=True, is_quiet=True).score


def _corpus_score(
    name: str,
    hypotheses: Sequence[str],
    references: Sequence[Sequence[str]],
    lowercase: bool,
    is_quiet: bool,
) -> Score:
    """`is_quiet` silences a warning about tokenised text."""
    bleu = BLEU(lowercase=lowercase, force=is_quiet)
    metric = {"BLEU": bleu, "chrF": CHRF(lowercase=lowercase), "TER": TER()}[name]
    result = metric.corpus_score(_cleaned(hypotheses), list(map(_cleaned, references)))
    return Score(result.score, str(metric.get_signature()))


def _cleaned(lines: Sequence[str]) -> list[str]:
    """sacrebleu would tell a composed accent from a combining one, and take NUL for a letter."""
    return [line and unicodedata.normalize("NFC", _CONTROL.sub(" ", line)) for line in lines]
