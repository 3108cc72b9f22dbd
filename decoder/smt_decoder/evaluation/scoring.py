"""Scores of translations, and sacrebleu's paired bootstrap over them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sacrebleu import BLEU, CHRF

from smt_decoder.base.errors import InputError, require_choice, require_range
from smt_decoder.config.settings import ALL_METRICS, METRICS, SACREBLEU_METRICS
from smt_decoder.evaluation.tokenizers import SPACED, Tokenizer, choose_tokenizer
from smt_decoder.files.reading import require_same_length
from smt_decoder.text.accents import normalized

_SAMPLES = 1000
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
# For each line, the renderings of each glossary term in its source.
WantedTerms = list[list[tuple[str, ...]]]


@dataclass(frozen=True)
class Score:
    """A corpus score, with the sacrebleu signature that says how to reproduce it."""

    score: float
    signature: str


@dataclass(frozen=True)
class Comparison(Score):
    """A score with what sacrebleu's paired bootstrap says of it.

    Attributes:
        mean: Over the resampled test sets.
        interval: Half the width of the 95% confidence interval.
        p_value: That its difference from the first system is chance; None for that system.
    """

    mean: float
    interval: float
    p_value: float | None


def score(
    hypotheses: Sequence[str],
    references: Sequence[Sequence[str]],
    *,
    lowercase: bool = False,
    metrics: Sequence[str] = METRICS,
    terms: WantedTerms | None = None,
    target_lang: str | None = None,
    synonyms: Sequence[Sequence[str]] = (),
) -> dict[str, Score]:
    """Score detokenised lines, and return the scores by the names of their metrics.

    Args:
        hypotheses: The translations.
        references: One or more lists of lines, each as long as `hypotheses`.
        lowercase: Ignore case. TER always does, as in sacrebleu.
        metrics: Any of "BLEU", "chrF", "chrF++", "TER", "WER", "SER", "NIST" and "METEOR".
        terms: What `find_terms` gives for the source. It adds the score "terms": the percentage
            of them that are rendered as the glossary says.
        target_lang: The translations' language, which chooses the tokeniser. With none, the
            script of the references does.
        synonyms: For METEOR: sets of words that match each other.
    """
    _check([hypotheses], references, terms)
    tokenizer = choose_tokenizer(references, target_lang)
    lines = _cleaned(hypotheses)
    return {
        name: _scored(metric, lines)
        for name, metric in _metrics(
            metrics, references, lowercase, terms, tokenizer, synonyms=synonyms
        ).items()
    }


def compare(
    systems: Mapping[str, Sequence[str]],
    references: Sequence[Sequence[str]],
    *,
    lowercase: bool = False,
    metrics: Sequence[str] = METRICS,
    terms: WantedTerms | None = None,
    samples: int = _SAMPLES,
    target_lang: str | None = None,
    synonyms: Sequence[Sequence[str]] = (),
) -> dict[str, dict[str, Comparison]]:
    """Score several systems, and test each against the first. The rest is as in `score`.

    Args:
        systems: Each one's translations, by its name.
        samples: Resampled test sets. Their seed is sacrebleu's.
    """
    _check(list(systems.values()), references, terms)
    tokenizer = choose_tokenizer(references, target_lang)
    return compare_by(tokenizer, systems, references, lowercase, metrics, terms, samples, synonyms)


def compare_by(
    tokenizer: Tokenizer,
    systems: Mapping[str, Sequence[str]],
    references: Sequence[Sequence[str]],
    lowercase: bool,
    metrics: Sequence[str],
    terms: WantedTerms | None,
    samples: int = _SAMPLES,
    synonyms: Sequence[Sequence[str]] = (),
) -> dict[str, dict[str, Comparison]]:
    """Compare systems as `compare` does, with a tokeniser that has been chosen already."""
    from sacrebleu.significance import PairedTest

    _check(list(systems.values()), references, terms)
    require_range("the number of samples", samples, 1, 100_000)
    scorers = _metrics(metrics, references, lowercase, terms, tokenizer, synonyms=synonyms)
    named = [(name, _cleaned(lines)) for name, lines in systems.items()]
    signatures, results = PairedTest(list(named), scorers, None, "bs", samples)()
    comparisons: dict[str, dict[str, Comparison]] = {name: {} for name in systems}
    for metric, (sacrebleu_name, signature) in zip(scorers, signatures.items(), strict=True):
        rows: list[Any] = results[sacrebleu_name]
        for name, row in zip(systems, rows, strict=True):
            # sacrebleu would find a difference of nothing significant.
            p_value = 1.0 if row is not rows[0] and row.score == rows[0].score else row.p_value
            comparisons[name][metric] = Comparison(
                row.score, str(signature), float(row.mean), float(row.ci), p_value
            )
    return comparisons


def lowercase_scorer(
    metric: str, references: list[list[str]], tokenizer: Tokenizer
) -> Callable[[list[str]], float]:
    """Return what gives one metric's corpus score, ignoring case. Tuning is judged by this."""
    scorer = _metrics(
        [metric], references, lowercase=True, terms=None, tokenizer=tokenizer, is_quiet=True
    )[metric]
    return lambda hypotheses: _scored(scorer, _cleaned(hypotheses)).score


