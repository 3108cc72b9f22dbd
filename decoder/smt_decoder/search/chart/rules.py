"""Look up and rank the rules that match a batch, and make them obey its terms, walls and zones."""

from functools import partial
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, offsets_of, ranges
from smt_decoder.base.hashing import LOOK_AHEAD
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import hash_texts
from smt_decoder.components.compiled.grammar import Grammar
from smt_decoder.components.compiled.phrase_table import COPY, PhraseRows, prefetch_row
from smt_decoder.components.compiled.tables import Tables
from smt_decoder.components.features.feature_set import Weights
from smt_decoder.components.features.glue import Glue
from smt_decoder.components.features.scoring import Weighting, phrase_score, weighting_of
from smt_decoder.config.settings import MOST_GAPS, SearchSettings
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.chart.back_off import BackOff
from smt_decoder.search.chart.chart import GLUE
from smt_decoder.search.chart.lm_states import Models
from smt_decoder.search.chart.matching import TOKEN, Trie, first_matches
from smt_decoder.search.common.constraints import walls_and_zones
from smt_decoder.search.phrase.batch import Batch, prepare_batch
from smt_decoder.search.phrase.pieces import sums_from_each_token
from smt_decoder.search.phrase.term_spans import spans_of_lines

# What the language model gains, in nats, when words that were scored apart fit together. Without
# it in the guess, such a candidate would wait in the queue behind worse ones that are scored.
_HOPE_PER_GAP = 1.5
# The same for a rule that has met no children yet, so that it is tried soon.
_HOPE_PER_RULE = 1.7
_RULE = np.dtype(
    [
        ("score", np.float64),  # of all but the language models
        ("estimate", np.float64),  # the same, with their guess
        ("row", np.int32),  # of the table, or COPY
        ("token", np.int32),  # that is copied
        # The row's label, and where its target lies. Reading them from the table waits for memory.
        ("first_word", np.int64),
        ("end_word", np.int64),
        ("label", np.int64),
    ]
)


class Rules(NamedTuple):
    """The best rules of each source that a batch matches. A rule is a position in `items`."""

    table: PhraseRows
    items: Array  # glue, and then the lists, each best first
    offsets: Array  # of each list
    values: Array  # [rule, score]: of the features that are not in the table, if there are any
    value_offsets: Array  # [score]
    copies: Array  # as in `Batch`
    lm_copies: Array
    trie: Trie
    places: Array  # [node]: its place in `first_lists`, counted from 1
    first_lists: Array  # where the node's sources start in `lists`
    lists: Array  # each one's list, or -1
    models: Models
    lm_weights: Array
    weighting: Weighting
    glue: int  # the offset of that feature
    hope: float  # `_HOPE_PER_RULE`, weighted
    widest: int  # the most symbols in a target


class BatchRules(NamedTuple):
    """All that the chart search reads of a batch."""

    rules: Rules
    batch: Batch
    tokens: Array
    phrases: Array  # [start, length - 1]: the list of the rules with no gap, or -1
    longest: int  # the most words in a cell
    back_off: BackOff
    offered: Array  # the list of each word that it offers
    token_values: Array  # see `BackOff.values`
    token_offsets: list[int]


