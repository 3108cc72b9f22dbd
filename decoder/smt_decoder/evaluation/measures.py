"""The metrics that sacrebleu lacks, in its shape, so that its bootstrap takes them too.

Words are those of BLEU's tokeniser.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import repeat
from typing import Any

import numpy as np
import regex
from sacrebleu.metrics.base import Score, Signature
from sacrebleu.metrics.helpers import extract_all_word_ngrams

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.errors import InputError
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import as_strings, split_words
from smt_decoder.evaluation.tokenizers import UNSPACED_SCRIPTS, Tokenizer
from smt_decoder.text.accents import normalized

# WER takes quadratic time, and TER some hundred bytes for each word.
MOST_WORDS = 50_000
_NIST_ORDER = 5
# The brevity factor is a half for a translation that has two thirds of the references' length.
_NIST_BETA = math.log(0.5) / math.log(1.5) ** 2
_APOSTROPHES = str.maketrans("’‘ʼ", "'''")
# A letter or digit of a script that puts spaces between its words.
_SPACED_LETTER = regex.compile(rf"[^\W\p{{M}}{UNSPACED_SCRIPTS}]")


class Measure:
    """A corpus metric with the methods that sacrebleu calls on its own.

    A subclass gives a row of statistics for each line, and the score of their sums.
    """

    name: str

    def __init__(
        self, references: Sequence[Sequence[str]], lowercase: bool, tokenizer: Tokenizer
    ) -> None:
        self._references = references
        self._tokenizer = tokenizer
        self._lowercase = lowercase

    def statistics(self, lines: Sequence[str]) -> Array:
        """Return a row of sufficient statistics for each line."""
        raise NotImplementedError

    def value(self, sums: Array) -> float:
        """Return the score of summed statistics. By default it is a percentage."""
        return 100 * sums[0] / max(sums[1], 1)

    def _tokens(self, lines: Sequence[str]) -> list[str]:
        return self._tokenizer.tokenize(map(str.lower, lines) if self._lowercase else lines)

    def _extract_corpus_statistics(self, lines: Sequence[str], _: object) -> Array:
        return self.statistics(lines)

    def _compute_score_from_stats(self, sums: Any) -> Score:
        return Score(self.name, float(self.value(sums)))

    def _aggregate_and_compute(self, rows: Any) -> Score:
        return self._compute_score_from_stats(np.sum(rows, axis=0))

    def get_signature(self) -> Signature:
        signature = Signature({"num_refs": len(self._references)})
        signature.update("case", "lc" if self._lowercase else "mixed")
        signature.update("tok", self._tokenizer.signature)
        return signature


def require_short_lines(metric: str, lengths: Array, count: int) -> None:
    """Refuse a line of over `MOST_WORDS`. `lengths` is of texts that have `count` lines each."""
    if lengths.max() > MOST_WORDS:
        raise InputError(
            f"line {lengths.argmax() % count + 1} has {lengths.max():,} words, and {metric} takes "
            f"at most {MOST_WORDS:,}. Put one sentence on each line, or give --metrics BLEU chrF"
        )


class WordErrors(Measure):
    """Word error rate: the edits to the nearest reference, per word of it (Langlais 2002)."""

    name = "WER"

    def statistics(self, lines: Sequence[str]) -> Array:
        texts = [line for text in (lines, *self._references) for line in self._tokens(text)]
        ids = split_words(as_strings(texts)).ids
        count = len(lines)
        require_short_lines(self.name, ids.lengths, count)
        edits = word_edits(ids, count)
        lengths = ids.lengths[count:].reshape(-1, count)
        # Of equally near references, the longest counts.
        nearest = np.argmin((edits << 32) - lengths, axis=0), np.arange(count)
        return np.column_stack([edits[nearest], lengths[nearest]])


class SentenceErrors(WordErrors):
    """Sentence error rate: the share of lines that equal no reference."""

    name = "SER"

    def statistics(self, lines: Sequence[str]) -> Array:
        return np.column_stack([super().statistics(lines)[:, 0] > 0, np.ones(len(lines))])


@kernel
def word_edits(texts: Ragged, count: int) -> Array:
    """Return the Levenshtein distances in words, as [reference, line].

    The first `count` texts are the translations. Each reference follows with as many lines.
    """
    edits = np.empty((len(texts.offsets) - 1) - count, np.int64)
    for other in range(count, len(texts.offsets) - 1):
        words = texts.values[texts.offsets[other % count] : texts.offsets[other % count + 1]]
        reference = texts.values[texts.offsets[other] : texts.offsets[other + 1]]
        row = np.arange(len(reference) + 1)
        for word in words:
            diagonal = row[0]
            row[0] = row[0] + 1
            for j in range(len(reference)):
                best = min(diagonal + (word != reference[j]), row[j] + 1, row[j + 1] + 1)
                diagonal = row[j + 1]
                row[j + 1] = best
        edits[other - count] = row[-1]
    return edits.reshape(-1, count)


class Nist(Measure):
    """NIST: matched n-grams, weighted by their information in the references (Doddington 2002)."""

    name = "NIST"

    def __init__(
        self, references: Sequence[Sequence[str]], lowercase: bool, tokenizer: Tokenizer
    ) -> None:
        super().__init__(references, lowercase, tokenizer)
        self._totals: Counter[tuple[str, ...]] = Counter()
        self._allowed = []
        self._lengths = []
        for lines in zip(*map(self._tokens, references), strict=True):
            max_counts: Counter[tuple[str, ...]] = Counter()
            for line in lines:
                counts, _ = extract_all_word_ngrams(line, 1, _NIST_ORDER)
                self._totals.update(counts)
                max_counts |= counts
            self._allowed.append(max_counts)
            self._lengths.append(sum(len(line.split()) for line in lines) / len(lines))
        self._totals[()] = round(sum(self._lengths) * len(references))

    def statistics(self, lines: Sequence[str]) -> Array:
        rows = np.zeros((len(lines), 2 * _NIST_ORDER + 1))
        totals = self._totals
        for row, line, allowed, length in zip(
            rows, self._tokens(lines), self._allowed, self._lengths, strict=True
        ):
            information = [0.0] * _NIST_ORDER
            counts, words = extract_all_word_ngrams(line, 1, _NIST_ORDER)
            for ngram, count in (counts & allowed).items():
                information[len(ngram) - 1] += count * math.log2(totals[ngram[:-1]] / totals[ngram])
            ngram_counts = [max(0, words - n) for n in range(_NIST_ORDER)]
            row[:] = (*information, *ngram_counts, length)
        return rows

    def value(self, sums: Array) -> float:
        information = sums[:_NIST_ORDER]
        ngrams = sums[_NIST_ORDER:-1]
        if not (ngrams[0] and sums[-1]):
            return 0.0
        brevity = math.exp(_NIST_BETA * math.log(min(ngrams[0] / sums[-1], 1)) ** 2)
        return float((information / np.maximum(ngrams, 1)).sum() * brevity)


class TermAccuracy(Measure):
    """The share of the source's terms that have a listed rendering, in any case."""

    name = "terms"

    def __init__(self, wanted: list[list[tuple[str, ...]]], tokenizer: Tokenizer) -> None:
        """Take in `wanted`, for each line, the accepted renderings of each of its terms."""
        super().__init__([], lowercase=True, tokenizer=tokenizer)
        self._wanted = wanted

    def statistics(self, lines: Sequence[str]) -> Array:
        spans_by_line = map(find_renderings, lines, self._wanted, repeat(self._tokenizer))
        return np.array([[len(spans) - spans.count(None), len(spans)] for spans in spans_by_line])

    def get_signature(self) -> Signature:
        signature = Signature({"num_refs": None})
        signature.update("terms", sum(map(len, self._wanted)))
        if not self._tokenizer.is_spaced:
            signature.update("tok", "char")
        return signature


