"""The one reader of facts, for the tokens of a source and for those of its translations."""

import numpy as np
import regex

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Sentences
from smt_decoder.base.word_cache import word_cache
from smt_decoder.text.casing import AS_GIVEN, KEEP_CASE
from smt_decoder.text.meanings import COUNTS, Word, leads_with_number, meanings_of
from smt_decoder.text.negation import Negations
from smt_decoder.text.negation_finding import NegationFinder, key_of, shape_of
from smt_decoder.text.word_counts import WordCounts

# A short word with this share of a corpus's tokens is a function word, such as "of" or "de".
_LEAST_SHARE_OF_MINOR_WORD = 0.0005
_LONGEST_MINOR_WORD = 4
_PART = regex.compile(r"[\p{L}\p{M}]+|\d+|\p{Sc}|%")
_DECADE = regex.compile(r"^\d\d(\d0)\p{L}")
_CLAUSE_MARKS = ".?!;:,()[]。？！、-"
_HAS_DIGIT = regex.compile(r"\d").search
_IS_NUMBER = regex.compile(r"[^\p{L}%{\d]*\d").match
_REMEMBERED_WORDS = 50_000
# The kinds of a word.
_DIGIT, _NUMBER, _COUNT, _VALUE, _MEASURE, _WATCHED, _CLAUSE_END = (1 << bit for bit in range(7))


class Reader:
    """Knows one language's words of negation and of value, and how frequent its words are."""

    def __init__(
        self, lang: str | None, negations: Negations, counts: WordCounts, watched: list[str]
    ) -> None:
        self.negations = negations
        self.meanings = meanings = meanings_of(lang)
        self.counts = counts
        self.leads_with_number = leads_with_number(lang)
        self.finder = NegationFinder(negations)
        frequent = counts.words.filter(counts.counts > _LEAST_SHARE_OF_MINOR_WORD * counts.total)
        full_words = {word for word, meant in meanings.words.items() if not meant.is_short}
        self.minor_words = {
            word
            for word in frequent.to_pylist()
            if len(word) <= _LONGEST_MINOR_WORD and word.replace("'", "").isalpha()
            if word == word.lower() and word not in full_words
        } | meanings.of_dates
        self._watched = set(watched)
        self._valued = {word.lower().split()[-1] for word in meanings.words}
        named = (name for count in COUNTS for name in meanings.names.get(str(count), ()))
        self._counting = {name for name in named if not meanings.words[name].needs_number}
        self.record_of = word_cache(self._record, _REMEMBERED_WORDS)

    def _record(self, word: str) -> int:
        """Pack all that a word shows by itself into one number: its code, shape and kinds."""
        lowered = word.lower()
        kinds = _VALUE * (lowered in self._valued) | _WATCHED * (lowered in self._watched)
        kinds |= _COUNT * (lowered in self._counting)
        if not word.isalpha():
            kinds |= _DIGIT * bool(_HAS_DIGIT(word)) | _NUMBER * bool(_IS_NUMBER(word))
            kinds |= _CLAUSE_END * (bool(word) and not word.strip(_CLAUSE_MARKS))
            kinds |= _MEASURE * ("-" in word and bool(self.measure_in(word)))
        return self.finder.code_of(key_of(word)) << 16 | shape_of(word) << 8 | kinds

    def meaning_of(self, word: str) -> Word | None:
        """Return what a word may mean. "May" has a meaning, and "may" has none."""
        words = self.meanings.words
        return None if word in self.minor_words else words.get(word) or words.get(word.lower())

    def meanings_in(self, word: str) -> frozenset[str]:
        """Return the meanings of a word or of its parts, as of "20km" and "twelve-month"."""
        parts = _PART.findall(word)
        meant = [part.meanings for part in map(self.meaning_of, parts) if part]
        whole = self.meaning_of(word)
        counts = [int(meaning) for one in meant for meaning in one if meaning.isdecimal()]
        sums = [str(sum(counts))] if len(counts) > 1 else []  # as "thirty-five" is 35
        digits = [*filter(str.isdecimal, parts), *_DECADE.findall(word)]
        return frozenset([*digits, *sums, *(whole.meanings if whole else ())]).union(*meant)

    def measure_in(self, word: str) -> tuple[str, Word] | None:
        """Return the amount and the unit of a word such as "two-week" or "5-year-old"."""
        amount, _, rest = word.partition("-")
        count, unit = self.meaning_of(amount), self.meaning_of(rest.partition("-")[0])
        meanings = [amount] if amount.isdecimal() else sorted(count.meanings if count else ())
        if meanings and meanings[0].isdecimal() and unit and unit.is_full_unit:
            return meanings[0], unit
        return None


