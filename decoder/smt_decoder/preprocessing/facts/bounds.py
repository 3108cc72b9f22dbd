"""The check that a number stays the limit that it was: "at most 5" is not "more than 5"."""

from collections.abc import Iterator
from typing import NamedTuple

from smt_decoder.preprocessing.facts.comparing import Comparison, SourceFacts
from smt_decoder.preprocessing.facts.faults import Demand, Fault, InPlace, Required
from smt_decoder.preprocessing.facts.owners import YEAR, is_currency, place_of
from smt_decoder.preprocessing.facts.reading import Reading
from smt_decoder.text.bound_phrases import AT_MOST, MINUS, Bounds, Phrase
from smt_decoder.text.meanings import HALVES_OF_DAY, HOUR
from smt_decoder.text.negation_finding import key_of

_LONGEST_PHRASE = 3
_NEAR = 5  # in tokens, on either side of a number
# A word that is on no list accounts for a bound if it so often gives it, as "outnumber" may.
_LEAST_PROBABILITY = 0.1


class Stated(NamedTuple):
    """A phrase that stands just before a number, or before that number's currency."""

    meaning: str
    tokens: range
    words: Phrase


class BoundCheck:
    """Compares the words that bound the numbers of a line and of its translation."""

    def __init__(self, source: Bounds, target: Bounds) -> None:
        self._source = source
        self._target = target
        self._listed = {word for own in source.possible.values() for one in own for word in one}

    def requirements(self, facts: SourceFacts) -> Iterator[Required]:
        """Yield all that a fault could require, with positions in the batch."""
        for numbers in facts.reading.amounts.values():
            for number in numbers:
                if bound := _stated(facts.reading, self._source, number):
                    yield self._requiring(bound, 0)

    def faults(self, pair: Comparison) -> Iterator[Fault]:
        source, target = pair.source, pair.target
        for number in source.amounts.get(pair.line, ()):
            if (place := place_of(pair, number)) is None:
                continue
            wanted = _stated(source, self._source, number)
            said = _stated(target, self._target, place)
            if wanted:
                yield from self._changed(pair, number, place, wanted, said)
            elif said and not _may_say(source, self._source, number, said):
                yield from self._added(pair, said)

    def _changed(
        self, pair: Comparison, number: int, place: int, wanted: Stated, said: Stated | None
    ) -> Iterator[Fault]:
        """Yield a fault, unless the number has its bound, or a glossary has translated that."""
        required = self._requiring(wanted, pair.first)
        if pair.facts.is_given[wanted.tokens].any() and required not in pair.demanded:
            return
        if said and said.meaning == wanted.meaning:
            return
        if not said and _may_say(pair.target, self._target, place, wanted):
            return
        walls = [InPlace(position - pair.first) for position in range(wanted.tokens[0], number + 1)]
        demands: list[Demand] = [required, *walls]
        if said and required in pair.demanded and wanted.tokens[0] > pair.start:
            # "at" and "minus" have made "au moins"
            demands += pair.banning([wanted.tokens[0] - 1], said.words[:1])
        yield Fault(f'"{" ".join(wanted.words)} {pair.source.word(number)}" was changed', demands)

    def _requiring(self, bound: Stated, first: int) -> Required:
        choices = tuple((phrase, 0.0) for phrase in self._target.plainest[bound.meaning])
        return Required(bound.tokens.start - first, choices, len(bound.tokens))

    def _added(self, pair: Comparison, said: Stated) -> Iterator[Fault]:
        """Yield a fault, unless a source word that is on no list often gives the phrase."""
        word = max(said.words, key=len)
        token = said.tokens[said.words.index(word)]
        for position in pair.origin(token):
            is_likely = pair.facts.translations(position).get(word, 0) >= _LEAST_PROBABILITY
            if is_likely and not self._is_listed(pair.source.word(position)):
                return
        if not pair.is_given(token):
            reason = f'"{" ".join(said.words)}" was added to a number'
            yield Fault(reason, pair.banning(pair.origin(token), [word]))

    def _is_listed(self, word: str) -> bool:
        return key_of(word) in self._listed


def _stated(reading: Reading, bounds: Bounds, number: int) -> Stated | None:
    """Return the bound that a number has. A year has none: "up to 2020" is a time."""
    if not reading.is_amount[number] or YEAR.fullmatch(reading.word(number)):
        return None
    before = reading.in_clause(number, -1)
    end = before if before is not None and is_currency(reading, before) else number
    for length in range(_LONGEST_PHRASE, 0, -1):
        if (start := reading.in_clause(end, -length)) is None:
            continue
        words = tuple(key_of(reading.word(position)) for position in range(start, end))
        if words in bounds.stating:
            meaning = bounds.stating[words]
            # In "moins deux collègues" a word is taken away, and no number is negative.
            is_void = meaning is None or (meaning == MINUS and not reading.is_number[number])
            is_void |= meaning == AT_MOST and _may_be_clock(reading, number)
            return None if is_void else Stated(str(meaning), range(start, end), words)
    return None


def _may_be_clock(reading: Reading, number: int) -> bool:
    """Tell whether a number may be a time of day, for which "until" will do as well as "up to"."""
    tokens = filter(None, [number, reading.in_clause(number, 1)])
    has_hours = any(reading.meanings(token) & {HOUR, *HALVES_OF_DAY} for token in tokens)
    return has_hours or ":" in reading.word(number)


def _may_say(reading: Reading, bounds: Bounds, number: int, bound: Stated) -> bool:
    """Tell whether any words near a number, with no other number between, may express a bound."""
    if bound.meaning == MINUS and reading.word(number)[0] in "-−":
        return True
    for step in -1, 1:
        words: list[str] = []
        for distance in range(1, _NEAR + 1):
            other = reading.in_clause(number, step * distance)
            if other is None or (reading.is_number[other] and distance > 2):
                break
            words.append(key_of(reading.word(other)))
        words = words[::step]
        if bound.meaning in words:
            return True
        lengths = range(1, _LONGEST_PHRASE + 1)
        phrases = (tuple(words[at : at + n]) for at in range(len(words)) for n in lengths)
        if not bounds.possible[bound.meaning].isdisjoint(phrases):
            return True
    return False
