"""The check that units, currencies, magnitudes, dates and counts keep their meanings."""

from collections.abc import Iterator
from itertools import chain

import regex

from smt_decoder.preprocessing.facts.comparing import Comparison, SourceFacts
from smt_decoder.preprocessing.facts.faults import Choices, Fault
from smt_decoder.preprocessing.facts.reading import Reader, Reading
from smt_decoder.text.meanings import CURRENCIES, HALVES_OF_DAY, HOUR, SYMBOLS, Word

# A word that CLDR does not list translates a value if the corpus so often says so.
_LEAST_PROBABILITY = 0.08
# An ordinary word accounts for a value if it so often gives it, as "semestre" gives "six months".
_LEAST_PROBABILITY_OF_ADDED = 0.03
# Fewer links prove neither, unless a word nearly always gives that value.
_LEAST_LINKS = 4
_LEAST_PROBABILITY_OF_RARE = 0.4
_LEAST_SHARE_OF_UNIT = 0.2
_STEM = 3  # the letters that a unit's forms share
_MAGNITUDES = frozenset(str(10**power) for power in (3, 6, 9, 12))
_YEARS = "duration-year"
_YEAR_OF_CALENDAR = regex.compile(r"1\d{3}|20\d\d")


class ValueCheck:
    """Compares the words of value in a line and in its translation."""

    def __init__(self, target: Reader) -> None:
        self._target = target

    def choices(self, facts: SourceFacts) -> Iterator[tuple[int, Choices]]:
        """Yield each token that a fault could make required, with its choices."""
        for line in facts.reading.values:
            for position, word in _stated_values(facts, line):
                yield position, self._choices(facts, position, word)
        for line in facts.reading.measures:
            for position, amount, unit in _stated_measures(facts, line):
                yield position, self._measure_choices(facts, position, amount, unit)

    def faults(self, pair: Comparison) -> Iterator[Fault]:
        source, target = pair.source, pair.target
        for position, word in _stated_values(pair.facts, pair.line):
            # With no name and no link to go by, any translation may be right.
            is_known = self._names(word) or pair.facts.translations(position)
            if is_known and not self._is_kept(pair, position, word):
                demand = pair.requiring(position, self._choices(pair.facts, position, word))
                yield Fault(f'"{source.word(position)}" was lost or changed', [demand])
        for position, amount, unit in _stated_measures(pair.facts, pair.line):
            if not self._keeps_measure(pair, position, amount, unit):
                choices = self._measure_choices(pair.facts, position, amount, unit)
                reason = f'"{source.word(position)}" was lost or changed'
                yield Fault(reason, [pair.requiring(position, choices)])
        for token in target.values.get(pair.row, ()):
            if (said := target.meaning(token)) and _is_stated(target, token, said):
                yield from self._added(pair, token, said.meanings)
        for token in target.numbers.get(pair.row, ()):
            # The search itself keeps the digits of a phrase that has any.
            if not any(source.has_digit[position] for position in pair.origin(token)):
                yield from self._added(pair, token, frozenset([target.word(token)]))

    def _is_kept(self, pair: Comparison, position: int, word: Word) -> bool:
        """Look for a word of value in its own phrase, and then in the rest of its clause."""
        others = pair.target.values.get(pair.row, ())
        in_clause = (token for token in others if pair.shares(pair.source.clauses, position, token))
        for token in chain(pair.phrase_of(position), in_clause):
            meanings = pair.target.meanings(token)
            if meanings & word.meanings or (HOUR in word.meanings and meanings & HALVES_OF_DAY):
                return True
            if self._translates(pair.facts, position, word, pair.target.word(token)):
                return True
        return False

    def _keeps_measure(self, pair: Comparison, position: int, amount: str, unit: Word) -> bool:
        """The phrase of "five-year" must have both values, or a word such as "quinquennal"."""
        words = list(map(pair.target.word, pair.phrase_of(position)))
        meanings = frozenset[str]().union(*map(self._target.meanings_in, words))
        unlisted = unit._replace(meanings=frozenset())
        return (amount in meanings and bool(unit.meanings & meanings)) or any(
            self._translates(pair.facts, position, unlisted, word) for word in words
        )

    def _measure_choices(
        self, facts: SourceFacts, position: int, amount: str, unit: Word
    ) -> Choices:
        names = self._target.meanings.names
        word = facts.reading.word(position)
        spelled = amount if word[0].isdecimal() else names.get(amount, [amount])[0]
        listed = [f"{spelled} {names[one][0]}" for one in sorted(unit.meanings) if one in names]
        return facts.choices(position, listed or [word])

    def _translates(self, facts: SourceFacts, position: int, word: Word, translation: str) -> bool:
        """CLDR decides where it can. Else a copy will do, or what the corpus often has."""
        if word.meanings & self._target.meanings_in(translation):
            return True
        other = self._target.meaning_of(translation)
        if translation.lower() == facts.reading.word(position).lower():
            return not other or other.is_short  # the English "billion" is not the French one
        probability = facts.translations(position).get(translation, 0)
        is_rare = probability < _LEAST_PROBABILITY_OF_RARE
        if other or (is_rare and translation in self._target.minor_words):
            return False
        names = self._names(word)
        # The name may be inflected, or start a compound.
        if probability and any(_is_form_of(translation.lower(), name) for name in names):
            return True
        is_likely = probability >= _LEAST_PROBABILITY
        if names:
            is_likely &= facts.links_to(position, translation) >= _LEAST_LINKS
            # The corpus may know a unit only in another sense, as "bit" in "a bit".
            as_named = sum(facts.translations(position).get(name, 0) for name in names)
            is_alike = any(name[:_STEM] == translation[:_STEM] for name in names)
            is_likely &= as_named >= _LEAST_SHARE_OF_UNIT or is_alike or not word.needs_number
        return is_likely and any(map(str.isalpha, translation))

    def _names(self, word: Word) -> list[str]:
        """Return the target language's names for a source word's meanings."""
        names = self._target.meanings.names
        listed = [name for meaning in sorted(word.meanings) for name in names.get(meaning, ())]
        # A magnitude with no name, as 万 has none in English, is written as a factor.
        return listed or [f"× {one}" for one in sorted(word.meanings) if one.startswith("1000")]

    def _choices(self, facts: SourceFacts, position: int, word: Word) -> Choices:
        """Offer the corpus's right translations and CLDR's names, or else the word itself."""
        known = facts.translations(position)
        linked = [other for other in known if self._translates(facts, position, word, other)]
        offered = [*linked, *self._names(word)]
        return facts.choices(position, offered or [facts.reading.word(position)])

    def _added(self, pair: Comparison, token: int, meanings: frozenset[str]) -> Iterator[Fault]:
        """Yield a fault, unless the source has a token's meaning, or a word that often gives it."""
        source = pair.source
        text = pair.target.word(token)
        others = (
            p for p in source.values.get(pair.line, ()) if pair.shares(source.sentences, p, token)
        )
        for position in chain(pair.near([token], 1), others):
            # A number does not account for its own digits a second time.
            is_repeated = source.has_digit[position] and pair.target.is_number[token]
            if meanings & source.meanings(position) and not is_repeated:
                return
        if any(self._may_give(pair.facts, p, text, meanings) for p in pair.near([token], 1)):
            return
        following = pair.target.in_clause(token, 1)
        if text == "1" and following and pair.target.meanings(following) & _MAGNITUDES:
            return  # "a million" is "1 million"
        if not pair.is_given(token):
            known = self._target.meanings.words
            same = [name for name in known if self._target.meanings_in(name) & meanings]
            yield Fault(f'"{text}" was added', pair.banning(pair.origin(token), [text, *same]))

    def _may_give(
        self, facts: SourceFacts, position: int, text: str, meanings: frozenset[str]
    ) -> bool:
        """Tell whether a source word that is on no list may have some meanings all the same.

        It may be an inflected form, an abbreviation, or a numeral that CLDR lacks.
        """
        source = facts.reading
        word, meant = source.word(position), source.meaning(position)
        is_word = word.replace("-", "").rstrip(".").isalnum() and not source.is_number[position]
        if not is_word or (meant and not meant.is_short):
            return False
        listed = source.reader.meanings.names
        names = [name for meaning in meanings for name in listed.get(meaning, ())]
        if any(_is_form_of(word.lower(), name.lower()) for name in names):
            return True
        is_numeral = any(map(str.isdecimal, meanings))
        if is_numeral and any(map(str.isnumeric, word)):
            return True
        probability = sum(
            share
            for other, share in facts.translations(position).items()
            if other == text or meanings & self._target.meanings_in(other)
        )
        is_attested = probability * source.reader.counts[word] >= _LEAST_LINKS
        # Where the language has no list of them, one link must do.
        is_unlisted = not listed.get("2") if is_numeral else not names
        if is_attested or is_unlisted:
            return probability >= _LEAST_PROBABILITY_OF_ADDED
        return probability >= _LEAST_PROBABILITY_OF_RARE