class Reading:
    """What a reader has found in a batch. Positions count all of its tokens.

    Attributes:
        found: Each token's part in a negation.
        numbers: For each row, the positions of its numbers in digits.
        amounts: The same for those, for counts in words, and for opaque chunks.
        signs: The same for the signs of negation.
        values: The same for the words that may state a value.
        measures: The same for words such as "two-week".
        watched: The same for the words that have opposites.
        sentences: For each token, the number of its sentence.
        clauses: The same for its clause.
    """

    def __init__(
        self,
        reader: Reader,
        text: Sentences,
        is_opaque: Array | bool = False,
    ) -> None:
        ids = text.ids
        self._words = [word.lstrip(AS_GIVEN + KEEP_CASE) for word in text.words.to_pylist()]
        records = np.array(list(map(reader.record_of, self._words)), np.int64)[ids.values]
        self._ids: list[int] = ids.values.tolist()
        self._rows = ids.offsets
        self.reader = reader
        self.offsets: list[int] = ids.offsets.tolist()
        self.found = reader.finder.find(ids.with_values(records >> 16), records >> 8 & 0xFF)
        self.sentences = self.found.sentences
        ends_clause = records & _CLAUSE_END > 0
        self.clauses = ends_clause.cumsum() - ends_clause + self.sentences
        self.has_digit, self.is_number, self.is_count = (
            records & kind > 0 for kind in (_DIGIT, _NUMBER, _COUNT)
        )
        self.is_amount = self.is_number | self.is_count
        self.numbers, self.amounts, self.signs = map(
            self._by_row, (self.is_number, self.is_amount | is_opaque, self.found.is_sign)
        )
        self.values, self.measures, self.watched = (
            self._by_row(records & kind) for kind in (_VALUE, _MEASURE, _WATCHED)
        )
        self.rows_with_facts = list({*self.amounts, *self.signs, *self.values, *self.measures})

    def word(self, position: int) -> str:
        return self._words[self._ids[position]]

    def meaning(self, position: int) -> Word | None:
        word = self.word(position)
        in_two_words = self.reader.meanings.words.get(f"{self.word(position - 1)} {word}")
        if in_two_words and self.in_clause(position, -1) is not None:
            return in_two_words
        return self.reader.meaning_of(word)

    def meanings(self, position: int) -> frozenset[str]:
        """Return the meanings of a token, or of its parts."""
        word = self.meaning(position)
        return word.meanings if word else self.reader.meanings_in(self.word(position))

    def is_minor(self, position: int) -> bool:
        return self.word(position) in self.reader.minor_words

    def in_clause(self, position: int, step: int) -> int | None:
        """Return the position so many tokens on, unless a clause ends on the way."""
        other = position + step
        is_inside = 0 <= other < len(self.clauses) and self.clauses[other] == self.clauses[position]
        return other if is_inside else None

    def is_number_at(self, position: int, step: int) -> bool:
        """Tell whether a number stands so many tokens on, in the same clause."""
        other = self.in_clause(position, step)
        return other is not None and bool(self.is_number[other])

    def _by_row(self, flags: Array) -> dict[int, list[int]]:
        """List the flagged positions of each row that has any."""
        (positions,) = flags.nonzero()
        rows = self._rows.searchsorted(positions, "right") - 1
        by_row: dict[int, list[int]] = {}
        for row, position in zip(rows.tolist(), positions.tolist(), strict=True):
            by_row.setdefault(row, []).append(position)
        return by_row
