"""Each source phrase's best translations under given weights."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.heap import new_heap, pop, push
from smt_decoder.base.jit import kernel
from smt_decoder.components.compiled.ngram_model import score_phrases
from smt_decoder.components.compiled.phrase_table import PhraseRows
from smt_decoder.components.compiled.tables import Tables
from smt_decoder.components.features.scoring import Weighting, phrase_score
from smt_decoder.text.signatures import COLUMNS, is_faithful

_FAVOUR = 1000.0


class Signatures(NamedTuple):
    """What a row must keep of its source phrase. With no `words`, any row will do."""

    phrases: Array  # [..., column], in the shape of the phrases' hashes
    words: Array  # [target word, column]

    def of(self, chosen: Array) -> "Signatures":
        return self._replace(phrases=self.phrases[chosen]) if len(self.words) else self


ANY_ROW = Signatures(np.zeros((0, len(COLUMNS)), np.int64), np.zeros((0, len(COLUMNS)), np.int64))


def best_translations(
    tables: Tables, spans: Array, signatures: Signatures, weighting: Weighting, limit: int
) -> tuple[Array, Ragged]:
    """Number the hashes in `spans`, with -1 for one that has no translation.

    Also return each number's `limit` best rows, best first. A limit of 0 keeps all.
    """
    table = tables.phrases
    _, numbers = index_keys(spans.ravel())
    places = np.empty(numbers.max(initial=-1) + 1, np.int64)
    places[numbers] = np.arange(len(numbers))
    distinct = spans.ravel()[places]
    first, end = find_runs(table.sources, distinct)
    if len(signatures.words):
        flat = signatures.phrases.reshape(-1, len(COLUMNS))
        signatures = signatures._replace(phrases=flat.take(places, axis=0))
    estimate_new_rows(tables, first, end)
    limit = limit or len(table.rows.scores)
    best = rank_rows(
        table.rows, table.runs, first, end, signatures, weighting, limit, tables.favoured
    )
    sources = np.where(best.lengths > 0, np.arange(len(distinct), dtype=np.int32), np.int32(-1))
    return sources[numbers].reshape(spans.shape), best


@kernel
def find_runs(sources: Array, hashes: Array) -> tuple[Array, Array]:
    """Return where each hash begins and ends among the sorted `sources`.

    Hashes are evenly spread, so a hash's value tells about where it is.
    """
    first = np.empty(len(hashes), np.int64)
    end = np.empty(len(hashes), np.int64)
    for index in range(len(hashes)):
        wanted = hashes[index]
        place = 0
        for _ in range(3 * (len(sources) > 0)):
            distance = (float(wanted) - float(sources[place])) / 2.0**64 * len(sources)
            place = min(max(place + int(distance), 0), len(sources) - 1)
        while place > 0 and sources[place - 1] >= wanted:
            place -= 1
        while place < len(sources) and sources[place] < wanted:
            place += 1
        first[index] = place
        while place < len(sources) and sources[place] == wanted:
            place += 1
        end[index] = place
    return first, end


def estimate_new_rows(tables: Tables, first: Array, end: Array) -> None:
    """Fill in the `lm_estimates` that the runs from `first` to `end` still lack.

    Threads that do so at once write the same values.
    """
    table = tables.phrases.rows
    rows = _rows_without_estimates(table.lm_estimates, tables.phrases.runs, first, end)
    if len(rows):
        words = table.words.take(rows)
        for model, numbers in enumerate(table.lm_words):
            phrases = words.with_values(numbers[words.values])
            table.lm_estimates[rows, model] = score_phrases(tables.lm, phrases)


@kernel
def _rows_without_estimates(estimates: Array, runs: Array, first: Array, end: Array) -> Array:
    most = 0
    for source in range(len(first)):
        for run in range(first[source], end[source]):
            most += runs[run, 1] - runs[run, 0]
    rows = np.empty(most, np.int64)
    count = 0
    for source in range(len(first)):
        for run in range(first[source], end[source]):
            for row in range(runs[run, 0], runs[run, 1]):
                rows[count] = row
                count += estimates[row, -1] == 0
    return rows[:count]


@kernel
def rank_rows(
    table: PhraseRows,
    runs: Array,
    first: Array,
    end: Array,
    signatures: Signatures,
    weighting: Weighting,
    limit: int,
    favoured: Array,
) -> Ragged:
    """List the `limit` best rows of each source phrase, whose runs go from `first` to `end`.

    Any `favoured` rows come first. The feature that favours them sorts the options again.
    """
    weights = weighting.weights
    offsets = np.zeros(len(first) + 1, np.int64)
    most = 0
    for source in range(len(first)):
        size = 0
        for run in range(first[source], end[source]):
            size += runs[run, 1] - runs[run, 0]
        offsets[source + 1] = offsets[source] + min(size, limit)
        most = max(most, size)
    best = np.empty(offsets[-1], np.int32)
    heap = new_heap(most)
    for source in range(len(first)):
        size = 0
        for run in range(first[source], end[source]):
            for row in range(runs[run, 0], runs[run, 1]):
                words = table.words.offsets[row + 1] - table.words.offsets[row]
                # Tuning offsets what later features charge for a word by a bonus for each. Without
                # the guess, long rows would then crowd the good ones out.
                score = phrase_score(weighting, table, row)
                score += weighting.word_guess * words
                for model in range(len(table.lm_words)):
                    score += weights[weighting.lm + model] * table.lm_estimates[row, model]
                if len(favoured) and favoured[row]:
                    score += _FAVOUR
                size = push(heap, size, score, row)
        count = offsets[source]
        # A signature reads all of a row's words, so only the best rows are asked for theirs.
        while size > 0 and count < offsets[source] + limit:
            row, size = pop(heap, size)
            best[count] = row
            target = table.words.values[table.words.offsets[row] : table.words.offsets[row + 1]]
            count += not len(signatures.words) or is_faithful(
                signatures.phrases[source], signatures.words, target
            )
        offsets[source + 1] = count
    return Ragged(best[: offsets[-1]], offsets)
