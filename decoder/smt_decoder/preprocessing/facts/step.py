"""The step that reads a source's facts, and reads them back from its translations."""

from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from smt_decoder.glossary.terms import Terms
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.lexicon import Lexicon
from smt_decoder.model.rewriting import PREORDER
from smt_decoder.preprocessing.facts.comparing import Comparison, SourceFacts
from smt_decoder.preprocessing.facts.demanding import as_terms, with_demands, with_zones
from smt_decoder.preprocessing.facts.faults import Fault
from smt_decoder.preprocessing.facts.owners import OwnerCheck, owned_spans, separators
from smt_decoder.preprocessing.facts.polarity import PolarityCheck
from smt_decoder.preprocessing.facts.reading import Reader, Reading
from smt_decoder.preprocessing.facts.values import ValueCheck
from smt_decoder.preprocessing.source import Source
from smt_decoder.preprocessing.steps import Output, Step
from smt_decoder.text.case_styles import replaced
from smt_decoder.text.negation import Polarity
from smt_decoder.text.negation_seeds import seeds_of
from smt_decoder.text.word_counts import WordCounts


class FactKeeping(Step):
    """Applies a source's `demands`, and gives its translations their `faults`.

    `counts` are of the source's words and of the target's.
    """

    def __init__(
        self, model: ModelFolder, counts: tuple[WordCounts, WordCounts], lexicon: Lexicon
    ) -> None:
        text = model.manifest.text
        self._languages = text.source_lang, text.target_lang
        self._counts = counts
        self._lexicon = lexicon
        learned = model.manifest.polarity
        self._polarity = learned or Polarity(*map(seeds_of, self._languages))
        self._negations = PolarityCheck(self._polarity, is_learned=bool(learned))
        # Zones change a pre-ordered line, and a filtered model has the phrases of just one order.
        self._joins_at_once = model.features.rewriting.source_order == PREORDER

    def apply(self, source: Source) -> Source:
        if source.graphs:  # each path of a lattice has facts of its own
            return source
        if self._joins_at_once:
            reading = self._read(source).reading
            spans = (owned_spans(reading, line) for line in reading.numbers)
            source = with_zones(source, [(min(s), max(s) + 1) for own in spans for s in own])
        offsets = source.typed.ids.offsets.tolist()
        demands = [
            demand._replace(position=demand.position + offsets[line])
            for line, own in source.demands.items()
            for demand in own
        ]
        if demands:
            source = with_demands(source, demands)
        return replace(source, reserves=partial(self._reserves, source))

    def restore(self, output: Output) -> Output:
        source = output.source
        if source.graphs or output.faults is None:
            return output
        facts = self._read(source)
        target = Reading(self._readers[1], output.tokens)
        checks = self._negations, self._values, OwnerCheck(source)
        alignment = output.alignment._replace(links=cache(output.alignment.links))
        has_facts = np.isin(output.lines, facts.reading.rows_with_facts)
        has_facts[target.rows_with_facts] = True
        faults: dict[int, list[Fault]] = {}
        for row in np.flatnonzero(has_facts).tolist():
            line = int(output.lines[row])
            demanded = source.demands.get(line, frozenset())
            pair = Comparison(facts, target, alignment, line, row, demanded)
            if found := [fault for check in checks for fault in check.faults(pair)]:
                faults[row] = found
        return replace(output, faults=faults)

    def _read(self, source: Source) -> SourceFacts:
        # The tables are asked for a rare number's stand-in, but the fact is the number itself.
        ids, words = source.typed
        literals = np.flatnonzero(source.is_literal)
        text = replaced(source.truecased, literals, words.take(ids.values[literals]))
        reading = Reading(self._readers[0], text, self._negations.watched_words)
        return SourceFacts(reading, source, self._lexicon)

    def _reserves(self, source: Source) -> Terms | None:
        """Return all terms that any fault could call for."""
        facts = self._read(source)
        choices = dict(self._negations.choices(facts)) | dict(self._values.choices(facts))
        for line in facts.reading.numbers:
            for _, position, more in separators(facts, line):
                choices[position] = choices.get(position, ()) + more
        return as_terms(choices) if choices else None

    @cached_property
    def _readers(self) -> list[Reader]:
        negations = self._polarity.source, self._polarity.target
        return list(map(Reader, self._languages, negations, self._counts))

    @cached_property
    def _values(self) -> ValueCheck:
        return ValueCheck(self._readers[1])
