"""Look up and rank the rules that match a batch, and make them obey its terms, walls and zones."""

from functools import partial
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, ranges
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import hash_spans, hash_texts
from smt_decoder.components.compiled.grammar import Grammar
from smt_decoder.components.compiled.phrase_table import COPY, PhraseRows
from smt_decoder.components.compiled.tables import Tables
from smt_decoder.components.features.feature_set import Weights
from smt_decoder.components.features.glue import Glue
from smt_decoder.components.features.scoring import Weighting, phrase_score, weighting_of
from smt_decoder.config.settings import MOST_GAPS, SearchSettings
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.chart.chart import GLUE
from smt_decoder.search.chart.lm_states import Models
from smt_decoder.search.chart.matching import TOKEN, Trie, first_matches
from smt_decoder.search.common.constraints import walls_and_zones
from smt_decoder.search.phrase.batch import Batch, prepare_batch
from smt_decoder.search.phrase.pieces import sums_from_each_token
from smt_decoder.search.phrase.term_spans import term_spans_of_lines, widened

# What the language model gains, in nats, when words that were scored apart fit together. Without
# it in the guess, such a candidate would wait in the queue behind worse ones that are scored.
_HOPE_PER_GAP = 1.5


class Rules(NamedTuple):
    """The best rules of each source that a batch matches. A rule is a position in `rows`."""

    table: PhraseRows
    rows: Array
    offsets: Array  # of each list
    scores: Array  # [rule], and from the end for COPY and GLUE: of all but the language models
    estimates: Array  # the same, with their guess
    trie: Trie
    places: Array  # [node]: its place in `first_lists`, counted from 1
    first_lists: Array  # where the node's sources start in `lists`
    lists: Array  # each one's list, or -1
    models: Models
    lm_weights: Array
    weighting: Weighting
    glue: int  # the offset of that feature
    widest: int  # the most symbols in a target


class BatchRules(NamedTuple):
    """All that the chart search reads of a batch."""

    rules: Rules
    batch: Batch
    tokens: Array
    phrases: Array  # [start, length - 1]: the list of the rules with no gap, or -1


def find_rules(
    tables: Tables,
    grammar: Grammar,
    source: Source,
    weights: Weights,
    settings: SearchSettings,
) -> BatchRules:
    """Rank the sources with gaps as if they were further spans of the batch."""
    trie = Trie(grammar.nodes, grammar.sources)
    tokens = _tokens(source, settings)
    matches, places = first_matches(trie, tokens, settings.span_limit)
    by_match = ranges(*(trie.sources.offsets[matches["node"] + n] for n in range(2)))
    with_gaps = trie.sources.values["hash"][by_match.values]
    hashes = hash_spans(source.truecased.lines(), tables.longest_source_phrase)
    term_spans = None
    if source.terms:
        hashes = widened(hashes, source.terms)
        term_spans = term_spans_of_lines(source.terms, hashes)
        is_cut, covers = (np.pad(mask.ravel(), (0, len(with_gaps))) for mask in term_spans[1:3])
        term_spans = term_spans._replace(is_cut=is_cut, covers=covers)
    weighting = weighting_of(weights)
    batch = prepare_batch(
        tables,
        source,
        np.append(hashes, with_gaps),
        partial(_sums, hashes.shape[1], matches, by_match.lengths),
        term_spans,
        weighting,
        settings.table_limit,
    )
    lists = batch.lists
    rows = lists.best.values
    models = Models(tables.lm, *grammar.state_lengths)
    (glue,) = weights.features.offsets(Glue)
    lm_weights = weights.values[weighting.lm :][: len(models.depths)].copy()
    rules = Rules(
        lists.rows,
        *lists.best,
        *_weighted(lists.rows, rows, weighting, weights.values[glue]),
        trie,
        places,
        by_match.offsets,
        lists.sources[hashes.size :],
        models,
        lm_weights,
        weighting,
        glue,
        int((lists.rows.words.offsets[rows + 1] - lists.rows.words.offsets[rows]).max(initial=1)),
    )
    return BatchRules(rules, batch, tokens, lists.sources[: hashes.size].reshape(hashes.shape))


def _tokens(source: Source, settings: SearchSettings) -> Array:
    """Describe each token of the batch, and one more, as `TOKEN` says."""
    ids, words = source.truecased
    count = len(ids.values)
    tokens = np.zeros(count + 1, TOKEN)
    tokens["hash"][:count] = hash_texts(words)[ids.values]
    is_wall, zones = walls_and_zones(source, settings)
    positions = np.arange(count)
    ends = np.append(source.bounds, count)[np.searchsorted(source.bounds, positions, "right")]
    walls = np.append(np.flatnonzero(is_wall), count)
    ends = np.minimum(ends, walls[np.searchsorted(walls, positions)])
    tokens["reach"][:count] = np.minimum(ends - positions, settings.span_limit)
    # Zones are in order, so of those around a place the innermost has the highest number.
    inside = ranges(zones[:, 0] + 1, zones[:, 1])
    np.maximum.at(tokens["zone"], inside.values, inside.row_of_each_value() + 1)
    tokens["zone_length"][zones[:, 0]] = zones[:, 1] - zones[:, 0]
    tokens["is_free"] = True
    tokens["is_free"][zones - [0, 1]] = False
    # Rules with gaps are ranked once for the batch, so they take no token with rules of its own.
    tokens["is_free"][bound := source.bound_tokens] = False
    tokens["hash"][bound] = -1  # which no rule has, not even as a zone's mark
    return tokens


def _sums(longest: int, matches: Array, sources: Array, values: Array) -> Array:
    """Add up the tokens' values over each span, then over the words of each source with gaps."""
    before = np.cumsum(np.pad(values, ((1, 0), (0, 0))), axis=0)
    of_matches = before[matches["end"]] - before[matches["start"]]
    for gap in range(MOST_GAPS):
        starts, ends = np.where(matches["gap_count"] > gap, matches["gaps"][:, gap].T, 0)
        of_matches -= before[ends] - before[starts]
    of_spans = sums_from_each_token(longest, values).reshape(-1, values.shape[1])
    return np.vstack([of_spans, np.repeat(of_matches, sources, axis=0)])


@kernel
def _weighted(
    table: PhraseRows, rows: Array, weighting: Weighting, glue: float
) -> tuple[Array, Array]:
    """Return the `scores` and the `estimates` of `Rules`."""
    scores = np.empty(len(rows) - GLUE)
    estimates = np.empty(len(scores))
    scratch = np.empty(len(weighting.weights))
    hope = _HOPE_PER_GAP * abs(weighting.weights[weighting.lm])
    for rule in range(len(rows)):
        row = rows[rule]
        score = phrase_score(weighting, table, row, scratch)
        gaps = 0
        for word in table.words.values[table.words.offsets[row] : table.words.offsets[row + 1]]:
            gaps += word < MOST_GAPS
        score += gaps * weighting.weights[weighting.words]  # a gap has been counted as a word
        scores[rule] = score
        score += gaps * hope
        for model in range(len(table.lm_words)):
            score += weighting.weights[weighting.lm + model] * table.lm_estimates[row, model]
        estimates[rule] = score
    scores[COPY] = estimates[COPY] = phrase_score(weighting, table, COPY, scratch)
    scores[GLUE] = glue
    estimates[GLUE] = glue + hope
    return scores, estimates
