"""The rules of one piece of a line, with the scores that depend on where they are used.

Rules are ranked once for a batch. With back-off or with features of context, each piece gets its
own lists: one for each span, and one for each source with gaps that matches anywhere in it.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, offsets_of, ranges
from smt_decoder.components.compiled.phrase_table import COPY
from smt_decoder.components.features.feature_set import Weights
from smt_decoder.config.settings import MOST_GAPS
from smt_decoder.search.chart.matching import first_matches
from smt_decoder.search.chart.parsing import Sentence
from smt_decoder.search.chart.rules import BatchRules, Rules
from smt_decoder.search.phrase.in_context import InContext

# One of the batch's lists, in one place. Positions count from the start of the piece.
_USE = np.dtype(
    [
        *((name, np.int64) for name in ("list", "start", "end")),
        ("token", np.int64),  # for a list with no gap: the batch's token that it starts with
        ("gaps", np.int64, (MOST_GAPS, 2)),  # an unused one is empty
    ]
)
_GAP = -1  # in place of a position


class PieceRules(NamedTuple):
    """Makes the rules of each piece of a batch."""

    batch: BatchRules
    weights: Weights
    context: InContext | None
    span_limit: int

    def of(self, sentence: Sentence, tokens: slice, line: int) -> tuple[Rules, Sentence]:
        """Return the rules for some tokens of a line, and their sentence with its new lists."""
        rules = self.batch.rules
        of_spans = self._uses_without_gaps(sentence, tokens)
        phrases = np.full((len(sentence.phrases), self.batch.longest), -1, np.int32)
        cells = of_spans["start"], of_spans["end"] - of_spans["start"] - 1
        distinct, owners = np.unique(
            np.ravel_multi_index(cells, phrases.shape), return_inverse=True
        )
        phrases.flat[distinct] = np.arange(len(distinct))

        matches, places = first_matches(rules.trie, sentence.tokens, self.span_limit)
        in_batch = rules.places[matches["node"]] - 1
        sources = ranges(rules.first_lists[in_batch], rules.first_lists[in_batch + 1])
        lists = rules.lists[sources.values]
        with_gaps = _uses_of(matches[sources.row_of_each_value()], lists)[lists >= 0]
        lists[lists >= 0] = len(distinct) + np.arange(len(with_gaps))
        owners = np.append(owners, lists[lists >= 0])

        uses = np.concatenate([of_spans, with_gaps])
        by_use = ranges(rules.offsets[uses["list"]], rules.offsets[uses["list"] + 1])
        items = rules.items[by_use.values]
        use_numbers = by_use.row_of_each_value()
        values, offsets = self._values(items, uses, use_numbers, tokens, line)
        gains = (values * self.weights.values[offsets]).sum(axis=1)
        items["score"] += gains
        items["estimate"] += gains
        owners = owners[use_numbers]
        order = np.lexsort((-items["estimate"], owners))
        sizes = np.bincount(owners, minlength=len(distinct) + len(with_gaps))
        rules = rules._replace(
            items=np.concatenate([rules.items[:1], items[order]]),  # glue stays the first
            offsets=1 + offsets_of(sizes),
            values=np.pad(values[order], ((1, 0), (0, 0))),
            value_offsets=offsets,
            places=places,
            first_lists=sources.offsets,
            lists=lists,
        )
        return rules, sentence._replace(phrases=phrases)

    def _uses_without_gaps(self, sentence: Sentence, tokens: slice) -> Array:
        """List those of the piece's own spans, and then those of the words that back-off offers."""
        back_off = self.batch.back_off
        starts, extras = np.nonzero(sentence.phrases >= 0)
        offers = slice(*np.searchsorted(back_off.starts, [tokens.start, tokens.stop]))
        uses = np.zeros(len(starts) + offers.stop - offers.start, _USE)
        uses["list"] = np.append(sentence.phrases[starts, extras], self.batch.offered[offers])
        uses["start"] = np.append(starts, back_off.starts[offers] - tokens.start)
        uses["end"] = np.append(starts + extras + 1, back_off.ends[offers] - tokens.start)
        uses["token"] = np.append(back_off.usual[tokens][starts], back_off.offered[offers])
        return uses[uses["end"] <= len(sentence.phrases)]  # a span may reach into the next piece

    def _values(
        self, items: Array, uses: Array, use_numbers: Array, tokens: slice, line: int
    ) -> tuple[Array, Array]:
        """Return [rule, score] for back-off and for the context, and the scores' offsets."""
        has_gaps = uses["gaps"][use_numbers, 0, 1:] > 0  # the end of the first
        columns = [np.where(has_gaps, 0, self.batch.token_values[uses["token"][use_numbers]])]
        offsets = list(self.batch.token_offsets)
        if self.context:
            sources, targets = _symbols(uses).take(use_numbers), _targets(self.batch.rules, items)
            phrases = self.context.linked(items["row"], targets, sources, tokens, line)
            is_word = targets.values >= MOST_GAPS
            links = phrases.links.take(np.flatnonzero(is_word))
            phrases = phrases._replace(
                sources=sources.filter(sources.values != _GAP),
                words=phrases.words.filter(is_word),
                links=links.filter(links.values != _GAP),
            )
            for feature, place, (values, _) in self.context.scored(phrases):
                columns.append(np.where(has_gaps & feature.reads_positions, 0, values))
                offsets += range(place.start, place.stop)
        return np.hstack(columns).astype(np.float32), np.array(offsets, np.int64)


def _uses_of(matches: Array, lists: Array) -> Array:
    """Pair each match of a source with gaps with a list of rules."""
    uses = np.zeros(len(lists), _USE)
    uses["list"], uses["start"], uses["end"] = lists, matches["start"], matches["end"]
    is_used = np.arange(MOST_GAPS) < matches["gap_count"][:, None]
    uses["gaps"] = np.where(is_used[..., None], matches["gaps"], 0)
    return uses


def _symbols(uses: Array) -> Ragged:
    """Return the position of each word in the source of each use, and `_GAP` for each gap."""
    spans = ranges(uses["start"].copy(), uses["end"].copy())
    gap_starts, gap_ends = uses["gaps"][spans.row_of_each_value()].T
    is_in_gap = (gap_starts <= spans.values) & (spans.values < gap_ends)
    symbols = spans.with_values(np.where(is_in_gap.any(axis=0), _GAP, spans.values))
    return symbols.filter(~(is_in_gap & (spans.values > gap_starts)).any(axis=0))


def _targets(rules: Rules, items: Array) -> Ragged:
    """Return each rule's target words and gaps, as the batch numbers them."""
    words = rules.table.words
    is_copy = items["row"] == COPY
    rows = items["row"][~is_copy]
    lengths = np.ones(len(items), np.int64)
    lengths[~is_copy] = words.offsets[rows + 1] - words.offsets[rows]
    symbols = np.repeat(rules.copies[items["token"]], lengths)
    symbols[np.repeat(~is_copy, lengths)] = words.take(rows).values
    return Ragged(symbols, offsets_of(lengths))