def find_renderings(
    line: str, terms: list[tuple[str, ...]], tokenizer: Tokenizer
) -> list[tuple[int, int] | None]:
    """Return the span of characters where each term is rendered as whole words, or None.

    No words serve two terms, and long terms are matched first. In an unspaced script, a word may
    start and end at any character.
    """
    search = _search_spaced if tokenizer.is_spaced else _search_unspaced
    text = _folded(line)
    spans: dict[int, tuple[int, int] | None] = dict.fromkeys(range(len(terms)))
    for index in sorted(spans, key=lambda n: -min(map(len, terms[n]))):
        for rendering in map(_folded, terms[index]):
            if match := search(rendering, text):
                spans[index] = match.span()
                text = text[: match.start()] + "\0" * len(match[0]) + text[match.end() :]
                break
    return list(spans.values())


def _search_spaced(rendering: str, text: str) -> re.Match[str] | None:
    """Find a rendering as whole words. A mark at its edge needs no space beside it."""
    before = "" if re.match(r"\W", rendering[0]) else r"(?<!\w)"
    after = "" if re.match(r"\W", rendering[-1]) else r"(?!\w)"
    return re.search(before + re.escape(rendering) + after, text)


def _search_unspaced(rendering: str, text: str) -> re.Match[str] | None:
    """Find a rendering that cuts no word of a spaced script, and no letter from its marks."""
    letter = _SPACED_LETTER.pattern
    before = f"(?<!{letter})" if _SPACED_LETTER.match(rendering[0]) else ""
    after = f"(?!{letter})" if _SPACED_LETTER.match(rendering[-1]) else ""
    return regex.search(before + regex.escape(rendering) + after + r"(?!\p{M})", text)


def _folded(text: str) -> str:
    """Fold case, apostrophes and white space. Text in NFC keeps its length, so spans carry over."""
    text = normalized("NFC", text).translate(_APOSTROPHES).replace("İ", "I")
    return re.sub(r"\s", " ", text).lower()