def sentence_scores(
    lines: Sequence[str], references: Sequence[Sequence[str]], lowercase: bool
) -> list[float]:
    """Return each line's chrF, which unlike BLEU says something of one sentence."""
    metric = _metrics(["chrF"], references, lowercase, None, SPACED)["chrF"]
    rows = metric._extract_corpus_statistics(_cleaned(lines), None)
    return [metric._compute_score_from_stats(row).score for row in rows]


def _check(
    systems: list[Sequence[str]], references: Sequence[Sequence[str]], terms: WantedTerms | None
) -> None:
    """Refuse texts that are empty, are not lists of lines, or differ in length."""
    is_empty = not (systems and all(systems) and references)
    if is_empty or any(isinstance(text, str) for text in (*systems, *references)):
        raise InputError("nothing to score. Give a list of lines, and a list of lists of lines")
    others = [(f"reference {n}", len(lines)) for n, lines in enumerate(references, 1)]
    if terms is not None:
        others.append(("the source", len(terms)))
    for lines in systems:
        for other in others:
            require_same_length(("the hypothesis", len(lines)), other)


def _metrics(
    names: Sequence[str],
    references: Sequence[Sequence[str]],
    lowercase: bool,
    terms: WantedTerms | None,
    tokenizer: Tokenizer,
    is_quiet: bool = False,
    synonyms: Sequence[Sequence[str]] = (),
) -> dict[str, Any]:
    """Make the scorer of each named metric. `is_quiet` silences a warning about tokenised text."""
    for name in names:
        require_choice("metric", name, ALL_METRICS)
    if synonyms and "METEOR" not in names:
        raise InputError("--synonyms are for METEOR. Add it to --metrics")
    cleaned = list(map(_cleaned, references))
    metrics = dict[str, Any]()
    if "BLEU" in names:
        metrics["BLEU"] = BLEU(
            lowercase=lowercase, force=is_quiet, tokenize=tokenizer.name, references=cleaned
        )
    if "chrF" in names:
        metrics["chrF"] = CHRF(lowercase=lowercase, references=cleaned)
    if "chrF++" in names:
        metrics["chrF++"] = CHRF(word_order=2, lowercase=lowercase, references=cleaned)
    if "TER" in names:
        from smt_decoder.evaluation.ter import Ter

        metrics["TER"] = Ter(cleaned, tokenizer)
    if terms is not None or set(names) - set(SACREBLEU_METRICS):
        from smt_decoder.evaluation import measures

        for kind in (measures.WordErrors, measures.SentenceErrors, measures.Nist):
            if kind.name in names:
                metrics[kind.name] = kind(cleaned, lowercase, tokenizer)
        if "METEOR" in names:
            from smt_decoder.evaluation.meteor import Meteor

            metrics["METEOR"] = Meteor(cleaned, tokenizer, list(map(_cleaned, synonyms)))
        if terms is not None:
            metrics["terms"] = measures.TermAccuracy(terms, tokenizer)
    return metrics


def _scored(metric: Any, lines: list[str]) -> Score:
    result = metric._aggregate_and_compute(metric._extract_corpus_statistics(lines, None))
    return Score(result.score, str(metric.get_signature()))


def _cleaned(lines: Sequence[str]) -> list[str]:
    """Normalise lines to NFC, and turn control characters into spaces.

    sacrebleu would tell a composed accent from a combining one, and take NUL for a letter.
    """
    return [line and normalized("NFC", _CONTROL.sub(" ", line)) for line in lines]
