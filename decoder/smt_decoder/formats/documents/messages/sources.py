"""A message as it was read: its texts, its choices, and the codes that its document holds."""

from collections.abc import Callable, Hashable, Iterator, Sequence

from smt_decoder.base.errors import InputError
from smt_decoder.formats.documents.interface import Document
from smt_decoder.formats.documents.messages import icu
from smt_decoder.formats.documents.messages.accelerators import Accelerators
from smt_decoder.formats.documents.messages.patterns import Dialect
from smt_decoder.formats.documents.messages.plurals import CATEGORIES
from smt_decoder.formats.documents.messages.syntax import STAND_IN, STAND_INS
from smt_decoder.formats.documents.messages.wordings import Reading
from smt_decoder.formats.documents.pieces import Code, Piece, partners

MOST_CODES = 100_000  # that a format holds in one message, with the choices
PLURALS = ("plural", "selectordinal")


class MessageSource:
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
            codes: dict[Piece, int | None] = {
                code: levels.get(stand_in) for stand_in, code in self.held.items()
            }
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
        inner = dialect_inside(choice, dialect)
        branches = [(b.key, self.skeleton(b.parts, inner)) for b in choice.branches]
        if choice.kind == "pipes":
            return choice.kind, branches[-1]
        if choice.kind not in PLURALS:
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


def _levels(parts: list[icu.Part]) -> Iterator[tuple[str, int]]:
    """Yield each stand-in, with a number that only those of the same branch share."""
    for part in parts:
        if isinstance(part, str):
            yield from ((stand_in, id(parts)) for stand_in in STAND_IN.findall(part))
        else:
            for branch in part.branches:
                yield from _levels(branch.parts)


def dialect_inside(choice: icu.Choice, dialect: Dialect) -> Dialect:
    """Return how the branches of a choice are read."""
    if choice.kind in ("wiki", "pipes"):
        return dialect._replace(is_icu=False)
    return dialect._replace(is_plural=dialect.is_plural or choice.kind in PLURALS)
