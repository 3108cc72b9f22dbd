"""A message's text, or one branch of it, as a segment that takes no answer with other syntax."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from smt_decoder.formats.documents.messages.accelerators import Accelerator, Accelerators
from smt_decoder.formats.documents.messages.patterns import Dialect
from smt_decoder.formats.documents.messages.syntax import PLACEHOLDER, STAND_IN, Syntax, pieces_of
from smt_decoder.formats.documents.pieces import Code, Kind, Piece, partners, spelt
from smt_decoder.formats.documents.segments import Answer, Segment

BREAKS_SYNTAX = "no translation kept its placeholders and markup"
# What some library reads as syntax, wherever it stands.
_SPECIAL = re.compile(r"[{}<>\[\]|`\\@*_]")
_LIST_MARKER = re.compile(r"[-+#] ")
# Codes of nothing else are punctuation too, which a translation may write as it likes.
_UNCOMPARED = ' %-–—"'
_RST_MARKUP = re.compile(r"^(?::[\w.:+-]+:`|``[^`])|`_+$|>`$")
_BEFORE_RST = re.compile(r"[-\s:/'\"<(\[{‘’“«–—、。（：，]")
_AFTER_RST = re.compile(r"[-\s.,:;!?\\/'\")\]}>’”»–—…、。）：，]")
_COUNT_TAG = re.compile("</?count>")
_APOSTROPHE = re.compile("''?")
_ELISION = re.compile(r"(?<=[^\W\d])'(?=[{}#|<>\U000F0000-\U0010FFFD]|$)")
_ELISION_BEFORE_TAG = re.compile(r"(?<=[^\W\d])'(?=<)")


class Example(NamedTuple):
    """A count that the translator sees in place of its placeholder, so that words agree with it."""

    number: int
    placeholder: re.Pattern[str]
    is_ordinal: bool = False


# A placeholder that shows that it is a number.
NUMERIC = (
    r"%(?:\(\w+\)|\d\$)?'?[hljz]*[diu]|:count|"
    r"[%${(]+ ?(?i:(?:\w+_)?count(?:er)?|(?-i:\w+Count)|num(?:ber)?(?:_?of\w+|_\w+)?|n)"
    r" ?(?:\)s|[%}]+)"
)
# Seen as a number, it stays before its noun and keeps its unit.
_ANY_COUNT = Example(
    25, re.compile(rf"(?:{NUMERIC})(?=\s[^\W\d_])|%[\d$.]*[sf](?=\s[kKMGTP]i?B\b)")
)


class Reading(NamedTuple):
    """How the texts of one message are read."""

    dialect: Dialect
    held: Mapping[str, Code]  # the code of each stand-in
    accelerators: Accelerators

    def pieces(self, text: str) -> list[Piece]:
        return pieces_of(text, self.dialect, self.held)

    def skeleton(self, pieces: list[Piece], keys: Mapping[str, Hashable]) -> Hashable:
        """Return each code with its parent, the order of those that have one, and stray marks.

        `keys` tells what each stand-in is compared by.
        """
        paired = partners(pieces)
        codes: Counter[Hashable] = Counter()
        ordered: list[Hashable] = []
        parents: list[Hashable] = [None]
        visible = [piece for piece in pieces if isinstance(piece, Code) or piece.strip()]
        # A word with several formats gets the first, which may leave such a pair empty.
        glued = {b for a, b in pairwise(pieces) if isinstance(a, Code) and a.kind == Kind.CLOSING}
        for before, code in zip(["", *visible], visible, strict=False):
            if (
                isinstance(code, str)
                or code.name == "entity"
                or not code.content.strip(_UNCOMPARED)
            ):
                continue
            key = tuple(keys.get(part, part) for part in STAND_IN.split(code.content))
            is_closing = code in paired and code.kind == Kind.CLOSING
            is_empty = is_closing and before is paired[code] and before not in glued
            codes[key, parents.pop() if is_closing else parents[-1], is_empty] += 1
            if code in paired and not is_closing:
                parents.append(key)
            if code.is_ordered or not (code in paired or code.kind in (Kind.OBJECT, Kind.MARK)):
                ordered.append(key)
        words = masked(pieces)
        marks = _SPECIAL.findall(words) + [m * words.count(m) for m in self._counted(pieces)]
        marks += ["list"] if _LIST_MARKER.match(words) else []
        return frozenset(codes.items()), tuple(ordered), tuple(sorted(filter(None, marks)))

    def _counted(self, pieces: list[Piece]) -> set[str]:
        """Return the further marks that are syntax, given the file and the codes of this text."""
        starts = {piece.content[0] for piece in pieces if isinstance(piece, Code)}
        percent = {"%"} if self.dialect.is_printf or "%" in starts else set()
        tilde = {"~"} if self.dialect.is_lisp else set()
        return self.accelerators.marks | percent | tilde | ({"&"} if "<" in starts else set())


class Wording(Segment):
    """A text without choices.

    The translator sees the placeholders and tags that it knows as they are spelt, so memories
    match. If its answer does not keep them, `runs` are the stretches between all codes.

    Attributes:
        spelling: The translation with its syntax, or the source until there is one.
    """

    def __init__(
        self, text: str, reading: Reading, is_wanted: bool, example: Example | None = None
    ) -> None:
        self.spelling = self._original = text
        self._reading = reading
        self._pieces = pieces = reading.pieces(text)
        self._accelerator: Accelerator | None = reading.accelerators.find(masked(pieces))
        if self._accelerator:
            start, end = self._accelerator.span
            pieces = reading.pieces(text[:start] + text[end:])
        self._has_braces = "{" in text or reading.dialect.is_icu
        self._doubles_apostrophes = reading.dialect.is_java or (
            self._has_braces and "''" in masked(pieces)
        )
        if self._doubles_apostrophes:
            pieces = [p.replace("''", "'") if isinstance(p, str) else p for p in pieces]
        self._coded = pieces
        example = example or _ANY_COUNT
        self._counted = _counted_code(pieces, example) if len(pieces) > 1 else None
        self._count, self._is_ordinal = example.number, example.is_ordinal
        has_words = any(map(str.isalnum, masked(pieces)))
        super().__init__(map(self._shown, pieces) if has_words else pieces, is_wanted)

    @property
    def text(self) -> str:
        """What a report quotes: the message's own spelling, and no example of a count."""
        return STAND_IN.sub("", self.spelling)

    @property
    def runs(self) -> list[str]:
        return self._stretches.runs

    def accept(self, answer: Answer) -> bool:
        self.spelling = self._original
        is_line = isinstance(answer, str)
        if is_line:
            if not super().accept(answer):
                return False
            taken: Segment = self
        else:
            (taken := self._stretches).accept(answer)
            self.answer, self.result, self.untranslated = answer, self.source, taken.untranslated
        if not taken.is_changed:
            return True
        spelling = self._spelt(taken.result, has_count=is_line and self._counted is not None)
        if spelling is None:
            self.result = self.source
            self.untranslated = None if is_line else BREAKS_SYNTAX
            return not is_line
        self.spelling, self.result = spelling, taken.result
        return True

    @cached_property
    def _stretches(self) -> Segment:
        return Segment(self._coded)

    def _shown(self, piece: Piece) -> Piece:
        if piece is self._counted:
            return f"<count>{self._count}</count>"
        return piece.content if isinstance(piece, Syntax) and piece.is_known else piece

    def _spelt(self, result: list[Piece], has_count: bool) -> str | None:
        """Write a translation in the source's syntax. Return None if that cannot be done."""
        text = spelt(self._with_safe_elisions(result))
        if has_count and self._counted:
            # A translation may have moved the tags, or given the number an ending.
            ending = "" if self._is_ordinal else r"(?![A-Za-zÀ-ɏ])"
            number = re.compile(rf"(?<!\d)(?<!\d[.,]){self._count}(?![.,]?\d){ending}")
            text = _COUNT_TAG.sub("", text)
            found = list(number.finditer(masked(self._reading.pieces(text))))
            if len(found) == 1:
                text = text[: found[0].start()] + self._counted.content + text[found[0].end() :]
        text = self._escaped(text)
        pieces = self._reading.pieces(text)
        wanted = self._reading.skeleton(self._pieces, {})
        if not self._accelerator:
            return text if self._reading.skeleton(pieces, {}) == wanted else None
        for marked in self._accelerator.placed(text, masked(pieces)):
            if self._reading.skeleton(self._reading.pieces(marked), {}) == wanted:
                return marked
        return None

    def _with_safe_elisions(self, result: list[Piece]) -> Iterator[Piece]:
        """Curl the apostrophe of l'{name} or l'<b>, as a straight one starts a quotation in ICU."""
        pattern = _ELISION if self._has_braces else _ELISION_BEFORE_TAG
        for piece, following in pairwise([*result, ""]):
            if isinstance(piece, str) and "'" in piece:
                ahead = spelt([following])[:1]
                piece = pattern.sub("’", piece + ahead)[: len(piece)]
            yield piece

    def _escaped(self, text: str) -> str:
        """Keep a translation's apostrophes, per cent signs and spacing from changing its syntax."""
        dialect = self._reading.dialect
        if dialect.is_printf and "%" not in masked(self._pieces):
            loosely = self._reading._replace(dialect=dialect._replace(is_printf=False))
            own = {code.content for code in self._pieces if isinstance(code, Code)}
            if not any(spelling.startswith("% ") for spelling in own):
                pieces = loosely.pieces(text)
                text = spelt(p.replace("%", "%%") if isinstance(p, str) else p for p in pieces)
        if "`" in text and not _tight_places(self._pieces):
            places = [0, *_tight_places(self._reading.pieces(text)), len(text)]
            text = " ".join(text[start:end] for start, end in pairwise(places))
        if self._doubles_apostrophes:
            pieces = self._reading.pieces(text)
            text = spelt(_APOSTROPHE.sub("''", p) if isinstance(p, str) else p for p in pieces)
        return text


