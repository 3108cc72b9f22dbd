"""Track the changes between two translations of a paragraph.

An edit seldom has a counterpart in another language: "not" becomes "ne ... pas", and an inserted
letter becomes nothing. So the paragraph is translated as it is and as it was, and the words in
which the two differ are marked as inserted or deleted.
"""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import groupby, pairwise

import regex

from smt_decoder.formats.documents.docx.runs import Part
from smt_decoder.formats.documents.xml_trees import Element, local_name, namespace
from smt_decoder.text.scanning import WORD_LETTER

_TOKEN = regex.compile(rf"\d++(?:[.,\u00a0\u202f]\d++)++|{WORD_LETTER}++|\s++|.")
# Of two stretches that are compared. Longer ones are replaced whole, so the work stays linear.
_MOST_TOKENS = 5_000
_MOST_CHARACTERS = 100_000  # of a paragraph that is split into words

_IsKind = Callable[[Part], bool]


def with_changes(new: list[Part], old: list[Part], source: list[Part]) -> list[Part]:
    """Return the parts that give `new` if all changes are accepted, and `old` if all are rejected.

    Each change has the author and the date of the one that stands nearest in `source`.
    """
    if sum(len(p.content) for p in (*new, *old) if isinstance(p.content, str)) <= _MOST_CHARACTERS:
        new, old = _tokens(new), _tokens(old)
    insertions = _Authors(source, is_inserting=True)
    deletions = _Authors(source, is_inserting=False)
    result: list[Part] = []
    done_new = done_old = 0
    staying = _alignment(new, old, (range(len(new)), range(len(old))), (_is_shared_code, _is_word))
    for next_new, next_old in [*staying, (len(new), len(old))]:
        for place in range(done_old, next_old):
            part = deletions.tracked(old[place], place / len(old))
            # What both versions have, such as a picture, stays where the new one has it.
            result += [part] if part.change is not None else []
        result += (insertions.tracked(new[n], n / len(new)) for n in range(done_new, next_new))
        result += new[next_new : next_new + 1]
        done_new, done_old = next_new + 1, next_old + 1
    return list(_joined(result))


class _Authors:
    """Finds the tracked change for the words that only one version has."""

    def __init__(self, source: list[Part], is_inserting: bool) -> None:
        def is_own(part: Part) -> bool:
            return part.is_inserted if is_inserting else part.is_deleted

        parts = [part for part in source if part.change is None or is_own(part)]
        if not any(map(is_own, parts)):
            parts = source
        # A move only remains one if it has taken the whole paragraph.
        is_whole = all(is_own(part) for part in source if _size(part))
        name = "ins" if is_inserting else "del"
        spans: dict[Element, list[int]] = {}
        self._size = 0
        for part in parts:
            if part.change is not None:
                spans.setdefault(part.change, [self._size, 0])[1] = self._size + _size(part)
            self._size += _size(part)
        self._changes = [
            change
            if is_whole or local_name(change) == name
            else change.makeelement(f"{namespace(change)}{name}", change.attrib)
            for change in spans
        ]
        self._bounds = [(one[1] + other[0]) / 2 for one, other in pairwise(spans.values())]

    def tracked(self, part: Part, share: float) -> Part:
        """Mark text that comes after this share of its version. Other parts keep their state."""
        content = part.content
        is_shared = part.format and part.change is None
        if is_shared and not isinstance(content, str) and local_name(content) == "t":
            content = content.text or ""  # of code, or of a field
        if not isinstance(content, str):
            return part
        change = self._changes[bisect_right(self._bounds, share * self._size)]
        return Part(content, part.format, change)


def _size(part: Part) -> int:
    element: Element = part.content
    return len(element.text or "") if part.format else 0


def _tokens(parts: list[Part]) -> list[Part]:
    return [
        Part(token, part.format) if isinstance(part.content, str) else part
        for part in parts
        for token in (_TOKEN.findall(part.content) if isinstance(part.content, str) else [""])
    ]


def _joined(parts: list[Part]) -> Iterator[Part]:
    """Join the neighbouring texts that have the same format and change."""
    for (is_text, *_), group in groupby(parts, lambda p: (isinstance(p.content, str), *p[1:])):
        members = list(group)
        if is_text:
            yield members[0]._replace(content="".join(part.content for part in members))
        else:
            yield from members


def _alignment(
    new: list[Part], old: list[Part], spans: tuple[range, range], kinds: Sequence[_IsKind]
) -> Iterator[tuple[int, int]]:
    """Yield the places of what stays in two spans. Parts of the first kind are matched first."""
    new_span, old_span = spans
    if not (new_span and old_span):
        return
    if not kinds:
        # Spaces inside a change belong to it.
        first, last = (new_span[0], old_span[0]), (new_span[-1], old_span[-1])
        edges = [(n, o) for n, o in (first, last) if _key(new[n]) == _key(old[o])]
        yield from edges[: min(len(new_span), len(old_span))]
        return
    ones, others = ([n for n in s if kinds[0](p[n])] for p, s in ((new, new_span), (old, old_span)))
    pairs = common_places([_key(new[n]) for n in ones], [_key(old[n]) for n in others])
    next_new, next_old = new_span.start, old_span.start
    for one, other in ((ones[n], others[o]) for n, o in pairs):
        yield from _alignment(new, old, (range(next_new, one), range(next_old, other)), kinds[1:])
        yield one, other
        next_new, next_old = one + 1, other + 1
    rest = range(next_new, new_span.stop), range(next_old, old_span.stop)
    yield from _alignment(new, old, rest, kinds[1:])


def _is_shared_code(part: Part) -> bool:
    return not isinstance(part.content, str) and part.change is None


def _is_word(part: Part) -> bool:
    return isinstance(part.content, str) and not part.content.isspace()


def _key(part: Part) -> Hashable:
    return part.content, part.step, part.format and part.format.is_script


def common_places(ones: Sequence[Hashable], others: Sequence[Hashable]) -> list[tuple[int, int]]:
    """Return the places of a longest common subsequence, found with one bit for each of `ones`."""
    if ones == others:
        return [(place, place) for place in range(len(ones))]
    if max(len(ones), len(others)) > _MOST_TOKENS:
        return []
    masks: dict[Hashable, int] = {}
    for place, key in enumerate(ones):
        masks[key] = masks.get(key, 0) | 1 << place
    # Bit i of row j is clear if ones[i] lengthens what ones[:i] has in common with others[:j].
    rows = [full := (1 << len(ones)) - 1]
    for key in others:
        matches = rows[-1] & masks.get(key, 0)
        rows.append(((rows[-1] + matches) | (rows[-1] - matches)) & full)
    places = []
    one, other = len(ones), len(others)
    while one and other:
        if ones[one - 1] == others[other - 1]:
            one, other = one - 1, other - 1
            places.append((one, other))
        elif rows[other] >> (one - 1) & 1:
            one -= 1
        else:
            other -= 1
    return places[::-1]
