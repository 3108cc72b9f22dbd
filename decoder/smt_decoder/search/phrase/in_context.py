"""Have the features of context score a sentence's options, and fold their scores in."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, group_positions, offsets_of, ranges
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import hash_texts, utf8_bytes
from smt_decoder.components.compiled.phrase_table import COPY
from smt_decoder.components.compiled.tables import Tables
from smt_decoder.components.features.context.interface import ContextFeature, LinkedPhrases, Scored
from smt_decoder.components.features.feature_set import Weights
from smt_decoder.components.features.interface import StatefulFeature
from smt_decoder.components.features.scoring import Scoring, with_context
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.common.lists import NBestLists
from smt_decoder.search.common.tracing import word_links
from smt_decoder.search.phrase.batch import Batch
from smt_decoder.search.phrase.options import Options

_DASH, _ZERO, _NINE = b"-09"


class Line(NamedTuple):
    """The sentences that the features of context see in a batch."""

    words: Array  # hashes
    bounds: Array  # each piece's first word
    places: Array  # [token or edge]: the word that it is, or stands in for


def line_of(source: Source) -> Line:
    """Return the text, the usual path of a rewritten lattice, or a recogniser's best path."""
    if (usual := source.context) and source.rewrites:
        return Line(_hashes(usual), usual.bounds, source.rewrites.places)
    words = _hashes(source)
    if not (graphs := source.graphs):
        return Line(words, source.bounds, np.arange(len(words)))
    numbered = graphs.edges._replace(words=np.arange(len(words)))
    best = graphs._replace(edges=numbered).best_paths().words
    starts = graphs.edges.starts
    # An edge stands in for the last word of the best path that starts no deeper than it does.
    depths = graphs.owners[starts].astype(np.int64) << 32 | graphs.depths[starts]
    places = np.searchsorted(depths[best], depths, "right") - 1
    return Line(words[best], np.searchsorted(best, graphs.edge_offsets), places)


class InContext:
    """The features of context for one batch. `loaded` has each one's tables, by its name."""

    def __init__(
        self,
        loaded: Mapping[str, Any],
        tables: Tables,
        batch: Batch,
        source: Source,
        weights: Weights,
    ) -> None:
        self._loaded = loaded
        self._weights = weights
        self._features = [one for one in weights.features if isinstance(one, ContextFeature)]
        self.line = line_of(source)
        known = tables.words.hashes
        self._targets = np.concatenate([known, hash_texts(batch.words[len(known) :])])
        self._links = utf8_bytes(batch.lists.links)

    def linked(
        self, rows: Array, words: Ragged, sources: Ragged, tokens: slice, line: int
    ) -> LinkedPhrases:
        """Describe some rows of the batch's table, given their target words as it numbers them.

        `tokens` are the sentence's, and `sources` has each row's positions among them.
        """
        links = _links(rows.astype(np.int64), words.offsets, sources, self._links)
        hashes = words.with_values(self._targets[words.values])
        return LinkedPhrases(self.line.words[tokens], sources, hashes, links, line)

    def scored(self, phrases: LinkedPhrases) -> Iterator[tuple[ContextFeature, slice, Scored]]:
        """Yield each feature with its place in the vector of weights, and its result."""
        for feature in self._features:
            place = self._weights.features.place(feature.name)
            yield feature, place, feature.score(self._loaded[feature.name], phrases)

    def apply(
        self, scoring: Scoring, options: Options, sources: Ragged, tokens: slice, line: int
    ) -> tuple[Scoring, Array]:
        """Score the options, and sort them again. Also return each span's best estimate."""
        word_offsets = offsets_of(options.items["word_count"])
        words = Ragged(options.target_words[: word_offsets[-1]], word_offsets)
        phrases = self.linked(options.items["row"], words, sources, tokens, line)
        scores, estimates = np.zeros((2, len(options.items)))
        columns = [np.zeros((len(scores), 0), np.float32)]
        offsets: list[int] = []
        data = {}
        for feature, place, scored in self.scored(phrases):
            data[feature.name] = scored.data
            weighted = (scored.values * self._weights.values[place]).sum(axis=1)
            estimates += weighted
            if not isinstance(feature, StatefulFeature):
                scores += weighted
                columns.append(scored.values)
                offsets += range(place.start, place.stop)
        best = _fold_in(options, scores, estimates)
        return with_context(scoring, data, np.hstack(columns), np.array(offsets, np.int64)), best


