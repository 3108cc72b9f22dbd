"""Take a request's lines through the models of its direction, with its terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from smt_decoder.base.reviewing import reason_of
from smt_decoder.base.untranslated import Untranslated
from smt_decoder.server.calls import Call
from smt_decoder.server.directions import Direction
from smt_decoder.server.glossaries import Terms, entries_of
from smt_decoder.server.messages import Glossary
from smt_decoder.translator import Translation, Translator

# So many entries of an n-best list take about as long as the search for the best one.
_ENTRIES_PER_SEARCH = 10
_NO_TRACE: dict[str, Any] = {"source_tokens": "", "segments": (), "alignment": (), "unknown": ()}


@dataclass(frozen=True)
class _Lists:
    """The work of making n-best lists."""

    translator: Translator
    size: int
    distinct: bool
    trace: bool

    def __call__(self, lines: list[str]) -> list[list[Translation]]:
        return self.translator.nbest(lines, self.size, distinct=self.distinct, trace=self.trace)


class Ranked(NamedTuple):
    """A line's translations, best first."""

    entries: list[Translation]
    # Its translation into the third language. The entries' traces then refer to this one's text.
    via: Translation | None = None

    def text_at(self, rank: int) -> str:
        """Return the text of a rank, or the best if the list is shorter."""
        return self.entries[rank if rank < len(self.entries) else 0].text


class Translating:
    """Translates for one request. A line that either model leaves comes back as its source."""

    def __init__(self, call: Call, direction: Direction, glossary: Glossary | None) -> None:
        self._call = call
        self._models = list(map(call.corrected, direction.versions))
        self._terms: Terms | None = None
        self._translators = [model.translator for model in self._models]
        self.keeps_tags = all(translator.keeps_tags for translator in self._translators)
        if self._models and (entries := entries_of(glossary)):
            size = call.require_size(entries.sources + entries.targets)
            with call.turn_to_parse(size):
                self._terms = self._models[0].glossaries.terms_for(entries)
                self._translators[0] = self._terms.translator
                if len(self._models) > 1:
                    kept = self._models[1].glossaries.terms_for(self._terms.translations_kept())
                    self._translators[1] = kept.translator

    def admit(self, lines: list[str], copies: int = 1, *, reserves: bool = True) -> None:
        """Refuse all of a request's text if it is too much, or if the model would ruin it.

        With `reserves`, also wait until the server has room for it.
        """
        size = self._call.require_size(lines, copies)
        if self._terms:
            with self._call.turn_to_parse(size):
                added = self._terms.added_characters("\n".join(lines))
            size = self._call.require_size(lines, copies, added)
        if reserves:
            self._call.reserve(size)
        self._call.require_short(lines)
        if self._call.service.checks and self._translators:
            source_checks = self._translators[0].source_checks
            if source_checks.may_refuse(lines):
                source_checks.check(lines)

    def texts(self, lines: list[str]) -> list[str]:
        """Return the best translation of each line."""
        self._call.lines += len(lines) * len(self._translators)
        texts = self._call.run(self._translators[0].translate, lines) if self._models else lines
        if len(self._models) > 1:
            for translator, numbers in self._second_leg(lines, texts):
                results = self._call.run(translator.translate, [texts[n] for n in numbers])
                for n, text in zip(numbers, results, strict=True):
                    texts[n] = Untranslated(lines[n], why) if (why := reason_of(text)) else text
        self._call.service.count(texts)
        return texts

    def lists(
        self, lines: list[str], size: int, *, distinct: bool = True, trace: bool = False
    ) -> list[Ranked]:
        """Return n-best lists. Through a third language, they are those of the second model."""

        def run(translator: Translator, texts: list[str], size: int) -> list[list[Translation]]:
            work = _Lists(translator, size, distinct, trace)
            return self._call.run(work, texts, 1 + size // _ENTRIES_PER_SEARCH)

        if not self._models:
            ranked = [Ranked([Translation(line, "", 0.0, {}, **_NO_TRACE)]) for line in lines]
        elif len(self._models) == 1:
            ranked = list(map(Ranked, run(self._translators[0], lines, size)))
        else:
            ranked = list(map(Ranked, run(self._translators[0], lines, 1)))
            middle = [one.text_at(0) for one in ranked]
            for translator, numbers in self._second_leg(lines, middle):
                lists = run(translator, [middle[n] for n in numbers], size)
                for n, entries in zip(numbers, lists, strict=True):
                    if reason := entries[0].untranslated:
                        left = replace(entries[0], text=Untranslated(lines[n], reason))
                        ranked[n] = Ranked([left])
                    else:
                        ranked[n] = Ranked(entries, via=ranked[n].entries[0])
        self._call.service.count([one.text_at(0) for one in ranked])
        return ranked

    def _second_leg(
        self, lines: Sequence[str], middle: Sequence[str]
    ) -> list[tuple[Translator, list[int]]]:
        """Return the second model's translators, each with the numbers of its lines.

        Only a line that had a term gets the one that keeps the terms' translations. Elsewhere,
        the same spelling is a word of the third language.
        """
        plain = self._models[1].translator
        groups: dict[Translator, list[int]] = {}
        for n, line in enumerate(lines):
            if not reason_of(middle[n]):
                has_term = self._terms and self._terms.added_characters(line)
                groups.setdefault(self._translators[1] if has_term else plain, []).append(n)
        if self._call.service.checks:
            for translator, numbers in groups.items():
                translator.source_checks.require_filtered_for([middle[n] for n in numbers])
        return list(groups.items())
