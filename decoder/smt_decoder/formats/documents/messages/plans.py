"""Plan the texts that a message is translated as, with the target language's plural forms."""

import re
from collections.abc import Iterator
from typing import NamedTuple, cast

import regex

from smt_decoder.formats.documents.messages import icu
from smt_decoder.formats.documents.messages.patterns import Dialect
from smt_decoder.formats.documents.messages.plurals import (
    counts_by_category,
    counts_by_form,
    example_for,
    gettext_rule,
    planned_branches,
    takes_singular,
)
from smt_decoder.formats.documents.messages.sources import PLURALS, MessageSource, dialect_inside
from smt_decoder.formats.documents.messages.syntax import STAND_IN
from smt_decoder.formats.documents.messages.wordings import Example, Wording
from smt_decoder.formats.documents.segments import Segment
from smt_decoder.text.scanning import WORD_LETTER

MOST_GROWTH = 50  # of a message, by the plural forms that the target language adds
_STEM = regex.compile(rf"(?r)(?<![^\s(\"“«])(?:(?!\d){WORD_LETTER})++")
_ENDING = regex.compile(rf"(?:(?!\d){WORD_LETTER})*+")


class PlannedText(NamedTuple):
    """A wording, and what each stand-in for a choice in it is written as."""

    wording: Wording
    choices: "dict[str, list[str | PlannedText]]"

    def written(self) -> str:
        parts = STAND_IN.split(self.wording.spelling) if self.choices else [self.wording.spelling]
        whole = (item for part in parts for item in self.choices.get(part, [part]))
        return "".join(item if isinstance(item, str) else item.written() for item in whole)


class Planner:
    """Makes the wordings of one message, with the plural forms of the target language."""

    def __init__(self, source: MessageSource, is_wanted: bool) -> None:
        self._source = source
        self.segments: list[Segment] = []
        self._is_wanted = is_wanted
        self._spare = MOST_GROWTH * (len(source.text) + 100)

    def text(self, parts: list[icu.Part], dialect: Dialect, example: Example | None) -> PlannedText:
        """Plan a message or a branch, and add its wordings to `segments`."""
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
        return PlannedText(
            wording, {c: self._choice(choice, dialect) for c, choice in choices.items()}
        )

    def _choice(self, choice: icu.Choice, dialect: Dialect) -> list[str | PlannedText]:
        inner = dialect_inside(choice, dialect)
        items: list[str | PlannedText] = [choice.opening]
        branches = self._piped_forms if choice.kind == "pipes" else self._branches
        for branch, example in branches(choice, inner):
            items += [branch.opening, self.text(branch.parts, inner, example), branch.closing]
        return [*items, choice.closing]

    def _piped_forms(
        self, choice: icu.Choice, dialect: Dialect
    ) -> Iterator[tuple[icu.Branch, Example | None]]:
        singular, *_, plural = choice.branches
        shapes = {self._source.skeleton(one.parts, dialect) for one in (singular, plural)}
        rule = gettext_rule(self._source.document.languages.target)
        forms = list(filter(None, counts_by_form(rule)))
        # With a single form, the message would no longer show that it is a plural.
        for index, counts in enumerate(forms * 2 if len(forms) == 1 else forms or [[1], [2]]):
            is_singular = takes_singular(counts, len(shapes) == 1)
            branch = (singular if is_singular else plural)._replace(opening="|" * bool(index))
            yield branch, Example(example_for(counts, is_singular), icu.PIPED_COUNT)

    def _branches(
        self, choice: icu.Choice, dialect: Dialect
    ) -> Iterator[tuple[icu.Branch, Example | None]]:
        is_ordinal = choice.kind == "selectordinal"
        languages = self._source.document.languages
        source, target = (counts_by_category(lang, is_ordinal) for lang in languages)
        by_key = {branch.key: branch for branch in choice.branches}
        is_usual = "other" in by_key and len(by_key) == len(choice.branches)
        if not (choice.kind in PLURALS and is_usual and target):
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


def _with_whole_words(parts: list[icu.Part]) -> list[icu.Part]:
    """Move the rest of a word into the branches of a choice that only has its ending or start."""
    parts = list(parts)
    for index in range(1, len(parts), 2):
        before, after = str(parts[index - 1]), str(parts[index + 1])
        choice = cast(icu.Choice, parts[index])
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
