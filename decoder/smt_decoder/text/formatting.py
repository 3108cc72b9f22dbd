"""Read a line through its inline tags, so that no tag splits a word or a number."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import groupby
from typing import Generic, NamedTuple, TypeVar

import regex

from smt_decoder.text.scanning import Insert, Role
from smt_decoder.text.splicing import spliced

Other = TypeVar("Other")

# Stands in the text for a part that is neither text nor an inline tag.
OBJECT = "\ufffc"
# The text around tags that part two words, as in <b>Title</b>Text and report<a>1</a>.
_PARTS_WORDS = regex.compile(
    r"(?:\p{Ll}|\d\.?)\0\p{Lu}\p{Ll}|\p{Ll}\0\p{Lu}|(?:\p{Ll}{3}|\p{L}\p{L}\p{P}|\)\p{P})\p{P}?\0[\d*]"
)
_AT_DIGITS = regex.compile(r"\d[.,]?\0|\0[.,]?\d")
_EMPTY_OR_SCRIPT = regex.compile("/>$|^<su[bp]>")
_STRUCK_OUT = ("del", "s", "strike", "~~")

Tags = list[tuple[int, str]]  # each with its offset in a text


class Taken(NamedTuple, Generic[Other]):
    """What is left of a line's parts around a span of its text."""

    before: list[str | Insert | Other]  # since the last span
    tags: Tags  # that stay inside the span
    after: list[Insert]  # the tags that have moved to its end


class PlainText(Generic[Other]):
    """The text of a line's parts, from which spans are taken from left to right.

    Attributes:
        text: It has nothing for an inline tag, a line feed for a break, and else an `OBJECT`.
    """

    def __init__(self, parts: Sequence[str | Insert | Other]) -> None:
        self._parts = parts = [part for part in parts if part != ""]
        self._partners = _partners(parts)
        self._places: list[int] = []  # in `parts`, of all but the texts that follow no text
        self._offsets: list[int] = []
        self._ends: list[int] = []
        texts: list[str] = []
        size = 0
        for is_text, group in groupby(range(len(parts)), lambda i: isinstance(parts[i], str)):
            places = list(group)
            shown = [str(parts[i]) for i in places] if is_text else self._stand_ins(places)
            for place, text in zip(places, shown, strict=True):
                if not is_text or place > places[0]:
                    self._places.append(place)
                    self._offsets.append(size)
                    self._ends.append(size if is_text else size + len(text))
                texts.append(text)
                size += len(text)
        self.text = "".join(texts)
        self._done = 0  # in the text
        self._next = 0  # in `_places`

    def _stand_ins(self, places: list[int]) -> list[str]:
        """Return what the text has for each of some neighbouring parts that are no text."""
        before, after = (
            str(self._parts[place]) if 0 <= place < len(self._parts) else ""
            for place in (places[0] - 1, places[-1] + 1)
        )
        around = f"{before[-5:]}\0{after[:2]}"
        parts_words = _PARTS_WORDS.search(around)
        is_at_digits = _AT_DIGITS.search(around)

        def stand_in(place: int) -> str:
            part = self._parts[place]
            if not isinstance(part, Insert):
                return OBJECT
            if part.role == Role.BREAK:
                return "\n"
            is_inline = part.name or (is_at_digits and _EMPTY_OR_SCRIPT.search(part.text))
            return "" if is_inline and not (parts_words or self._strikes_out(place)) else OBJECT

        return list(map(stand_in, places))

    def _strikes_out(self, place: int) -> bool:
        """Tell whether a tag strikes out more than digits, which the text beside it replaces."""
        tag = self._parts[place]
        if not (isinstance(tag, Insert) and tag.name in _STRUCK_OUT):
            return False
        first, last = sorted([place, self._partners.get(place, place)])
        return last != first + 2 or not str(self._parts[first + 1]).isdecimal()

    @property
    def has_tags(self) -> bool:
        return any(isinstance(part, Insert) for part in self._parts)

    def is_split(self, start: int, end: int) -> bool:
        """Tell whether a tag lies inside a span."""
        return bisect_right(self._offsets, start) < bisect_left(self._offsets, end)

    def take(self, start: int, end: int, keeps_tags: bool) -> Taken[Other]:
        """Take a span, and move its tags to its edges.

        With `keeps_tags`, only the tags move whose partners lie elsewhere.
        """
        first, last = self._marks_of(start, end, keeps_tags)
        before = self._up_to(start, first)
        self._done, self._next = end, last
        tags = {
            self._places[index]: (self._offsets[index] - start, tag)
            for index in range(first, last)
            if isinstance(tag := self._parts[self._places[index]], Insert)
        }
        own = [place for place in tags if self._partners.get(place, place) in tags]
        kept = own if keeps_tags else []
        after: list[Insert] = []
        for place, (_, tag) in tags.items():
            if self._partners.get(place, place) in tags:
                continue
            if tag.role == Role.CLOSING:
                goes_first = kept and kept[-1] > place
            else:
                goes_first = not after and not (kept and kept[0] < place)
            (before if goes_first else after).append(tag)
        if not keeps_tags:
            openings = [place for place in own if self._partners.get(place, place) > place]
            before += [tags[place][1] for place in openings]
            closings = [self._partners[place] for place in reversed(openings)]
            alone = [place for place in own if place not in self._partners]
            after[:0] = [tags[place][1] for place in closings + alone]
        return Taken(before, [(tags[place][0], tags[place][1].text) for place in kept], after)

    def rest(self) -> list[str | Insert | Other]:
        """Return the parts after the last span."""
        return self._up_to(len(self.text), len(self._places))

    def _marks_of(self, start: int, end: int, keeps_tags: bool) -> tuple[int, int]:
        """Return the range of the tags inside a span, and of those at its edges that belong too."""
        if start == end:
            return (bisect_left(self._offsets, start, self._next),) * 2
        first = max(self._next, bisect_right(self._offsets, start))
        last = max(first, bisect_left(self._offsets, end))
        inner = set(self._places[first:last])
        outer = bisect_left(self._offsets, start, self._next), bisect_right(self._offsets, end)
        for index in [*range(outer[0], first), *range(last, outer[1])]:
            place = self._places[index]
            tag = self._parts[place]
            is_alone = isinstance(tag, Insert) and tag.role == Role.ALONE
            belongs = self._partners.get(place) in inner or (keeps_tags and is_alone)
            if belongs and self._ends[index] == self._offsets[index]:
                first, last = min(first, index), max(last, index + 1)
        return first, last

    def _up_to(self, offset: int, stop: int) -> list[str | Insert | Other]:
        """Return the parts that are left before an offset, and before the mark `stop`."""
        parts: list[str | Insert | Other] = []
        for index in range(self._next, stop):
            part = self._parts[self._places[index]]
            parts.append(self.text[self._done : self._offsets[index]])
            parts += [] if isinstance(part, str) else [part]
            self._done = self._ends[index]
        return [part for part in (*parts, self.text[self._done : offset]) if part != ""]


