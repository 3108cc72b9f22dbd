"""The messages of a program, in any document: PO, XLIFF, JSON, YAML or a table's cells.

A message may have placeholders, markup, an accelerator, date patterns and ICU's choices. Its
translation has the same, or else the message stays as it is and is reported.

    messages = Messages(document, all_texts)
    message = messages.add("{n, plural, one {# file} other {# files}}")
    ...                                  # the document's segments are translated
    message.translation()                # is the source, if message.untranslated gives a reason
    messages.skeleton(text)              # is equal for a source and its translation
"""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import regex

from smt_decoder.base.errors import InputError
from smt_decoder.inputs.documents import date_patterns, icu
from smt_decoder.inputs.documents.accelerators import Accelerators
from smt_decoder.inputs.documents.interface import Document, first_reason
from smt_decoder.inputs.documents.message_syntax import (
    PLACEHOLDER,
    STAND_IN,
    STAND_INS,
    Dialect,
    pieces_of,
)
from smt_decoder.inputs.documents.plurals import (
    CATEGORIES,
    counts_by_category,
    example_for,
    planned_branches,
)
from smt_decoder.inputs.documents.segments import Code, Piece, Segment, merged, partners
from smt_decoder.inputs.documents.wordings import Example, Reading, Wording
from smt_decoder.text.scanning import WORD_LETTER

MOST_CODES = 100_000  # that a format holds in one message, with the choices
MOST_GROWTH = 50  # of a message, by the plural forms that the target language adds
_PLAIN = Dialect()
_PLURALS = ("plural", "selectordinal")
_POSITION = re.compile(r"%\d+\$")
_STEM = regex.compile(rf"(?r)(?<![^\s(\"“«])(?:(?!\d){WORD_LETTER})++")
_ENDING = regex.compile(rf"(?:(?!\d){WORD_LETTER})*+")


class _Text(NamedTuple):
    """A wording, and what each stand-in for a choice in it is written as."""

    wording: Wording
    choices: "dict[str, list[str | _Text]]"

    def written(self) -> str:
        parts = STAND_IN.split(self.wording.spelling) if self.choices else [self.wording.spelling]
        whole = (item for part in parts for item in self.choices.get(part, [part]))
        return "".join(item if isinstance(item, str) else item.written() for item in whole)


class Message:
    """A message that has been added to a document.

    Attributes:
        segments: One for its text, and one for each branch of a choice.
    """

    def __init__(self, source: "_Source", segments: list[Segment], text: _Text | None) -> None:
        self.segments = segments
        self._source = source
        self._text = text

    @property
    def untranslated(self) -> str | None:
        """The reason, if any part of it could not be translated."""
        return first_reason(self.segments)

    @property
    def is_changed(self) -> bool:
        """Whether the translation differs from the source."""
        return self._written() != self._source.text

    def translation(self) -> str:
        """Return the translation of a message that was added as a string."""
        return "".join(map(str, self.translated_pieces()))

    def translated_pieces(self) -> list[Piece]:
        """Return the translation. A code comes once for each plural form that is made from it."""
        parts = STAND_IN.split(self._written())
        return merged(self._source.held.get(part, part) for part in parts)

    def _written(self) -> str:
        is_new = self._text and self.segments[0].is_wanted and not self.untranslated
        return self._text.written() if self._text and is_new else self._source.text


class Messages:
    """Adds the messages of one document.

    Args:
        document: Gets their segments, at its present `place`.
        texts: All its messages, which show whether it has accelerators.
        accelerator: Their mark, if the file declares one.
        key_of: Tells what a code of the document's own is compared by.
    """

    def __init__(
        self,
        document: Document,
        texts: Iterable[str],
        accelerator: str = "",
        key_of: Callable[[Code], Hashable] = attrgetter("content"),
    ) -> None:
        self._document = document
        accelerators = Accelerators(list(texts), accelerator)
        self._source = partial(_Source, document, accelerators, key_of)

    def add(
        self,
        source: str | Sequence[Piece],
        is_wanted: bool = True,
        dialect: Dialect = _PLAIN,
        example: Example | None = None,
    ) -> Message:
        """Add a message, which may hold codes of the document's own.

        Raises:
            InputError: If it is past a limit.
        """
        read = self._source(source)
        parts, problem = read.parts()
        if not problem and date_patterns.is_pattern(read.text):
            problem = "it is a date pattern with words" * date_patterns.has_words(read.text)
        if problem:
            return self.left(source, problem if is_wanted else None)
        planner = _Planner(read, is_wanted)
        text = planner.text(parts, dialect._replace(is_icu=len(parts) > 1), example)
        return Message(read, list(map(self._document.keep, planner.segments)), text)

    def left(self, source: str | Sequence[Piece], reason: str | None) -> Message:
        """Add a message that is not to be translated, and is reported if there is a reason."""
        segment = self._document.add(
            [source] if isinstance(source, str) else source, is_wanted=False
        )
        segment.line, segment.untranslated = "", reason
        return Message(self._source(source), [segment], None)

    def placeholders(self, text: str, dialect: Dialect = _PLAIN) -> frozenset[str]:
        """Return the spellings of a message's placeholders."""
        pieces = pieces_of(text, dialect, {})
        codes = (p for p in pieces if isinstance(p, Code) and p.name == PLACEHOLDER)
        return frozenset(_POSITION.sub("%", code.content.split(",")[0]) for code in codes)

    def skeleton(self, source: str | Sequence[Piece], dialect: Dialect = _PLAIN) -> Hashable:
        """Return all that a message shares with its translation."""
        read = self._source(source)
        parts, problem = read.parts()
        return problem or read.skeleton(parts, dialect._replace(is_icu=len(parts) > 1))


