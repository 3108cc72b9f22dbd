"""The check that each number stays with the words that it belongs to, and apart from others."""

from collections.abc import Iterator
from itertools import pairwise

import regex

from smt_decoder.preprocessing.facts.comparing import Comparison, SourceFacts
from smt_decoder.preprocessing.facts.faults import Choices, Fault, InPlace, Together
from smt_decoder.preprocessing.facts.reading import Reading
from smt_decoder.text.meanings import CURRENCIES

# So many tokens after a number may come between it and what it counts: "20 European countries"
# gives "20 pays européens". So may two before it: "last 12 years" gives "12 dernières années".
_LONGEST_NOUN_PHRASE = 5
_LONGEST_RANGE = 3  # in tokens, as "3 to 5"
_PLACEHOLDERS = ("%", "{", "$")
YEAR = regex.compile(r"(?:19|20)\d\d")


def owned_spans(source: Reading, line: int) -> Iterator[tuple[int, int]]:
    """Yield each number of a line with a word that it belongs to, as two positions.

    A number has the units after it, or else counts the next word. It labels the word before it if
    that is a name, or if nothing follows. A year belongs only to names, months and units.
    """
    for number in filter(source.is_amount.__getitem__, source.amounts.get(line, ())):
        is_year = bool(YEAR.fullmatch(source.word(number))) or _is_in_date(source, number)
        before, after = (source.in_clause(number, step) for step in (-1, 1))
        owners = _units_after(source, number)
        has_unit = bool(owners) or not _is_bare(source, number)
        has_currency = before is not None and is_currency(source, before)
        may_count = not (owners or is_year or has_currency)
        if may_count and after is not None and _is_content(source, after):
            owners = [after]
        elif owners and (counted := _counted_after(source, owners[-1])) is not None:
            owners.append(counted)
        # What follows the number before is that one's.
        if before is not None and not source.is_number_at(number, -2):
            is_name = source.word(before)[0].isupper()
            is_label = _is_content(source, before) and (is_name or not (owners or is_year))
            if _is_value(source, before) or (is_label and not has_unit):
                owners.append(before)
        yield from ((number, owner) for owner in owners)


def separators(facts: SourceFacts, line: int) -> Iterator[tuple[int, int, Choices]]:
    """Yield each number but a line's last, the token that parts it from the next, and its choices.

    They are that token's likeliest translation, or else the token itself.
    """
    source = facts.reading
    for number, following in pairwise(source.amounts.get(line, ())):
        between = (p for p in range(number + 1, following) if not _is_value(source, p))
        if (position := next(between, None)) is not None and not facts.is_given[position]:
            words = [w for w in facts.translations(position) if not any(map(str.isdecimal, w))]
            yield number, position, facts.choices(position, words[:1] or [source.word(position)])


def owner_faults(pair: Comparison) -> Iterator[Fault]:
    """Find the numbers that the search has moved away from their words, or into each other."""
    source = pair.source
    found = ((number, place_of(pair, number)) for number in source.amounts.get(pair.line, ()))
    places = {number: place for number, place in found if place is not None}
    for number, owner in owned_spans(source, pair.line):
        if number in places and _is_apart(pair, number, places[number], owner):
            reason = f'"{source.word(number)}" was parted from "{source.word(owner)}"'
            yield from _joining(pair, reason, min(number, owner), max(number, owner))
    for number, place in places.items():
        if (stranger := _stranger(pair, number, place)) is not None:
            reason = f'"{source.word(number)}" came to count "{source.word(stranger)}"'
            yield from _joining(pair, reason, stranger, number)
    for first, second in pairwise(places):
        is_range = second - first < _LONGEST_RANGE and source.in_clause(first, second - first)
        is_swapped = places[second] < places[first] and second not in pair.origin(places[first])
        # A placeholder has a number or a name so that it can be moved.
        may_move = any(source.word(one).startswith(_PLACEHOLDERS) for one in (first, second))
        if is_range and is_swapped and not (may_move or _is_in_date(source, first)):
            reason = f'"{source.word(first)}" and "{source.word(second)}" changed places'
            yield from _joining(pair, reason, first, second)
    for one, other in pairwise(sorted(places, key=places.__getitem__)):
        first, last = sorted([one, other])
        has_met = _are_joined(pair.target, places[one], places[other])
        # "A of B" may well become "B A", unless both are numbers.
        is_far = last - first > _LONGEST_RANGE or not source.in_clause(first, last - first)
        must_part = is_far or source.is_number[[first, last]].all()
        if has_met and must_part and not _are_joined(source, first, last):
            yield from _parting(pair, first, last)


def _joining(pair: Comparison, reason: str, first: int, last: int) -> Iterator[Fault]:
    """Ask for a zone, and if that has not helped, for walls. With those, all is in order."""
    if not pair.facts.walls.issuperset(range(first, last + 1)):
        zone = Together(first - pair.first, last + 1 - first)
        walls = [InPlace(zone.position + step) for step in range(zone.length)]
        yield Fault(reason, walls if zone in pair.demanded else [zone])


def _parting(pair: Comparison, first: int, last: int) -> Iterator[Fault]:
    """Keep two numbers in their places, and if that has not helped, a word between them."""
    reason = f'"{pair.source.word(first)}" and "{pair.source.word(last)}" ran together'
    if not pair.facts.walls.issuperset([first, last]):
        yield Fault(reason, [InPlace(first - pair.first), InPlace(last - pair.first)])
        return
    for number, position, choices in separators(pair.facts, pair.line):
        if number == first:
            yield Fault(reason, [pair.requiring(position, choices)])


