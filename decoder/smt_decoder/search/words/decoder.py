"""Decode many sentences word by word, with the parameters of an IBM aligner."""

import math
import threading
from collections.abc import Callable
from functools import partial
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, concatenate, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.stopping import stop_if_abandoned
from smt_decoder.base.strings import Strings, as_strings, to_numpy
from smt_decoder.components.compiled.ngram_model import score_phrases
from smt_decoder.components.compiled.tables import Tables, load_tables
from smt_decoder.components.features.feature_set import TUNED, FeatureSet, Weights
from smt_decoder.components.features.ibm import Model2, Model4
from smt_decoder.components.weights import stored_weights
from smt_decoder.config.settings import SearchSettings
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.common.constraints import STOPS, is_punctuation
from smt_decoder.search.common.interface import Decoder, Request
from smt_decoder.search.common.k_best import Derivations
from smt_decoder.search.common.lists import NBestLists, list_of_line, list_size, map_sentences
from smt_decoder.search.common.stacks import NO_ROOM
from smt_decoder.search.words import astar, dynamic
from smt_decoder.search.words.graph import (
    LONGEST_PIECE,
    Limits,
    Phrases,
    cut_into_pieces,
    new_graph,
)
from smt_decoder.search.words.lexicon import WordLexicon
from smt_decoder.search.words.reading import read_derivations

_INSERTED_PAIRS = 8
_FIRST_ROOM = 1 << 18
_MOST_HYPOTHESES = 1 << 26
# The pop limit is shared among so many numbers of covered words at each of Model 2's positions.
_LIVE_COUNTS = 16


class _Batch(NamedTuple):
    """A batch of lines, looked up in the lexicon."""

    source: Source
    numbers: Array  # [token]: in the lexicon, or -1
    is_mark: Array
    is_stop: Array  # whether it ends a sentence
    term_of: Array  # [token]: the term that holds it, or -1
    phrases: Phrases  # none, each target word, each source word, each rendering, each inserted pair
    first_copy: int
    first_rendering: int
    model: astar.Model4 | None


class WordDecoder(Decoder):
    """The decoder of both word-based searches."""

    def __init__(
        self, model: ModelFolder, settings: SearchSettings, threads: int, only_for: Source | None
    ) -> None:
        super().__init__(model, settings, threads, only_for)
        feature = Model4() if settings.method == "ibm4" else Model2()
        self._weights = FeatureSet([feature]).weights(stored_weights(model))
        self._lexicon = WordLexicon(model, settings.method)
        # A selection for some lines follows their phrases, so it would lack n-grams.
        self._tables = load_tables(model, threads, settings.quantize)

    def weights(self, source: Source) -> Weights:
        """Return the weights of the IBM model's scores, which are the same for any source."""
        return self._weights

    def _decode(self, source: Source, request: Request) -> NBestLists:
        search = _WordSearch(self._lexicon, self._tables, request.weights.values, self._settings)
        return search.decode(source, request, self._threads)