class _Source:
    """A message as one string, in which a character stands in for each code that it holds."""

    def __init__(
        self,
        document: Document,
        accelerators: Accelerators,
        key_of: Callable[[Code], Hashable],
        source: str | Sequence[Piece],
    ) -> None:
        self.document = document
        self.held: dict[str, Code] = {}
        self._accelerators = accelerators
        self._key_of = key_of
        self._pieces = [source] if isinstance(source, str) else source
        self._free = self._unused()
        self.text = "".join(p if isinstance(p, str) else self._hold(p) for p in self._pieces)

    def stand_in(self) -> str:
        return next(self._free)

    def reading(self, dialect: Dialect) -> Reading:
        return Reading(dialect, self.held, self._accelerators)

    def parts(self) -> tuple[list[icu.Part], str]:
        """Return the texts and choices, or else why they cannot be read."""
        try:
            parts = icu.parse(self.text)
        except icu.IcuError as error:
            return [], f"its ICU syntax is wrong: {error}"
        except icu.TooDeepError:
            raise self.refusal(f"has choices nested over {icu.DEEPEST} deep") from None
        if len(parts) > 1 and self.held:
            levels = dict(_levels(parts))
            codes = {code: levels.get(stand_in) for stand_in, code in self.held.items()}
            pairs = partners(codes)
            if None in codes.values() or any(codes[a] != codes[b] for a, b in pairs.items()):
                return [], "its codes run across the branches of a choice"
        return parts, ""

    def skeleton(self, parts: list[icu.Part], dialect: Dialect) -> Hashable:
        keys: dict[str, Hashable] = {}
        text = ""
        for part in parts:
            if isinstance(part, icu.Choice):
                keys[stand_in := self.stand_in()] = self._choice_skeleton(part, dialect)
            text += part if isinstance(part, str) else stand_in
        keys |= {c: self._key_of(self.held[c]) for c in STAND_IN.findall(text) if c in self.held}
        reading = self.reading(dialect)
        return reading.skeleton(reading.pieces(text), keys)

    def refusal(self, problem: str) -> InputError:
        place = ", ".join(filter(None, (self.document.name, self.document.place)))
        return InputError(f"{place}: a message {problem}. Split it")

    def _choice_skeleton(self, choice: icu.Choice, dialect: Dialect) -> Hashable:
        inner = _inside(choice, dialect)
        branches = [(b.key, self.skeleton(b.parts, inner)) for b in choice.branches]
        if choice.kind not in _PLURALS:
            return choice.name, choice.kind, tuple(branches)
        # The categories are the language's own.
        free = {*CATEGORIES, f"={1 + choice.offset}"} - {"other"}
        fixed = frozenset(branch for branch in branches if branch[0] not in free)
        return choice.name, choice.kind, choice.offset, fixed, frozenset(b[1] for b in branches)

    def _hold(self, code: Code) -> str:
        self.held[stand_in := self.stand_in()] = code
        return stand_in

    def _unused(self) -> Iterator[str]:
        used = {c for piece in self._pieces if isinstance(piece, str) for c in piece}
        yield from (c for c in map(chr, STAND_INS[:MOST_CODES]) if c not in used)
        raise self.refusal(f"has over {MOST_CODES:,} codes and choices")


