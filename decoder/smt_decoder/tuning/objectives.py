"""The metrics that tuning optimises, as sentence statistics that add up.

For each metric, the last statistic is the size of the reference in words.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.jit import inline, kernel
from smt_decoder.settings import METRICS
from smt_decoder.tuning.edits import count_edits
from smt_decoder.tuning.matches import References, count_matches

BLEU, CHRF, TER = range(len(METRICS))
_WORD_ORDER = 4
_LETTER_ORDER = 6
_BETA = 2


@inline
def quality(metric: int, totals: Array) -> float:
    """1 is perfect."""
    if metric == BLEU:
        return _bleu(totals)
    return _chrf(totals) if metric == CHRF else 1 - totals[0] / max(totals[1], 1)


def length_ratio(totals: Array) -> float:
    """Of the translations to their references, from BLEU's statistics."""
    return float(totals[_WORD_ORDER] / max(totals[-1], 1))


def bleu_statistics(hypotheses: Ragged, offsets: Array, references: References) -> Array:
    """Matches by length, n-grams by length, and the closest length of a reference."""
    lengths = hypotheses.lengths
    choices = np.repeat(np.sort(references.lengths, axis=0), np.diff(offsets), axis=1)
    closest = choices[np.abs(choices - lengths).argmin(axis=0), np.arange(len(lengths))]
    matches = count_matches(hypotheses, offsets, references, _WORD_ORDER)
    return np.column_stack([matches, _ngrams(lengths, _WORD_ORDER), closest]).astype(np.int32)


def chrf_statistics(
    letters: Ragged, offsets: Array, references: References, word_counts: Array
) -> Array:
    """Against the best reference: matches, own n-grams and the reference's, each by length."""
    choices = []
    sizes = np.diff(offsets)
    sentences = np.arange(references.sentences)
    for index, (lengths, words) in enumerate(zip(references.lengths, word_counts, strict=True)):
        one = References(references.lines.take(sentences + index * len(sentences)), len(sentences))
        reference_ngrams = _ngrams(np.repeat(lengths, sizes), _LETTER_ORDER)
        hypothesis_ngrams = _ngrams(letters.lengths, _LETTER_ORDER) * (reference_ngrams > 0)
        matches = count_matches(letters, offsets, one, _LETTER_ORDER)
        choices.append(
            np.column_stack([matches, hypothesis_ngrams, reference_ngrams, np.repeat(words, sizes)])
        )
    stacked = np.stack(choices).astype(np.int32)
    return stacked[np.argmax(list(map(_each_chrf, stacked)), axis=0), np.arange(letters.size)]


def ter_statistics(
    hypotheses: Ragged, offsets: Array, references: References, threads: int
) -> Array:
    """The fewest edits and the references' mean length, both times the number of references."""
    lengths = references.lengths

    def fewest_edits(sentence: int) -> Array:
        candidates = hypotheses.take(np.arange(offsets[sentence], offsets[sentence + 1]))
        lines = range(sentence, references.lines.size, references.sentences)
        return np.min(
            [count_edits(candidates, references.lines.row(line)) for line in lines], axis=0
        )

    with ThreadPoolExecutor(threads) as pool:
        edits = np.concatenate(list(pool.map(fewest_edits, range(references.sentences))))
    words = np.repeat(lengths.sum(axis=0), np.diff(offsets))
    return np.column_stack([edits * len(lengths), words, words // len(lengths)]).astype(np.int32)


def as_letters(lines: Ragged, words: list[str]) -> Ragged:
    """The code points of numbered words, with no spaces."""
    letters = np.frombuffer("".join(words).encode("utf-32-le"), np.int32).copy()
    spelled = Ragged(letters, offsets_of(list(map(len, words)))).take(lines.values)
    return Ragged(spelled.values, spelled.offsets[lines.offsets])


def _ngrams(lengths: Array, order: int) -> Array:
    return np.maximum(lengths[:, None] - np.arange(order), 0)


@inline
def _bleu(totals: Array) -> float:
    """Smoothed as sacrebleu smooths an order with no match."""
    matches = 1.0
    ngrams = 1.0
    smoothing = 1.0
    for n in range(_WORD_ORDER):
        if totals[n] == 0:
            smoothing /= 2
        matches *= totals[n] if totals[n] else smoothing
        ngrams *= totals[_WORD_ORDER + n]
    if totals[0] == 0 or ngrams == 0:
        return 0.0
    precision = np.sqrt(np.sqrt(matches / ngrams))
    length = totals[_WORD_ORDER]
    wanted = totals[-1]
    return precision if length >= wanted else precision * np.exp(1 - wanted / length)


@inline
def _chrf(totals: Array) -> float:
    precision = 0.0
    recall = 0.0
    orders = 0
    for n in range(_LETTER_ORDER):
        hypothesis_ngrams = totals[_LETTER_ORDER + n]
        reference_ngrams = totals[2 * _LETTER_ORDER + n]
        if hypothesis_ngrams > 0 and reference_ngrams > 0:
            precision = precision + totals[n] / hypothesis_ngrams
            recall = recall + totals[n] / reference_ngrams
            orders += 1
    if precision == 0:
        return 0.0
    return (1 + _BETA**2) * precision * recall / (_BETA**2 * precision + recall) / orders


@kernel
def _each_chrf(statistics: Array) -> Array:
    scores = np.empty(len(statistics))
    for row in range(len(scores)):
        scores[row] = _chrf(statistics[row])
    return scores