def _partners(parts: Sequence[object]) -> dict[int, int]:
    """Map the place of each opening tag to that of its closing one, and back."""
    partners = {}
    opened: dict[str, list[int]] = {}
    for place, part in enumerate(parts):
        if isinstance(part, Insert) and part.role == Role.OPENING:
            opened.setdefault(part.name, []).append(place)
        elif isinstance(part, Insert) and part.role == Role.CLOSING and opened.get(part.name):
            opening = opened[part.name].pop()
            partners[opening], partners[place] = place, opening
    return partners


def with_tags(text: str, tags: Tags) -> str:
    """Put tags into a text, each at its offset."""
    return spliced(text, ((offset, offset, tag) for offset, tag in tags))


def among_same_digits(tags: Tags, typed: str, written: str) -> Tags:
    """Move the tags of a number to the same places in another spelling of it."""
    old, new = ([m.start() for m in regex.finditer(r"\d", text)] for text in (typed, written))
    new = new[len(new) - len(old) :]  # .5 has become 0.5
    moved = []
    for offset, tag in tags:
        count = bisect_left(old, offset)  # of the digits before it
        limit = new[count] if count < len(new) else len(written)
        if offset in (0, len(typed)):
            place = len(written) if offset else 0
        elif not count:
            place = max(0, limit - (old[0] - offset)) if old else min(offset, limit)
        else:
            place = min(new[count - 1] + offset - old[count - 1], limit)
        moved.append((place, tag))
    return moved