class _Planner:
    """Makes the wordings of one message, with the plural forms of the target language."""

    def __init__(self, source: _Source, is_wanted: bool) -> None:
        self._source = source
        self.segments: list[Segment] = []
        self._is_wanted = is_wanted
        self._spare = MOST_GROWTH * (len(source.text) + 100)

    def text(self, parts: list[icu.Part], dialect: Dialect, example: Example | None) -> _Text:
        choices: dict[str, icu.Choice] = {}
        text = ""
        for part in _with_whole_words(parts):
            if isinstance(part, icu.Choice):
                choices[stand_in := self._source.stand_in()] = part
            text += part if isinstance(part, str) else stand_in
        self._spare -= len(text) + 10
        if self._spare < 0:
            raise self._source.refusal(f"would grow over {MOST_GROWTH}-fold by its plural forms")
        wording = Wording(text, self._source.reading(dialect), self._is_wanted, example)
        self.segments.append(wording)
        return _Text(wording, {c: self._choice(choice, dialect) for c, choice in choices.items()})

    def _choice(self, choice: icu.Choice, dialect: Dialect) -> list[str | _Text]:
        inner = _inside(choice, dialect)
        items: list[str | _Text] = [choice.opening]
        for branch, example in self._branches(choice, inner):
            items += [branch.opening, self.text(branch.parts, inner, example), branch.closing]
        return [*items, choice.closing]

    def _branches(
        self, choice: icu.Choice, dialect: Dialect
    ) -> Iterator[tuple[icu.Branch, Example | None]]:
        is_ordinal = choice.kind == "selectordinal"
        languages = self._source.document.languages
        source, target = (counts_by_category(lang, is_ordinal) for lang in languages)
        by_key = {branch.key: branch for branch in choice.branches}
        is_usual = "other" in by_key and len(by_key) == len(choice.branches)
        if not (choice.kind in _PLURALS and is_usual and target):
            yield from ((branch, None) for branch in choice.branches)
            return
        shapes = {key: self._source.skeleton(b.parts, dialect) for key, b in by_key.items()}
        plan = planned_branches(
            list(by_key), choice.offset, source, target, lambda key: shapes[key] == shapes["other"]
        )
        placeholder = re.compile(rf"#|\{{\s*{re.escape(choice.name)}\s*(?:,\s*number\s*)?\}}")
        if choice.name.startswith("VAR_PLURAL"):  # Angular's, whose count is a code of the file
            placeholder = re.compile(STAND_IN.pattern)
        for key, origin in plan.items():
            counts = target.get(key, [])
            if is_ordinal:
                fitting = [count for count in counts if count in source.get(origin, counts)]
                count = next((n for n in fitting if n > 20), next(iter(fitting), None))
            elif key in ("zero", "=0"):
                count = None
            else:
                count = example_for(counts, origin in ("one", "=1"))
            branch = by_key[origin] if key == origin else by_key[origin].named(key)
            yield branch, None if count is None else Example(count, placeholder, is_ordinal)


def _levels(parts: list[icu.Part]) -> Iterator[tuple[str, int]]:
    """Yield each stand-in, with a number that only those of the same branch share."""
    for part in parts:
        if isinstance(part, str):
            yield from ((stand_in, id(parts)) for stand_in in STAND_IN.findall(part))
        else:
            for branch in part.branches:
                yield from _levels(branch.parts)


def _inside(choice: icu.Choice, dialect: Dialect) -> Dialect:
    if choice.kind == "wiki":
        return dialect._replace(is_icu=False)
    return dialect._replace(is_plural=dialect.is_plural or choice.kind in _PLURALS)


def _with_whole_words(parts: list[icu.Part]) -> list[icu.Part]:
    """Move the rest of a word into the branches of a choice that only has its ending or start."""
    parts = list(parts)
    for index in range(1, len(parts), 2):
        before, choice, after = parts[index - 1 : index + 2]
        assert isinstance(before, str) and isinstance(after, str)
        assert isinstance(choice, icu.Choice)
        stem = match[0] if (match := _STEM.match(before)) else ""
        ending = _ENDING.match(after)[0]
        if len(stem + ending) > 40 or not stem + ending:
            continue
        branches = [b._replace(parts=_widened(stem, b.parts, ending)) for b in choice.branches]
        whole = choice._replace(branches=branches)
        parts[index - 1 : index + 2] = [before.removesuffix(stem), whole, after[len(ending) :]]
    return parts


def _widened(stem: str, parts: list[icu.Part], ending: str) -> list[icu.Part]:
    parts = [f"{stem}{parts[0]}", *parts[1:]]
    return [*parts[:-1], f"{parts[-1]}{ending}"]