def masked(pieces: Iterable[Piece]) -> str:
    """Return the text with NUL for each character of a code."""
    return "".join(p if isinstance(p, str) else "\0" * len(p.content) for p in pieces)


def _tight_places(pieces: list[Piece]) -> list[int]:
    """Return where markup of reStructuredText lacks the space or punctuation that it needs."""
    text = f" {spelt(pieces)} "
    places = set()
    start = 0
    for piece in pieces:
        end = start + len(spelt([piece]))
        if isinstance(piece, Code) and _RST_MARKUP.search(piece.content):
            if piece.kind != Kind.CLOSING and not _BEFORE_RST.match(text[start]):
                places.add(start)
            if piece.kind != Kind.OPENING and not _AFTER_RST.match(text[end + 1]):
                places.add(end)
        start = end
    return sorted(places)


def _counted_code(pieces: list[Piece], example: Example) -> Code | None:
    """Return the placeholder of the count, if there is just one and the example can be told."""
    text = spelt(pieces)
    if str(example.number) in masked(pieces):
        return None
    counts = []
    start = 0
    for piece in pieces:
        end = start + len(piece if isinstance(piece, str) else piece.content)
        if isinstance(piece, Code) and piece.name == PLACEHOLDER:
            match = example.placeholder.match(text, start)
            is_apart = not text[start - 1 : start].strip('("“« ') or STAND_IN.match(text, start - 1)
            counts += [piece] if match and match.end() == end and is_apart else []
        start = end
    return counts[0] if len(counts) == 1 else None