def find_rules(
    tables: Tables,
    grammar: Grammar,
    source: Source,
    weights: Weights,
    settings: SearchSettings,
) -> BatchRules:
    """Rank the sources with gaps, and back-off's words, as if they were further spans."""
    line = source.context or source
    trie = Trie(grammar.nodes, grammar.sources)
    tokens = _tokens(line, settings)
    matches, places = first_matches(trie, tokens, settings.span_limit)
    by_match = ranges(*(trie.sources.offsets[matches["node"] + n] for n in range(2)))
    with_gaps = trie.sources.values["hash"][by_match.values]
    hashes, term_spans = spans_of_lines(line, tables.longest_source_phrase)
    longest = max(settings.span_limit, hashes.shape[1])
    back_off = BackOff.of(source, longest)
    ids, words = source.truecased
    further = np.append(with_gaps, hash_texts(words.take(ids.values[back_off.offered])))
    if term_spans and source.terms:
        is_cut, covers = (np.pad(mask.ravel(), (0, len(further))) for mask in term_spans[1:3])
        term_spans = term_spans._replace(terms=source.terms, is_cut=is_cut, covers=covers)
    weighting = weighting_of(weights)
    batch = prepare_batch(
        tables,
        source,
        np.append(hashes, further),
        partial(_sums, hashes.shape[1], matches, by_match.lengths, back_off),
        term_spans,
        weighting,
        settings.table_limit,
    )
    table, _, best, sources = batch.lists
    phrases, lists, offered = np.split(
        sources.copy(), offsets_of([hashes.size, len(with_gaps)])[1:]
    )
    phrases = phrases.reshape(hashes.shape)
    has_rules = np.append(best.lengths, 0) > 0
    token_values = back_off.values(weights.features, has_rules[phrases], has_rules[offered])

    # A word with no list gets one of its own, whose only rule copies it.
    lacks_list, offer_lacks_list = phrases[:, 0] < 0, offered < 0
    copied = np.append(back_off.usual[lacks_list], back_off.offered[offer_lacks_list])
    numbers = np.split(best.size + np.arange(len(copied)), [lacks_list.sum()])
    phrases[lacks_list, 0], offered[offer_lacks_list] = numbers
    (glue,) = weights.features.offsets(Glue)
    items = _weighted(table, best.values, copied, weighting, weights.values[glue])
    models = Models(tables.lm, *grammar.state_lengths)
    rules = Rules(
        table=table,
        items=items,
        offsets=1 + offsets_of(np.append(best.lengths, np.ones_like(copied))),
        values=np.zeros((len(items), 0), np.float32),
        value_offsets=np.zeros(0, np.int64),
        copies=batch.copies,
        lm_copies=batch.lm_copies,
        trie=trie,
        places=places,
        first_lists=by_match.offsets,
        lists=lists,
        models=models,
        lm_weights=weights.values[weighting.lm :][: len(models.depths)].copy(),
        weighting=weighting,
        glue=glue,
        hope=_HOPE_PER_RULE * abs(float(weights.values[weighting.lm])),
        widest=int((items["end_word"] - items["first_word"]).max(initial=1)),
    )
    return BatchRules(rules, batch, tokens, phrases, longest, back_off, offered, *token_values)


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


def _sums(longest: int, matches: Array, sources: Array, back_off: BackOff, values: Array) -> Array:
    """Add up the tokens' values over each span, each source with gaps and each offered word."""
    of_offers, values = values[back_off.offered], values[back_off.usual]
    before = np.cumsum(np.pad(values, ((1, 0), (0, 0))), axis=0)
    of_matches = before[matches["end"]] - before[matches["start"]]
    for gap in range(MOST_GAPS):
        starts, ends = np.where(matches["gap_count"] > gap, matches["gaps"][:, gap].T, 0)
        of_matches -= before[ends] - before[starts]
    of_spans = sums_from_each_token(longest, values).reshape(-1, values.shape[1])
    return np.vstack([of_spans, np.repeat(of_matches, sources, axis=0), of_offers])


@kernel
def _weighted(
    table: PhraseRows, rows: Array, copied: Array, weighting: Weighting, glue: float
) -> Array:
    """Return the `items` of `Rules`: glue, some rows of the table, and copies of some tokens."""
    items = np.zeros(1 + len(rows) + len(copied), _RULE)
    hope = _HOPE_PER_GAP * abs(weighting.weights[weighting.lm])
    items[GLUE].row = COPY  # it has none
    items[GLUE].score = glue
    items[GLUE].estimate = glue + hope
    for number, row in enumerate(rows):
        rule = items[1 + number]
        prefetch_row(table, rows[min(number + LOOK_AHEAD, len(rows) - 1)])
        rule.row = row
        rule.first_word = table.words.offsets[row]
        rule.end_word = table.words.offsets[row + 1]
        rule.label = table.labels[row]
        gaps = 0
        for word in table.words.values[rule.first_word : rule.end_word]:
            gaps += word < MOST_GAPS
        rule.score = phrase_score(weighting, table, row)
        rule.score += gaps * weighting.weights[weighting.words]  # a gap has been counted as a word
        rule.estimate = rule.score + gaps * hope
        for model, estimate in enumerate(table.lm_estimates[row]):
            rule.estimate += weighting.weights[weighting.lm + model] * estimate
    for number, token in enumerate(copied):
        rule = items[1 + len(rows) + number]
        rule.row = COPY
        rule.token = token
        rule.score = rule.estimate = phrase_score(weighting, table, COPY)
    return items
