"""The step that makes each number one unit, with its spelling in the target language."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import regex

from smt_decoder.base.strings import as_strings
from smt_decoder.glossary.markup import Rendering, Spelling
from smt_decoder.glossary.terms import as_given
from smt_decoder.preprocessing.protecting import as_token
from smt_decoder.preprocessing.source import Literal, Note, Source, split_chunks
from smt_decoder.preprocessing.steps import Step
from smt_decoder.text.eras import with_one_calendar
from smt_decoder.text.languages import language_of
from smt_decoder.text.numbers import Number, NumberReader
from smt_decoder.text.patterns import matching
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
_PLAIN = str.maketrans(FULL_WIDTH)


class _Known(NamedTuple):
    """What a model knows of numbers."""

    reader: NumberReader
    source: dict[str, int]  # the counts of the words that have digits
    target: dict[str, int]
    stand_ins: dict[str, list[tuple[str, str]]]  # by shape: a source token and its translation


class NumberReading(Step):
    """Makes a literal of each number.

    Args:
        languages: The source's and the target's.
        vocabularies: Reads theirs from the model, once the first number is met.
        zero: The target corpus's digit 0.
        keeps_typed: Whether each number is rendered just as it was typed.
    """

    def __init__(
        self,
        languages: tuple[str | None, str | None],
        vocabularies: Callable[[], tuple[pa.Table, pa.Table]],
        zero: str,
        keeps_typed: bool,
    ) -> None:
        self._languages = languages
        self._vocabularies = vocabularies
        self._zero = zero
        self._keeps_typed = keeps_typed
        source_has_eras, target_has_eras = (language_of(lang).has_eras for lang in languages)
        self._drops_eras = source_has_eras and not (target_has_eras or keeps_typed)

    def apply(self, source: Source) -> Source:
        if source.chunks.stretches:
            return source
        lines = np.repeat(np.arange(len(source.chunks.offsets) - 1), np.diff(source.chunks.offsets))
        counts = Counter[int]()

        def split(chunk: int, text: str) -> Iterator[str | Note]:
            if self._drops_eras:
                text = with_one_calendar(text)
            done = 0
            for number in self._known.reader.find(text):
                yield text[done : number.start]
                yield self._literal(number, text[number.start : number.end], counts[lines[chunk]])
                counts[lines[chunk]] += 1
                done = number.end
            yield text[done:]

        return split_chunks(source, matching(source.chunks.texts, r"\p{Nd}"), split)

    def _literal(self, number: Number, typed: str, rank: int) -> Literal:
        """`rank` counts the numbers before it in its line."""
        tokens = tuple(map(_token, number.tokens))
        renderings = number.renderings
        if self._keeps_typed and renderings[0] != (typed,):
            tokens = (_token(typed),)
            renderings = ((typed,),)
        stand_in = self._stand_in(tokens, renderings[0], rank) if number.is_quantity else None
        if stand_in:
            renderings = renderings[:1]

        def spelling(text: str) -> Spelling:
            if not _has_digit(text):
                return Spelling(text, text, text)
            token = _token(text)
            is_plain = text == token and text.isdecimal() and not stand_in
            shown = text if is_plain else as_given(text, keeps_case=number.is_quantity)
            return Spelling(token, stand_in[1] if stand_in else token, shown)

        choices = [
            Rendering(
                " ".join(texts),
                log_probability=_OTHER_RENDERINGS if index else 0.0,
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
        if known.source.get(numeral, 0) >= _LEAST_COUNT and written in known.target:
            return None
        # As in Directive 98/41, whose first part the tables know in just such places.
        first = numeral.partition("/")[0]
        if (
            first.isdecimal()
            and known.source.get(first, 0) >= _LEAST_COUNT
            and first in known.target
        ):
            return first, first
        shape = _SHAPE.fullmatch(numeral).lastgroup
        choices = known.stand_ins[shape] or known.stand_ins["small"]
        return choices[rank % len(choices)] if choices else None

    @cached_property
    def _known(self) -> _Known:
        source, target = map(_number_counts, self._vocabularies())
        times = Counter[str]({":": 1})
        for word, count in target.items():
            if len(word) < 6 and (time := regex.fullmatch(r"(?:1\d|[7-9])([.:])(?:00|30)", word)):
                times[time[1]] += count
        reader = NumberReader(*self._languages, self._zero, times.most_common(1)[0][0])
        frequent = [word for word, count in source.items() if count >= _LEAST_COUNT_OF_STAND_IN]
        stand_ins: dict[str, list[tuple[str, str]]] = {}
        for shape, (_, form) in _SHAPES.items():
            pairs = (
                (word, _token(number.renderings[0][0]))
                for word in filter(regex.compile(form).fullmatch, frequent)
                for number in reader.find(word)
            )
            usable = (pair for pair in pairs if target.get(pair[1], 0) >= _LEAST_COUNT_OF_STAND_IN)
            stand_ins[shape] = [pair for _, pair in zip(range(_STAND_INS), usable, strict=False)]
        return _Known(reader, source, target, stand_ins)


def _number_counts(vocabulary: pa.Table) -> dict[str, int]:
    """Return the counts of the words that start with a digit, most frequent first."""
    rows = vocabulary.filter(matching(as_strings(vocabulary["word"]), r"^\p{Nd}"))
    rows = rows.sort_by([("count", "descending"), ("word", "ascending")])
    return dict(zip(rows["word"].to_pylist(), rows["count"].to_pylist(), strict=True))


def _has_digit(text: str) -> bool:
    return any(map(str.isdecimal, text))


def _token(text: str) -> str:
    return as_token(text.translate(_PLAIN))