def _is_form_of(word: str, name: str) -> bool:
    """Tell whether a word may be a name with another ending, as "vuodessa" is "vuotta"."""
    return len(word) > _STEM + 1 and word.startswith(name[: max(_STEM, len(name) - _STEM)])


def _stated_values(facts: SourceFacts, line: int) -> Iterator[tuple[int, Word]]:
    """Yield the words of value in a line that the search is to translate."""
    source = facts.reading
    for position in source.values.get(line, ()):
        if not (word := source.meaning(position)) or facts.is_given[position]:
            continue
        is_plain = not word.is_short or _is_symbol(source.word(position), word)
        if is_plain and _is_stated(source, position, word):
            yield position, word


def _stated_measures(facts: SourceFacts, line: int) -> Iterator[tuple[int, str, Word]]:
    source = facts.reading
    for position in source.measures.get(line, ()):
        measure = source.reader.measure_in(source.word(position))
        if measure and not facts.is_given[position]:
            yield position, *measure


def _is_symbol(text: str, word: Word) -> bool:
    """Tell whether a short word is a sign such as €, or a currency's code."""
    return text in SYMBOLS or (text.isupper() and bool(word.meanings & CURRENCIES.keys()))


def _is_stated(reading: Reading, position: int, word: Word) -> bool:
    """Tell whether a word states a value. A unit does so only beside an amount."""
    if not word.needs_number:
        return True
    if _is_symbol(reading.word(position), word) and reading.is_number_at(position, 1):  # EUR 5
        return True
    before = reading.in_clause(position, -1)
    # As in "3 millions d'euros", "5 per cent" and "2 fluid ounces".
    if before is not None and not _is_amount(reading, before):
        is_in_two_words = word != reading.reader.meaning_of(reading.word(position))
        is_joined = reading.is_minor(before) or is_in_two_words
        is_qualified = not word.is_short and reading.is_number_at(position, -2)
        before = reading.in_clause(position, -2) if is_joined or is_qualified else None
    if before is None:
        return False
    may_follow_date = _YEARS in word.meanings or before < position - 1
    if may_follow_date and _YEAR_OF_CALENDAR.fullmatch(reading.word(before)):
        return False  # as in "1995 года" and "en 1996 un Livre vert"
    if reading.is_number[before]:
        return not reading.word(before)[-1].isalpha()  # which "90er Jahre" does not count
    return _is_amount(reading, before)


def _is_amount(reading: Reading, position: int) -> bool:
    """Tell whether a token is a number, a count in words or a magnitude."""
    word = reading.meaning(position)
    return reading.is_number[position] or any(map(str.isdecimal, word.meanings if word else ()))