def as_phrases(lists: NBestLists, searched: Source) -> LinkedPhrases:
    """Return each entry of the lists as one phrase, in the sentence that is the whole batch."""
    line = line_of(searched)
    if lists.paths is not None:
        sources = lists.paths.with_values(line.places[lists.paths.values])
    else:
        offsets = (searched.context or searched).typed.ids.offsets
        sources = ranges(offsets[lists.lines], offsets[lists.lines + 1])
    ids, words = lists.translations
    links = word_links(lists._replace(origins=None))
    entries = links.row_of_each_value()
    by_word = group_positions(ids.offsets[entries] + links.values[:, 1], len(ids.values))
    positions = sources.values[sources.offsets[entries] + links.values[:, 0]]
    return LinkedPhrases(
        line.words,
        sources,
        ids.with_values(hash_texts(words)[ids.values]),
        by_word.with_values(positions[by_word.values]),
    )


def _hashes(source: Source) -> Array:
    return hash_texts(source.truecased.words)[source.truecased.ids.values]


@kernel
def _links(rows: Array, offsets: Array, sources: Ragged, link_texts: Ragged) -> Ragged:
    """Return the `links` of `LinkedPhrases`. `offsets` has each row's first target word."""
    masks = np.zeros(offsets[-1], np.int64)
    most_links = 0
    for number, row in enumerate(rows):
        of_words = masks[offsets[number] : offsets[number + 1]]
        if row == COPY:
            of_words[:] = 1
            most_links += 1
        elif len(of_words):
            text = link_texts.values[link_texts.offsets[row] : link_texts.offsets[row + 1]]
            most_links += _read_links(text, of_words)
    links = Ragged(np.empty(most_links, np.int64), np.zeros(len(masks) + 1, np.int64))
    count = 0
    for number in range(len(rows)):
        positions = sources.values[sources.offsets[number] : sources.offsets[number + 1]]
        for word in range(offsets[number], offsets[number + 1]):
            for index in range(min(len(positions), 63)):
                if masks[word] >> index & 1:
                    links.values[count] = positions[index]
                    count += 1
            links.offsets[word + 1] = count
    return Ragged(links.values[:count], links.offsets)


@inline
def _read_links(text: Array, masks: Array) -> int:
    """Read links such as `0-0 2-1` into a bit for each source word. Return how many there are."""
    source = target = count = 0
    dashes = 0
    for index in range(len(text) + 1):
        byte = text[index] if index < len(text) else 0
        if _ZERO <= byte <= _NINE and dashes:
            target = min(10 * target + byte - _ZERO, len(masks))
        elif _ZERO <= byte <= _NINE:
            source = min(10 * source + byte - _ZERO, 63)
        elif byte == _DASH:
            dashes += 1
        else:
            if dashes == 1 and source < 63 and target < len(masks):
                masks[target] |= 1 << source
                count += 1
            source = target = dashes = 0
    return count


@kernel
def _fold_in(options: Options, scores: Array, estimates: Array) -> Array:
    items = options.items
    for number, option in enumerate(items):
        option.number = number
        option.score += scores[number]
        option.estimate += estimates[number]
    unsorted = items.copy()
    best = np.full(len(options.span_offsets) - 1, -np.inf)
    for span in range(len(best)):
        first, end = options.span_offsets[span : span + 2]
        for number in range(first, end):
            place = number
            while place > first and items[place - 1].estimate < unsorted[number].estimate:
                items[place] = items[place - 1]
                place -= 1
            items[place] = unsorted[number]
        for number in range(first, end):
            items[number].is_last = number == end - 1
            best[span] = max(best[span], items[number].estimate)
    return best
