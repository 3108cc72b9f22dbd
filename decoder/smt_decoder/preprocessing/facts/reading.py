"""The one reader of facts, for the tokens of a source and for those of its translations."""

import numpy as np
import pyarrow.compute as pc
import regex

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Sentences, as_strings, to_numpy
from smt_decoder.text.casing import AS_GIVEN, KEEP_CASE
from smt_decoder.text.meanings import COUNTS, Word, leads_with_number, meanings_of
from smt_decoder.text.negation import Negations
from smt_decoder.text.negation_finding import NegationFinder, sentence_numbers
from smt_decoder.text.patterns import matching
from smt_decoder.text.word_counts import WordCounts

# A short word with this share of a corpus's tokens is a function word, such as "of" or "de".
_LEAST_SHARE_OF_MINOR_WORD = 0.0005
_LONGEST_MINOR_WORD = 4
_PART = regex.compile(r"[\p{L}\p{M}]+|\d+|\p{Sc}|%")
_DECADE = regex.compile(r"^\d\d(\d0)\p{L}")
_CLAUSE_END = r"^[.?!;:,()\[\]。？！、-]+$"


class Reader:
    """Knows one language's words of negation and of value, and how frequent its words are."""

    def __init__(
        self, lang: str | None, negations: Negations, counts: WordCounts, watched: list[str]
    ) -> None:
        self.negations = negations
        self.meanings = meanings = meanings_of(lang)
        self.counts = counts
        self.watched_words = as_strings(watched)
        self.leads_with_number = leads_with_number(lang)
        self.finder = NegationFinder(negations)
        frequent = counts.words.filter(counts.counts > _LEAST_SHARE_OF_MINOR_WORD * counts.total)
        full_words = {word for word, meant in meanings.words.items() if not meant.is_short}
        self.minor_words = {
            word
            for word in frequent.to_pylist()
            if len(word) <= _LONGEST_MINOR_WORD and word.replace("'", "").isalpha()
            if word == word.lower() and word not in full_words
        }
        self.counting_words = as_strings(
            [
                name
                for n in COUNTS
                for name in meanings.names.get(str(n), ())
                if not meanings.words[name].needs_number
            ]
        )
        self.valued_words = as_strings([word.lower().split()[-1] for word in meanings.words])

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
        if meanings and meanings[0].isdecimal() and unit and unit.needs_number:
            return None if unit.is_short else (meanings[0], unit)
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
        words = pc.replace_substring_regex(text.words, f"[{AS_GIVEN}{KEEP_CASE}]", "")
        text = Sentences(ids, words)
        self.reader = reader
        self.offsets: list[int] = ids.offsets.tolist()
        self.found = reader.finder.find(text)
        self.sentences = sentence_numbers(text)
        self.clauses = sentence_numbers(text, _CLAUSE_END)
        self.has_digit = matching(words, r"\p{Nd}")[ids.values]
        self.is_number = matching(words, r"^[^\pL%{]*\p{Nd}")[ids.values]
        self._text = text
        self._ids: list[int] = ids.values.tolist()
        self._words: list[str] = words.to_pylist()
        lowered = pc.utf8_lower(words)
        self.numbers = self._by_row(self.is_number)
        self.signs = self._by_row(self.found.is_sign)
        self.values, self.watched = (
            self._by_row(to_numpy(pc.is_in(lowered, listed))[ids.values])
            for listed in (reader.valued_words, reader.watched_words)
        )
        is_compound = to_numpy(pc.match_substring(words, "-"))
        for index in np.flatnonzero(is_compound).tolist():
            is_compound[index] = bool(reader.measure_in(self._words[index]))
        self.measures = self._by_row(is_compound[ids.values])
        self.is_count = to_numpy(pc.is_in(lowered, reader.counting_words))[ids.values]
        self.is_amount = self.is_number | self.is_count
        self.amounts = self._by_row(self.is_amount | is_opaque)
        finds = self.amounts, self.signs, self.values, self.measures
        self.rows_with_facts = list(set().union(*finds))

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
        positions = np.flatnonzero(flags)
        rows = np.searchsorted(self._text.ids.offsets, positions, "right") - 1
        by_row: dict[int, list[int]] = {}
        for row, position in zip(rows.tolist(), positions.tolist(), strict=True):
            by_row.setdefault(row, []).append(position)
        return by_row