def _units_after(source: Reading, number: int) -> list[int]:
    """Return the words of value that follow a number, as in "3 millions d'euros"."""
    units: list[int] = []
    last = number
    while len(units) < 2 and (after := source.in_clause(last, 1)) is not None:
        if units and source.is_minor(after) and source.in_clause(after, 1):
            after += 1
        if not source.meaning(after) or (source.is_number_at(after, 1) and units):
            break
        units.append(last := after)
    return units


def _counted_after(source: Reading, unit: int) -> int | None:
    """Return the word that directly follows a symbol or a magnitude, as in "3 million cases"."""
    after, word = source.in_clause(unit, 1), source.meaning(unit)
    is_full_unit = word and word.is_full_unit
    return after if after is not None and _is_content(source, after) and not is_full_unit else None


def _is_in_date(reading: Reading, number: int) -> bool:
    after = reading.in_clause(number, 1)
    return after is not None and reading.word(after) in reading.reader.meanings.of_dates


def _is_bare(reading: Reading, number: int) -> bool:
    """Tell whether a number has no unit or ending in its own token."""
    return not reading.is_number[number] or reading.word(number)[-1].isdecimal()


def _is_value(reading: Reading, position: int) -> bool:
    return not reading.is_number[position] and bool(reading.meanings(position))


def _is_content(reading: Reading, position: int) -> bool:
    return reading.word(position)[:1].isalpha() and not reading.is_minor(position)


def is_currency(reading: Reading, position: int) -> bool:
    """Tell whether a token is a currency's sign or code, which may stand on either side."""
    word = reading.meaning(position)
    return bool(word and word.is_short and word.meanings & CURRENCIES.keys())


def _are_joined(reading: Reading, first: int, last: int) -> bool:
    """Tell whether two numbers have nothing between them, or just a currency."""
    return last - first == 1 or (last - first == 2 and is_currency(reading, first + 1))


def place_of(pair: Comparison, number: int) -> int | None:
    """Return the target token that a number or an opaque chunk has become, unless in doubt."""
    source, target = pair.source, pair.target
    tokens = pair.phrase_of(number)
    if source.is_amount[number]:
        tokens = [token for token in tokens if target.is_amount[token]]
    if len(tokens) > 1:
        tokens = [token for token in pair.linked_to(number) if token in tokens]
    return tokens[0] if len(tokens) == 1 else None


def _stranger(pair: Comparison, number: int, place: int) -> int | None:
    """Return a word from just before a number that now stands where a counted one would.

    So "patients over 65" is kept from becoming "plus de 65 patients".
    """
    source, target = pair.source, pair.target
    after = target.in_clause(place, 1)
    is_plain = source.is_amount[number] and _is_bare(source, number)
    if not (is_plain and target.reader.leads_with_number) or YEAR.fullmatch(source.word(number)):
        return None
    if after is None or not _is_content(target, after) or number in pair.origin(after):
        return None
    following = source.in_clause(number, 1)
    if following is not None and _is_value(source, following):
        return None
    # If it counts the next word, an adjective from just before it may have passed it.
    nearest = number - 1 - (following is not None and _is_content(source, following))
    for position in range(nearest, max(number - _LONGEST_NOUN_PHRASE, pair.start - 1), -1):
        if source.clauses[position] != source.clauses[number]:
            break
        if after in pair.linked_to(position) and _is_content(source, position):
            # "May 5" may become "5 mai" and "aged 14" "14 ans", but "day 31" not "31 jours".
            word = source.meaning(position)
            is_label = word and word.is_full_unit and position == number - 1
            is_value = _is_value(source, position) or _is_value(target, after)
            return position if is_label or not is_value else None
    return None


def _is_apart(pair: Comparison, number: int, place: int, owner: int) -> bool:
    """Tell whether anything that does not belong there lies between a number and its word."""
    if owner in pair.origin(place):
        return False
    source, target = pair.source, pair.target
    tokens = pair.phrase_of(owner)
    if len(tokens) > 1:
        tokens = pair.linked_to(owner) or tokens
    own = range(
        number - 1 - _is_content(source, max(number - 1, 0)),
        owner + 2 if source.meaning(owner) else number + _LONGEST_NOUN_PHRASE,
    )
    if owner < number:  # "route nationale 13" gives "national road 13"
        own = range(owner - source.word(owner).islower(), number + 1)

    # Before its number, a counted word would make a label of it: "1 packet" is not "paquet 1".
    word = source.meaning(owner)
    is_unit = word and word.is_full_unit and not word.meanings & CURRENCIES.keys()
    is_counted = owner == number + 1 and _is_bare(source, number)
    is_counted &= bool(is_unit) or not source.meanings(owner)
    is_counted &= target.reader.leads_with_number
    # And after it, a name would no longer have it as its label: "Java 6" is not "6 à Java".
    is_named = owner < number and source.word(owner).istitle() and not source.meanings(owner)
    is_named &= target.reader.leads_with_number and not YEAR.fullmatch(source.word(number))

    def belongs(token: int) -> bool:
        origin = pair.origin(token)
        is_own = origin.start < own.stop and own.start < origin.stop
        return not target.is_amount[token] and (is_own or not _is_content(target, token))

    def is_near(token: int) -> bool:
        between = range(min(token, place) + 1, max(token, place))
        is_in_clause = target.clauses[token] == target.clauses[place] or len(between) == 1
        has_turned = is_counted if token < place else is_named
        return is_in_clause and all(map(belongs, between)) and not has_turned

    return bool(tokens) and not any(map(is_near, tokens))