class _WordSearch:
    """A word-based search under one set of weights."""

    def __init__(
        self, lexicon: WordLexicon, tables: Tables, weights: Array, settings: SearchSettings
    ) -> None:
        self._lexicon = lexicon
        self._tables = tables
        self._settings = settings
        self._weights = weights
        self._is_ibm4 = settings.method == "ibm4"
        # The threshold is for weights of about 1, and tuning scales them down.
        margin = math.inf
        if settings.beam_threshold:
            margin = -math.log(settings.beam_threshold) * np.abs(weights[TUNED]).mean()
        pops = settings.pop_limit if self._is_ibm4 else -(-settings.pop_limit // _LIVE_COUNTS)
        self._limits = Limits(settings.queue_size, pops, float(margin), settings.distortion_limit)

    def decode(self, source: Source, request: Request, threads: int) -> NBestLists:
        """Search each sentence piece by piece, and return the batch's n-best lists."""
        batch, words, shown = self._prepare(source)
        list_length, tries = list_size(self._settings, request.nbest, request.distinct)
        offsets = source.typed.ids.offsets
        per_thread = threading.local()
        widest = int(batch.phrases.words.lengths.max())

        def decode_sentence(index: int) -> Derivations:
            pieces = []
            bounds = source.bounds[source.pieces[index] : source.pieces[index + 1] + 1].tolist()
            for first, end in pairwise(bounds):
                terms = batch.term_of[first:end]
                state = int(self._tables.lm.start_states[0])
                continues_term = (terms[1:] >= 0) & (terms[1:] == terms[:-1])
                is_inside = np.concatenate([[False], continues_term, [False]])
                is_mark = batch.is_mark[first:end]
                cuts = cut_into_pieces(is_mark, batch.is_stop[first:end], is_inside, LONGEST_PIECE)
                for start, stop in pairwise((first + cuts).tolist()):
                    stop_if_abandoned()
                    place = start - bounds[0]
                    goal = self._search(
                        batch, per_thread, slice(start, stop), place, stop == end, state
                    )
                    hypotheses = per_thread.graph.hypotheses
                    depth = 2 * (stop - start) + 2
                    pieces.append(
                        read_derivations(
                            hypotheses, goal, batch.phrases.words, depth, widest, list_length, tries
                        )
                    )
                    state = int(hypotheses[goal]["lm_state"])
            derivations = list_of_line(pieces, request.nbest, self._settings, self._weights)
            # The kernels have room for the larger model's scores, and none for copied words.
            scores = derivations.features[:, : len(self._weights[TUNED])]
            return derivations._replace(features=np.pad(scores, ((0, 0), (0, 1))))

        lists = map_sentences(
            decode_sentence, len(offsets) - 1, threads, request.report, words, shown, as_strings([])
        )
        return lists._replace(links=_link_steps(lists.steps.values))

    def _prepare(self, source: Source) -> tuple[_Batch, Strings, Strings | None]:
        """Look a batch up. Also return its vocabulary, as typed and for the detokeniser."""
        lexicon = self._lexicon
        ids, typed = source.typed
        terms = source.terms
        plain = pa.concat_arrays([lexicon.words, typed])
        term_of = np.full(len(ids.values), -1)
        words = plain
        cased = plain
        shown = None
        phrases = [
            Ragged(np.arange(len(plain), dtype=np.int32), np.append(0, np.arange(len(plain) + 1)))
        ]
        if terms:
            words, cased, shown = (
                pa.concat_arrays([plain, term_words])
                for term_words in (terms.typed, terms.cased, terms.shown)
            )
            phrases.append(Ragged(np.arange(len(plain), len(words), dtype=np.int32), terms.offsets))
            term_of[terms.tokens.values] = terms.tokens.row_of_each_value()
        lm_words = self._tables.copied_words(cased)[:, 0]
        model = None
        if self._is_ibm4:
            pairs, model = self._model4(lm_words, sum(group.size for group in phrases))
            phrases.append(pairs)
        all_phrases = concatenate(phrases)
        numbers = lexicon.numbers(typed)[ids.values]
        batch = _Batch(
            source=source,
            numbers=numbers,
            is_mark=is_punctuation(source.typed),
            is_stop=is_punctuation(source.typed, STOPS),
            term_of=term_of,
            phrases=Phrases(all_phrases, lm_words[all_phrases.values]),
            first_copy=1 + len(lexicon.words),
            first_rendering=1 + len(plain),
            model=model,
        )
        return batch, words, shown

    def _unknown_word_scores(self, phrases: Phrases, chosen: Array) -> Array:
        """Return the log probability of each chosen phrase's unknown words, with no history."""
        unknown = self._tables.copied_words(as_strings([" "]))[:, 0]  # no model has this word
        (score,) = score_phrases(self._tables.lm, Ragged(unknown, offsets_of([1])))
        words = phrases.words._replace(values=phrases.lm_words).take(chosen)
        return score * np.bincount(words.row_of_each_value(), words.values == unknown, len(chosen))

    def _model4(self, lm_words: Array, first_pair: int) -> tuple[Ragged, astar.Model4]:
        """Return the pairs of words that may be inserted, and Model 4's parameters.

        Of two words of fertility zero in a row, only the likeliest pairs are tried.
        """
        lexicon = self._lexicon
        singles = lexicon.insertable
        zero_fertility = lexicon.fertilities[:, 0]
        pairs = np.array(list(product(singles, repeat=2)), np.int32).reshape(-1, 2)
        fluency = score_phrases(
            self._tables.lm, Ragged(lm_words[pairs.ravel()], offsets_of([2] * len(pairs)))
        )
        best_first = np.argsort(-fluency - zero_fertility[pairs].sum(axis=1), kind="stable")
        pairs = pairs[best_first[:_INSERTED_PAIRS]]
        insertions = np.concatenate([[0], 1 + singles, first_pair + np.arange(len(pairs))])
        scores = np.concatenate([[0], zero_fertility[singles], zero_fertility[pairs].sum(axis=1)])
        p1 = float(lexicon.tables.notes.spontaneous[0])
        model = astar.Model4(lexicon.heads, lexicon.others, p1, insertions, scores)
        return Ragged(pairs.ravel(), offsets_of([2] * len(pairs))), model

    def _search(
        self, batch: _Batch, per_thread: Any, tokens: slice, first: int, is_last: bool, state: int
    ) -> int:
        """Search one piece, and return its goal. The graph stays in `per_thread`."""
        task_with, levels = self._piece(batch, tokens, first, is_last)
        graph = getattr(per_thread, "graph", None) or new_graph(_FIRST_ROOM)
        while True:
            per_thread.graph = graph = graph._replace(levels=np.empty((levels, 2)))
            task = task_with(batch.phrases, self._tables.lm, self._weights, self._limits, graph)
            goal = (astar if self._is_ibm4 else dynamic).search_piece(task, state)
            if goal != NO_ROOM:
                return goal
            if len(graph.hypotheses) >= _MOST_HYPOTHESES:
                raise InputError("the search needs too many hypotheses. Lower --pop-limit")
            graph = new_graph(4 * len(graph.hypotheses))

    def _candidates(
        self, batch: _Batch, tokens: slice, source: Array
    ) -> tuple[Array, Array, Array]:
        """Return what `WordLexicon.candidates` does, less the words that are banned."""
        lexicon = self._lexicon
        words, may_open, lexical = lexicon.candidates(source, self._settings.table_limit)
        for ban in batch.source.bans:
            is_banned = to_numpy(
                pc.is_in(pc.utf8_lower(lexicon.words.take(words)), as_strings(ban.words))
            )
            banned = np.outer(is_banned, np.isin(np.arange(tokens.start, tokens.stop), ban.tokens))
            may_open, lexical = may_open & ~banned, np.where(banned, -np.inf, lexical)
        return words, may_open, lexical

    def _piece(
        self, batch: _Batch, tokens: slice, first: int, is_last: bool
    ) -> tuple[Callable[..., Any], int]:
        """Return what makes the `Task` of a piece, and the number of its levels.

        An unknown word is its own candidate, and so is one whose translations are all banned.
        """
        lexicon = self._lexicon
        terms = batch.term_of[tokens]
        source = batch.numbers[tokens]
        if batch.model:
            source = np.where(terms >= 0, -1, source)
        if batch.source.bans:
            source = np.where(self._candidates(batch, tokens, source)[1].any(axis=0), source, -1)
        words, may_open, lexical = self._candidates(batch, tokens, source)
        copied = np.eye(len(source), dtype=np.bool_)[source < 0]
        may_open = np.vstack([may_open, copied])
        lexical = np.vstack([lexical, np.where(copied, 0, -np.inf)])
        copies = batch.first_copy + batch.source.typed.ids.values[tokens][source < 0]
        if batch.model and (given := batch.source.terms):
            # A term's first word stands for its first rendering, and its other words for nothing.
            copied_terms = terms[source < 0]
            renderings = given.choices.values[given.choices.offsets[:-1][copied_terms]]
            is_first = (terms != np.append(-1, terms[:-1]))[source < 0]
            rendered = np.where(is_first, batch.first_rendering + renderings, 0)
            copies = np.where(copied_terms >= 0, rendered, copies)
        phrases = np.concatenate([1 + words, copies]).astype(np.int64)
        if batch.model:
            words = np.append(words, np.full(len(copied), -1))  # like the last word, a rare one
            fertilities = lexicon.fertilities[words]
            piece = astar.Piece(
                first=first,
                is_last=is_last,
                source_classes=lexicon.classes["source"][source],
                nulls=lexicon.nulls[source],
                lexical=lexical,
                may_open=may_open,
                phrases=phrases,
                classes=lexicon.classes["target"][words],
                fertilities=fertilities,
                shares=astar.fertility_shares(fertilities),
            )
            heuristic = astar.heuristic(piece, lexicon.best_jump, self._weights)
            # Without what a term must cost in any place, A* would put it off to the end.
            term_phrases = copies[terms[source < 0] >= 0]
            unavoidable = self._unknown_word_scores(batch.phrases, term_phrases)
            heuristic[terms >= 0] += self._weights[astar.LM] * unavoidable
            return partial(astar.Task, batch.model, piece, heuristic), len(source) + 2
        lexical[:, terms >= 0] = -np.inf
        spans, scores = _options(phrases, may_open, lexical)
        for term in np.unique(terms[terms >= 0]).tolist():
            assert batch.source.terms
            term_tokens = batch.source.terms.tokens.row(term) - tokens.start
            start = term_tokens[0]
            end = term_tokens[-1] + 1
            renderings = batch.source.terms.choices.row(term)
            spans = np.vstack(
                [spans, [(start, end, batch.first_rendering + n, 1) for n in renderings]]
            )
            scores = np.append(scores, batch.source.terms.log_probabilities[renderings])
        rendering_phrases = spans[spans[:, 3] == 1, 2]
        rendered_words = int(batch.phrases.words.lengths[rendering_phrases].sum())
        most_target_words = 2 * len(source) + 1 + rendered_words
        nulls = np.where(terms >= 0, -np.inf, lexicon.nulls[source])
        lengths = lexicon.length_scores(len(source), most_target_words)
        model2_piece = dynamic.Piece(
            first,
            is_last,
            nulls,
            lexicon.positions(len(source)),
            lengths,
            spans,
            scores,
            1 + lexicon.insertable,
        )
        future_costs = dynamic.guesses(model2_piece, self._weights)
        levels = (most_target_words + 1) * (len(source) + 1)
        return partial(dynamic.Task, model2_piece, future_costs), levels


def _options(phrases: Array, may_open: Array, lexical: Array) -> tuple[Array, Array]:
    """List Model 2's options: each run of source words that a candidate of one can generate."""
    spans = []
    scores = []
    is_candidate = may_open
    total = lexical
    for length in range(1, dynamic.MOST_COVERED + 1):
        words, starts = np.nonzero(is_candidate & np.isfinite(total))
        spans.append(np.column_stack([starts, starts + length, phrases[words], 0 * starts]))
        scores.append(total[words, starts])
        is_candidate = is_candidate[:, :-1] | may_open[:, length:]
        total = total[:, :-1] + lexical[:, length:]
    return np.concatenate(spans), np.concatenate(scores)


def _link_steps(steps: Array) -> Strings:
    """Give each step the row of its inner links. One with no word belongs to the word before."""
    sizes, steps["row"] = np.unique(
        (steps["end"] - steps["start"]) << 16 | steps["word_count"], return_inverse=True
    )
    return as_strings(
        [
            " ".join(f"{j}-{i}" for i in range(n & 0xFFFF) or [-1] for j in range(n >> 16))
            for n in sizes.tolist()
        ]
    )
