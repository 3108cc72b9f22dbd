"""Read each translation back, and search again, more strictly, where a fact has changed."""

from collections.abc import Sequence
from typing import NamedTuple

from smt_decoder.base.untranslated import Untranslated
from smt_decoder.formats.interface import Input
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.preprocessing.facts.faults import Demand, Fault, InPlace
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.common.interface import Decoder, Request
from smt_decoder.search.common.lists import NBestLists
from smt_decoder.search.common.restoring import read_back

# Mending one fault may bring another. After so many searches, a sentence keeps its own order.
_MOST_FREE_SEARCHES = 5
_MOST_SEARCHES = 8


class Attempt(NamedTuple):
    """One search of some of a batch's lines."""

    lines: list[int]  # their numbers in the batch
    source: Source
    lists: NBestLists
    texts: list[str]  # of each entry
    faults: dict[int, list[Fault]]  # of the entries that have any

    @property
    def first_entries(self) -> list[int]:
        return self.lists.offsets[:-1].tolist()


class Guarded(NamedTuple):
    """All searches of a batch. For each line, the last attempt that has it counts."""

    attempts: list[Attempt]
    untranslated: dict[int, Untranslated]  # the lines for which no search kept the facts

    def best_texts(self) -> list[str]:
        texts: dict[int, str] = {}
        for attempt in self.attempts:
            best = map(attempt.texts.__getitem__, attempt.first_entries)
            texts.update(zip(attempt.lines, best, strict=True))
        return list((texts | self.untranslated).values())


class Guard(NamedTuple):
    """Searches until the best translation of each line has the facts of its source."""

    preprocessor: Preprocessor
    decoder: Decoder

    def translate(self, items: Input, source: Source, request: Request) -> Guarded:
        """`source` is what the preprocessor has made of `items`."""
        return self.mend(items, source, self.decoder.decode(source, request), request)

    def mend(self, items: Input, source: Source, lists: NBestLists, request: Request) -> Guarded:
        """Go on from the `lists` of a first search."""
        request = request._replace(report=lambda _: None)
        latest = [Attempt(list(range(len(items))), source, lists, *self._read(lists, source))]
        result = Guarded(list(latest), {})
        demands: dict[int, frozenset[Demand]] = {}
        for count in range(1, _MOST_SEARCHES + 1):
            again = []
            for line, faults in _faults_by_line(latest).items():
                old = demands.get(line, frozenset())
                new = old.union(*(fault.demands for fault in faults))
                if new == old or count >= _MOST_FREE_SEARCHES:
                    new = new.union(*(map(InPlace, fault.sentence) for fault in faults))
                if new == old or count == _MOST_SEARCHES:
                    result.untranslated[line] = Untranslated(source.lines[line], faults[0].reason)
                else:
                    demands[line] = new
                    again.append(line)
            latest = [
                self._search(lines, part, [demands[line] for line in lines], request)
                for lines, part in (items.parts(again) if again else [])
            ]
            if not latest:
                break
            result.attempts.extend(latest)
        return result

    def _search(
        self, lines: list[int], items: Input, demands: Sequence[frozenset[Demand]], request: Request
    ) -> Attempt:
        source = self.preprocessor.source(items, dict(enumerate(demands)))
        lists = self.decoder.decode(source, request)
        return Attempt(lines, source, lists, *self._read(lists, source))

    def _read(self, lists: NBestLists, source: Source) -> tuple[list[str], dict[int, list[Fault]]]:
        return read_back(lists, source, self.preprocessor)


def _faults_by_line(attempts: list[Attempt]) -> dict[int, list[Fault]]:
    """Return the faults of the lines' best translations."""
    return {
        line: attempt.faults[entry]
        for attempt in attempts
        if attempt.faults
        for line, entry in zip(attempt.lines, attempt.first_entries, strict=True)
        if entry in attempt.faults
    }
