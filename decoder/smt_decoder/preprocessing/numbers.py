"""The step that makes each number one unit, with its spelling in the target language."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from heapq import merge
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex

from smt_decoder.base.stopping import stop_if_abandoned
from smt_decoder.base.strings import as_strings
from smt_decoder.base.word_cache import word_cache
from smt_decoder.preprocessing.glossary.markup import Rendering, Spelling
from smt_decoder.preprocessing.glossary.terms import as_given
from smt_decoder.preprocessing.parting import with_numbers_apart
from smt_decoder.preprocessing.protecting import as_token
from smt_decoder.preprocessing.source import Literal, Note, Source, split_chunks
from smt_decoder.preprocessing.steps import Output, Step
from smt_decoder.text.eras import with_one_calendar
from smt_decoder.text.formatting import PlainText, among_same_digits, with_tags
from smt_decoder.text.languages import language_of
from smt_decoder.text.number_formats import number_format
from smt_decoder.text.number_reader import Number, NumberReader
from smt_decoder.text.numerals import VULGAR
from smt_decoder.text.patterns import matching
from smt_decoder.text.scanning import WORD_LETTER
from smt_decoder.text.tokenize import FULL_WIDTH

# A number that the corpus has fewer times is looked up as a frequent one of its shape.
_LEAST_COUNT = 5
_LEAST_COUNT_OF_STAND_IN = 10
# Numbers in a row get different stand-ins, so that a phrase that swaps them is noticed.
_STAND_INS = 3
# For each shape: the numbers that have it, and those that may stand in for them.
_SHAPES = {
    "year": (r"(1\d|20)\d\d(\D\d+)?", r"(1\d|20)\d\d"),
    "decimal": (r"\D?\d+[.,٫](\d{1,2}|\d{4,})(\D.*)?", r"[1-9][.,٫]\d"),
    "small": (r"\D?\d{1,2}(\D\d{1,2})?\D*", r"[3-9]\d"),
    "large": (r".*", r"[1-9]\d\d"),
}
_SHAPE = regex.compile("|".join(f"(?P<{name}>{form})" for name, (form, _) in _SHAPES.items()))
_OTHER_RENDERINGS = -1.0  # the logarithm of their probability
_ALPHANUMERIC = regex.compile(rf"{WORD_LETTER}++(?:[-'’]{WORD_LETTER}++)*+")
_PLAIN = str.maketrans(FULL_WIDTH)


class _Known(NamedTuple):
    """What a model knows of numbers."""

    reader: NumberReader
    source: dict[str, int]  # the counts of the words that have digits
    target: dict[str, int]
    stand_ins: dict[str, list[tuple[str, str]]]  # by shape: a source token and its translation

    def is_frequent(self, numeral: str, written: str) -> bool:
        return self.source.get(numeral, 0) >= _LEAST_COUNT and written in self.target


@dataclass(frozen=True)
class NumberReading(Step):
    """Makes a literal of each number.

    Attributes:
        languages: The source's and the target's.
        vocabularies: Reads theirs from the model, once the first number is met.
        zero: The target corpus's digit 0.
        keeps_typed: Whether each number is rendered just as it was typed.
        moses_escapes: Whether the model's tokens have Moses's escapes.
    """

    languages: tuple[str | None, str | None]
    vocabularies: Callable[[], tuple[pa.Table, pa.Table]]
    zero: str
    keeps_typed: bool
    moses_escapes: bool

    @cached_property
    def _drops_eras(self) -> bool:
        source, target = map(language_of, self.languages)
        return source.has_eras and not (target.has_eras or self.keeps_typed)

    def apply(self, source: Source) -> Source:
        chunks = source.chunks
        if chunks.stretches:
            return source
        has_digit = matching(chunks.texts, rf"\p{{Nd}}|{VULGAR}")
        lines = np.repeat(np.arange(len(chunks.offsets) - 1), np.diff(chunks.offsets))
        ranks = Counter[int]()
        if not chunks.is_written:
            return split_chunks(
                source, has_digit, lambda chunk, text: self._split([text], ranks, lines[chunk])
            )
        # A written line is read as a whole, through its tags. Its first chunk gets all its parts.
        is_read = np.isin(lines, lines[has_digit])
        parts: dict[int, list[str | Note]] = {}
        numbers = np.flatnonzero(is_read)
        texts = chunks.texts.take(numbers).to_pylist()
        for chunk, text in zip(numbers.tolist(), texts, strict=True):
            parts.setdefault(lines[chunk], []).append(source.notes.get(chunk, text))
        notes = {chunk: note for chunk, note in source.notes.items() if not is_read[chunk]}
        return split_chunks(
            replace(source, notes=notes) if parts else source,
            is_read,
            lambda chunk, _: self._split(parts.pop(lines[chunk], []), ranks, lines[chunk]),
        )

    def restore(self, output: Output) -> Output:
        numbers = number_format(self.languages[1])
        currency_first = not numbers or numbers.currency_first
        return replace(output, text=with_numbers_apart(output, currency_first))

    def _split(
        self, parts: list[str | Note], ranks: Counter[int], row: int
    ) -> Iterator[str | Note]:
        """Yield some parts of a line, with a literal for each number. `ranks` counts those."""
        if self._drops_eras:
            parts = [with_one_calendar(part) if isinstance(part, str) else part for part in parts]
        line = PlainText[Note](parts)
        done = 0
        numbers = self._known.reader.find(line.text)
        for number in merge(numbers, _codes_with_tags(line), key=lambda number: number.start):
            # If numbers are kept, a currency stays where it was.
            if number.start < done or (self.keeps_typed and number.start == number.end):
                continue
            done = number.end
            typed = line.text[number.start : done]
            before, tags, after = line.take(number.start, done, number.in_place is not None)
            if not (number.tokens or self.keeps_typed):
                yield from (*before, *after)
                continue
            literal = self._literal(number, typed, ranks[row])
            if tags:
                written = typed if self.keeps_typed else str(number.in_place)
                tagged = with_tags(written, among_same_digits(tags, typed, written))
                literal = self._shown_as(literal, tagged)
            ranks[row] += 1
            yield from (*before, literal, *after)
        yield from line.rest()

    def _shown_as(self, literal: Literal, text: str) -> Literal:
        """Let a literal come out as a text, which the search does not see."""
        shown = as_given(text, keeps_case=True, moses_escapes=self.moses_escapes)
        first, *others = literal.renderings[0].tokens
        tokens = (
            Spelling(as_token(text), first.cased, shown),
            *(Spelling(token.typed, token.cased, "") for token in others),
        )
        return literal._replace(renderings=[Rendering(text, tokens=tokens)])

    def _literal(self, number: Number, typed: str, rank: int) -> Literal:
        """`rank` counts the numbers before it in its line."""
        stop_if_abandoned()
        tokens = tuple(map(_token, number.tokens))
        renderings = number.renderings
        if self.keeps_typed and (renderings[0] != (typed,) or not tokens):
            tokens = (_token(typed),)
            renderings = ((typed,),)
        stand_in = self._stand_in(tokens, renderings[0], rank) if number.is_quantity else None
        if stand_in and len(tokens) == 1:
            renderings = renderings[:1]

        is_count = tokens[0][0].isdecimal() and not any(map(str.isalpha, tokens[1:]))

        def spelling(text: str) -> Spelling:
            if not _has_digit(text):
                # The model sees the first word of a name such as "dollars US".
                is_plain = len(text) == 1 or text.isalpha()
                shown = text if is_plain else as_given(text, keeps_case=False)
                return Spelling(as_token(text), text.split()[0], shown)
            token = _token(text)
            is_plain = text == token and text.isdecimal() and not stand_in
            shown = text if is_plain else as_given(text, keeps_case=number.is_quantity)
            return Spelling(token, stand_in[1] if stand_in else token, shown)

        choices = [
            Rendering(
                " ".join(texts),
                log_probability=_OTHER_RENDERINGS if index and is_count else 0.0,
                tokens=tuple(map(spelling, texts)),
            )
            for index, texts in enumerate(renderings)
        ]
        looked_up = tuple(stand_in[0] if stand_in and _has_digit(t) else t for t in tokens)
        return Literal(tokens, looked_up, choices, number.is_quantity)

    def _stand_in(
        self, tokens: tuple[str, ...], rendering: tuple[str, ...], rank: int
    ) -> tuple[str, str] | None:
        """Return a frequent number in both languages, for one that the model hardly knows."""
        known = self._known
        numeral = next(filter(_has_digit, tokens))
        written = _token(next(filter(_has_digit, rendering)))
        if known.is_frequent(numeral, written):
            return None
        # As in Directive 98/41, whose first part the tables know in just such places.
        first = numeral.partition("/")[0]
        if first.isdecimal() and known.is_frequent(first, first):
            return first, first
        shape = _SHAPE.fullmatch(numeral).lastgroup
        choices = known.stand_ins[shape] or known.stand_ins["small"]
        return choices[rank % len(choices)] if choices else None

    @cached_property
    def _known(self) -> _Known:
        source, target = map(_number_counts, self.vocabularies())
        times = Counter[str]({":": 1})
        for word, count in target.items():
            if len(word) < 6 and (time := regex.fullmatch(r"(?:1\d|[7-9])([.:])(?:00|30)", word)):
                times[time[1]] += count
        # References are read in the target language.
        shares = _shares(self.vocabularies()[self.languages[0] == self.languages[1]])
        reader = NumberReader(*self.languages, self.zero, times.most_common(1)[0][0], shares)
        frequent = [word for word, count in source.items() if count >= _LEAST_COUNT_OF_STAND_IN]
        stand_ins: dict[str, list[tuple[str, str]]] = {}
        for shape, (_, form) in _SHAPES.items():
            pairs = (
                (word, _token(number.renderings[0][0]))
                for word in filter(regex.compile(form).fullmatch, frequent)
                for number in reader.find(word)
            )
            usable = (pair for pair in pairs if target.get(pair[1], 0) >= _LEAST_COUNT_OF_STAND_IN)
            stand_ins[shape] = list(islice(usable, _STAND_INS))
        return _Known(reader, source, target, stand_ins)


def _codes_with_tags(line: PlainText[Note]) -> Iterator[Number]:
    """Yield the words such as CO2 and 1990s that have a tag inside, which stays there."""
    for word in _ALPHANUMERIC.finditer(line.text) if line.has_tags else ():
        if line.is_split(*word.span()) and _has_digit(word[0]):
            yield Number.as_typed(word.start(), word.end(), word[0])


def _shares(vocabulary: pa.Table) -> Callable[[str], float]:
    """Return a function that gives a word's share of a corpus."""
    total = pc.sum(vocabulary["count"]).as_py() or 1

    def share_of(word: str) -> float:
        row = pc.index(vocabulary["word"], word).as_py()
        return vocabulary["count"][row].as_py() / total if row >= 0 else 0.0

    return word_cache(share_of, 1 << 12)


def _number_counts(vocabulary: pa.Table) -> dict[str, int]:
    """Return the counts of the words that start with a digit, most frequent first."""
    rows = vocabulary.filter(matching(as_strings(vocabulary["word"]), r"^\p{Nd}"))
    rows = rows.sort_by([("count", "descending"), ("word", "ascending")])
    return dict(zip(rows["word"].to_pylist(), rows["count"].to_pylist(), strict=True))


def _has_digit(text: str) -> bool:
    return any(map(str.isnumeric, text)) and not text.isalpha()


def _token(text: str) -> str:
    return as_token(text.translate(_PLAIN))
