"""The chart decoder: it parses many lines on threads that share the tables."""

import threading
from typing import Any, cast

from smt_decoder.base.errors import InputError
from smt_decoder.base.stopping import stop_if_abandoned
from smt_decoder.components.compiled.grammar import Grammar
from smt_decoder.components.features.constituents import SpanValues
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.chart.chart import Beam, Chart, new_chart
from smt_decoder.search.chart.derivations import best_derivations
from smt_decoder.search.chart.lm_states import Models
from smt_decoder.search.chart.parsing import Sentence, parse
from smt_decoder.search.chart.piece_rules import PieceRules
from smt_decoder.search.chart.rules import Rules, find_rules
from smt_decoder.search.common.interface import Request
from smt_decoder.search.common.k_best import Derivations
from smt_decoder.search.common.lists import NBestLists, list_of_line, list_size, map_sentences
from smt_decoder.search.common.stacks import NO_ROOM
from smt_decoder.search.phrase.in_context import InContext
from smt_decoder.search.phrase.searches import margin_of
from smt_decoder.search.phrase.table_decoder import TableDecoder

_MOST_NODES = 200_000_000
_FIRST_ROOM = 8
# About half of the candidates that a cell scores turn out too low to be of any use.
_CANDIDATES_PER_POP = 2
# A cell that may score more than so many gets a wider margin too, or the margin alone would bind.
_USUAL_CANDIDATES = 100


class ChartDecoder(TableDecoder):
    """The decoder of hierarchical models."""

    reads_back_off = True

    def _search(self, source: Source, request: Request, loaded: dict[str, Any]) -> NBestLists:
        settings = self._settings
        grammar = cast(Grammar, self._tables.grammar)
        found = find_rules(self._tables, grammar, source, request.weights, settings)
        batch = found.batch
        context = (
            InContext(loaded, self._tables, batch, source, request.weights) if loaded else None
        )
        piece_rules = PieceRules(found, request.weights, context, settings.span_limit)
        text = source.context or source
        spans = SpanValues(text, request.weights, found.longest)
        wanted, tries = list_size(settings, request.nbest, request.distinct)
        pops = _CANDIDATES_PER_POP * settings.pop_limit
        margin = margin_of(settings, request.weights.norm) * (pops / _USUAL_CANDIDATES) ** 0.25
        beam = Beam(pops, settings.stack_size, margin, keeps_alternatives=wanted > 1)
        parser = _Parser(found.rules.models, beam, found.longest)

        def decode_line(line: int) -> Derivations:
            lists = []
            for piece in range(text.pieces[line], text.pieces[line + 1]):
                stop_if_abandoned()
                start, end = text.bounds[piece : piece + 2]
                rules = found.rules
                sentence = Sentence(
                    found.tokens[start : end + 1], found.phrases[start:end], spans.scores[start:end]
                )
                if context or found.token_offsets:
                    rules, sentence = piece_rules.of(sentence, slice(start, end), line)
                goal = parser.parse(rules, sentence)
                derivations = best_derivations(
                    parser.chart, goal, rules, end - start, wanted, tries
                )
                for field in ("start", "end", "span"):
                    derivations.steps.values[field] += start - text.typed.ids.offsets[line]
                lists.append(derivations)
            return list_of_line(lists, request.nbest, settings, request.weights.values)

        lists = map_sentences(
            decode_line,
            len(source.pieces) - 1,
            self._threads,
            request.report,
            batch.words,
            batch.shown,
            batch.lists.links,
        )
        steps = lists.steps
        spans.add_to(lists.features, lists.lines, steps.filter(steps.values["is_last"] != 0))
        with_words = steps.filter(steps.values["word_count"] > 0)
        return lists._replace(steps=with_words, trees=steps, labels=grammar.labels)


class _Parser(threading.local):
    """Each thread's chart, which grows whenever a sentence needs it to."""

    chart: Chart

    def __init__(self, models: Models, beam: Beam, longest: int) -> None:
        self._models = models.with_own_memory()
        self._beam = beam
        self._longest = longest
        self._words = -1
        self._room = _FIRST_ROOM

    def parse(self, rules: Rules, sentence: Sentence) -> int:
        """Return the node of the whole translation."""
        rules = rules._replace(models=self._models)
        words = len(sentence.phrases)
        if words > self._words:
            self._words = words + words // 2
            self._allocate()
        while (goal := parse(self.chart, rules, self._beam, sentence)) == NO_ROOM:
            if len(self.chart.nodes) > _MOST_NODES:
                raise InputError(
                    f"a line of {words} words needs too many hypotheses. Lower --pop-limit"
                )
            self._room *= 2
            self._allocate()
        return goal

    def _allocate(self) -> None:
        self.chart = new_chart(self._models, self._beam, self._words, self._longest, self._room)
