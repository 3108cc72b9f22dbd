"""BLEU, chrF and TER, as sacrebleu computes them."""

from collections.abc import Sequence
from dataclasses import dataclass

from sacrebleu import BLEU, CHRF, TER

from smt_decoder.errors import InputError
from smt_decoder.files.reading import require_same_length
from smt_decoder.settings import METRICS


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
    known = {"BLEU": BLEU(lowercase=lowercase), "chrF": CHRF(lowercase=lowercase), "TER": TER()}
    if unknown := set(metrics) - set(known):
        raise InputError(f"{min(unknown)!r} is not a metric. Use {', '.join(known)}")
    return {
        name: Score(metric.corpus_score(hypotheses, references).score, str(metric.get_signature()))
        for name, metric in known.items()
        if name in metrics
    }


def lowercase_score(metric: str, hypotheses: list[str], references: list[list[str]]) -> float:
    """What tuning is judged by. `force` silences a warning about tokenised text."""
    known = {"BLEU": BLEU(lowercase=True, force=True), "chrF": CHRF(lowercase=True), "TER": TER()}
    return known[metric].corpus_score(hypotheses, references).score
