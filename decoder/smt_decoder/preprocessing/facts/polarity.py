"""The check that a negative stays negative, and a positive positive."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from smt_decoder.preprocessing.facts.comparing import Comparison, SourceFacts
from smt_decoder.preprocessing.facts.faults import Choices, Fault
from smt_decoder.preprocessing.facts.reading import Reading
from smt_decoder.text.negation import Polarity
from smt_decoder.text.negation_finding import REACH, WINDOW

# A negation may move so many tokens out of its clause, as across "is, however, not".
_LONGEST_MOVE = 6
# A hint so near a phrase may be why that is negative: "is unable" gives "n'est pas" "en mesure".
_REACH_OF_HINT = 2
_LEAST_PROBABILITY = 0.02
_WIDEST_NEGATION = 16  # with its echoes, in tokens


class PolarityCheck:
    """Compares the negations of a line and of its translation.

    A model that has learned no `Polarity` has only the seeds. It cannot tell which words may
    rightly gain a negation, so it checks just that none is lost.
    """

    def __init__(self, polarity: Polarity, is_learned: bool) -> None:
        self._polarity = polarity
        self._is_learned = is_learned
        self._words = polarity.target.words
        self._echoes = polarity.target.echoes
        self._source_halves, self._halves = polarity.source.heads, polarity.target.heads
        self._opposites: dict[str, set[str]] = {}
        for pair in polarity.opposites:
            source, target = pair.split(" ")
            self._opposites.setdefault(source, set()).add(target)

    @property
    def watched_words(self) -> tuple[list[str], list[str]]:
        """The source words that have opposites, and those opposites."""
        return list(self._opposites), list(set().union(*self._opposites.values()))

    def choices(self, facts: SourceFacts) -> Iterator[tuple[int, Choices]]:
        """Yield each token that a fault could make required, with its choices."""
        for carrier in np.flatnonzero(facts.reading.found.is_carrier & ~facts.is_given).tolist():
            if self._words:
                yield carrier, self._choices(facts, carrier)

    def faults(self, pair: Comparison) -> Iterator[Fault]:
        if not self._words:
            return
        source = pair.source
        carriers = [p for p in source.signs.get(pair.line, ()) if source.found.is_carrier[p]]
        signs = pair.target.signs.get(pair.row, [])
        owners = _owners_by_sign(pair, carriers, signs)
        kept = {one for sign in signs for one in owners[sign] if not _is_echo(pair, one, sign)}
        for carrier in carriers:
            if not (carrier in kept or pair.facts.is_given[carrier]):
                yield from self._lost(pair, carrier)
        owners = _without_repeats(pair, owners, self._echoes)
        for sign in signs:
            if self._is_learned and not owners[sign]:
                yield from self._added(pair, sign, owners)
        watched = source.watched.get(pair.line, ()), pair.target.watched.get(pair.row, ())
        for position, token in product(*watched):
            yield from self._reversed(pair, position, token, carriers, signs)

    def _choices(self, facts: SourceFacts, carrier: int) -> Choices:
        """Offer the plainest negation and those that the word is linked to, or else all."""
        whole = [word for word in self._words if not word.startswith("'")]
        linked = [word for word in whole if word in facts.translations(carrier)]
        return facts.choices(carrier, [*linked, *whole[: 1 if linked else None]])

    def _lost(self, pair: Comparison, carrier: int) -> Iterator[Fault]:
        """Yield a fault, unless the negation is inside the word that it is linked to."""
        word = pair.source.word(carrier)
        for token in pair.linked_to(carrier):
            is_paraphrase = pair.target.found.is_paraphrase[token]
            if pair.source.found.is_loose[carrier] and is_paraphrase:
                return
            if self._polarity.has_affixes and (is_paraphrase or self._is_rare(pair.target, token)):
                return
        choices = self._choices(pair.facts, carrier)
        yield Fault(f'the negation "{word}" was lost', [pair.requiring(carrier, choices)])

    def _added(self, pair: Comparison, sign: int, owners: dict[int, list[int]]) -> Iterator[Fault]:
        """Yield a fault, unless some source word accounts for a negation that has no owner."""
        source, target = pair.source, pair.target
        word = target.word(sign)
        members = _members(target, sign)
        # "No 3" is a label, but a reader would take "no 3" for a negation.
        is_misread = word.islower() and target.is_number_at(sign, 1)
        is_innocent = target.found.is_excepted[sign] and not is_misread
        if is_innocent or any(map(owners.get, members)) or pair.is_given(sign):
            return
        # If it is one word's own translation, as "aucun" is of "any", no neighbour has caused it.
        makers = [p for p in pair.origin(sign) if _gives(pair, p, word)]
        for position in makers or pair.near(members, _REACH_OF_HINT):
            is_hint = source.found.is_hint[position] or source.found.is_sign[position]
            is_spent = source.found.negations[position] >= 0  # on a sign of its own
            if not is_spent and (is_hint or self._is_rare(source, position)):
                return
        # A loose negation may itself be a paraphrase, as "sans" is for "free from".
        is_paraphrase = target.found.is_loose[sign] and word.lower() not in self._echoes
        if not (is_paraphrase and makers):
            banned = [*self._words, *self._halves, word, word.partition("'")[0]]
            yield Fault(f'the negation "{word}" was added', pair.banning(pair.origin(sign), banned))

    def _reversed(
        self, pair: Comparison, position: int, token: int, carriers: list[int], signs: list[int]
    ) -> Iterator[Fault]:
        """Yield a fault if a word has become its opposite, and no negation makes up for that."""
        word, translation = pair.source.word(position), pair.target.word(token)
        opposites = self._opposites.get(word.lower(), set())
        if translation.lower() not in opposites or token not in pair.linked_to(position):
            return
        if word.lower() in self._source_halves and pair.source.found.negations[position] < 0:
            return  # "ne" may give "only" unless it is part of a negation
        is_negated = any(abs(carrier - position) <= REACH for carrier in carriers)
        stays_negated = any(abs(sign - token) <= REACH for sign in signs)
        if is_negated == stays_negated and not pair.is_given(token):
            reason = f'"{word}" became its opposite, "{translation}"'
            yield Fault(reason, pair.banning([position], opposites))

    def _is_rare(self, reading: Reading, position: int) -> bool:
        word = reading.word(position)
        is_plain = any(map(str.isalpha, word)) and not word[0].isupper()
        return is_plain and 0 < reading.reader.counts[word] < self._polarity.rare_below


def _gives(pair: Comparison, position: int, word: str) -> bool:
    """Tell whether the corpus often translates a source token by a word."""
    return pair.facts.translations(position).get(word.lower(), 0) >= _LEAST_PROBABILITY


def _members(reading: Reading, position: int) -> list[int]:
    """Return the tokens of the negation that a token is part of, or else just that token."""
    negations = reading.found.negations
    if negations[position] < 0:
        return [position]
    start = max(position - _WIDEST_NEGATION, 0)
    is_member = negations[start : position + _WIDEST_NEGATION] == negations[position]
    return (is_member.nonzero()[0] + start).tolist()


def _is_echo(pair: Comparison, carrier: int, sign: int) -> bool:
    """Tell whether a sign translates only a distant echo, as "nor" does, and not the negation."""
    origin = pair.origin(sign)
    members = _members(pair.source, carrier)
    # After a loose echo, such as "ni", something else is denied.
    loose = (p for p in members if pair.source.found.is_loose[p] and carrier + 1 < p < origin.stop)
    is_far = origin.start - carrier > WINDOW or (carrier not in origin and any(loose))
    return is_far and any(member in origin for member in members)


def _owners_by_sign(
    pair: Comparison, carriers: list[int], signs: list[int]
) -> dict[int, list[int]]:
    """Return the source's negations that each sign translates: those in its phrase, or the nearest.

    A sign may have moved far inside its clause, unless a nearer one translates that negation.
    """
    source = pair.source
    owners: dict[int, list[int]] = {}
    far = {}
    for sign in signs:
        origin = pair.origin(sign)
        owners[sign] = [carrier for carrier in carriers if carrier in origin]
        distances = [
            (min(max(origin.start - p, p - origin.stop + 1, 0) for p in _members(source, one)), one)
            for one in carriers
            if not owners[sign] and pair.shares(source.sentences, one, sign)
        ]
        for distance, carrier in sorted(distances):
            if distance <= _LONGEST_MOVE:
                owners[sign] = [carrier]
                break
            if pair.shares(source.clauses, carrier, sign):
                far[sign] = carrier
                break
    taken = {carrier for own in owners.values() for carrier in own}
    return owners | {sign: [carrier] for sign, carrier in far.items() if carrier not in taken}


def _without_repeats(
    pair: Comparison, owners: dict[int, list[int]], echoes: tuple[str, ...]
) -> dict[int, list[int]]:
    """Take its owner from a sign that says a negation again, as in "nothing does not oblige"."""
    source, target = pair.source, pair.target
    said = {one for sign, own in owners.items() for one in own if one in pair.origin(sign)}

    def is_repeat(sign: int) -> bool:
        has_own = any(source.found.is_sign[position] for position in pair.origin(sign))
        is_free = has_own or target.word(sign).lower() in echoes
        return not is_free and said.issuperset(owners[sign])

    return {sign: [] if is_repeat(sign) else own for sign, own in owners.items()}
