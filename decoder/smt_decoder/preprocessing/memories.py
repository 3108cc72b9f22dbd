"""Translation memories: reading them, and finding the unit for a text."""

import re
from bisect import bisect_left, insort
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

import regex

from smt_decoder.files.reading import Paths, find_files
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.formats import read_pairs
from smt_decoder.formats.bitext.tmx import Stored
from smt_decoder.text.accents import normalized

# How a document's line break reaches the translator.
LINE_BREAK = r'<br n="\d+"/>'
_BREAK = re.compile(rf"(?<!\s)\s*+(?:{LINE_BREAK}\s*+)++")
_STORED_BREAK = re.compile(r"(?<![^\S\n])[^\S\n]*+\n\s*+")
# The tags that stand for a document's codes, and simple ones as they are typed.
_TAG = r"<var>\d++</var>|<count>\d++</count>|</?\w++/?>"
_PLACEHOLDER = (
    r"%(?:\d\d?\$|\(\w++\))?[-+#0]?\d*+(?:\.\d++)?l{0,2}[a-zA-Z@]|%\d\d?"
    r"|[$%]?\{\{?[^{}]{0,80}+\}\}?"
)
_CODE = re.compile(rf"({_TAG}|{_PLACEHOLDER})")
_NUMBERED_TAG = re.compile(r"<var>\d+</var>|</?g\d+>|<x\d+/>")
_SAME_CHARACTERS = str.maketrans("’‘ʼ", "'''", "\u00ad\u200b\u2060\ufeff")
_DASH = re.compile(r"[-‐–—•](?!\d)\s*+")
_GAP = regex.compile(r"(?<![ «]) (?![:;!?»])|(?<=[。、，！？])(?=\w)")


class Memory(NamedTuple):
    """The units of a translation memory, in parallel. Of two that match, the later counts."""

    sources: tuple[str, ...]
    targets: tuple[str, ...]


MemoryLike = Memory | Paths | Mapping[str, str]


class _Unit(NamedTuple):
    source: str
    target: str
    date: str = ""
    is_whole: bool = True  # False if a code that may stand for a word has been left out

    def replaces(self, earlier: "_Unit") -> bool:
        if self.is_whole != earlier.is_whole:
            return self.is_whole
        return not self.date or self.date >= earlier.date


def read_memory(
    memory: MemoryLike | None,
    source_lang: str | None,
    target_lang: str | None,
    encoding: str | None = None,
) -> Memory | None:
    """Read the units that have both languages.

    Of two with the same source, the newer counts, or the later unless both have dates.
    """
    if memory is None or isinstance(memory, Memory):
        return memory
    from smt_decoder.formats.documents.messages.memory_units import parts_of_unit

    pairs: Iterable[tuple[str, str]]
    if isinstance(memory, Mapping):
        pairs = memory.items()
    else:
        choice = Choice(source_lang, target_lang, of_memory=True)
        blocks = (one for path in find_files(memory) for one in read_pairs(path, choice, encoding))
        pairs = (pair for block in blocks for pair in zip(*block, strict=True))
    units: dict[tuple[str, ...], _Unit] = {}
    for unit in (unit for pair in pairs for unit in _forms(*pair)):
        key = (_key(unit.source), *_spelt_codes(unit.source))
        if key not in units or unit.replaces(units[key]):
            units[key] = unit
    kept = sorted(units.values(), key=lambda unit: (not unit.date, unit.date))
    # A message's parts come first, so that a unit of their own counts more.
    parts = (part for unit in kept for part in parts_of_unit(unit.source, unit.target, target_lang))
    kept = [*(_Unit(*part) for part in parts if all(part)), *kept]
    return Memory(tuple(unit.source for unit in kept), tuple(unit.target for unit in kept))


def _forms(source: str, target: str) -> Iterator[_Unit]:
    """Yield a unit with its codes, without its formatting, and without the dash that starts it."""
    date = ""
    if isinstance(source, Stored) and isinstance(target, Stored):
        date = target.date or source.date
        if _NUMBERED_TAG.search(source.coded + target.coded):
            has_placeholders = _spelt_codes(source.coded) != _spelt_codes(source)
            if source and target and not has_placeholders:
                yield _Unit(str(source), str(target), date, is_whole="<x" not in source.coded)
            if not _NUMBERED_TAG.search(source.coded):
                return
        source, target = source.coded, target.coded
    source, target = source.strip(), "\n".join(target.strip().splitlines())
    if source and target:
        yield _Unit(source, target, date)
    dashes = _DASH.match(source), _DASH.match(target)
    if dashes[0] and dashes[1] and dashes[0].end() < len(source) and dashes[1].end() < len(target):
        yield _Unit(source[dashes[0].end() :], target[dashes[1].end() :], date)


class Lookup:
    """Finds the translations of texts in a memory."""

    def __init__(self) -> None:
        self._units: dict[str, tuple[tuple[str, str], ...]] = {}
        self._keys: list[str] = []  # sorted

    def __bool__(self) -> bool:
        return bool(self._keys)

    def add(self, sources: Sequence[str], targets: Sequence[str]) -> None:
        """Add units, which count more than any earlier ones."""
        new = []
        for unit in zip(sources, targets, strict=True):
            earlier = self._units.get(key := _key(unit[0]), ())
            self._units[key] = (*(one for one in earlier if one[0] != unit[0]), unit)
            if not earlier:
                new.append(key)
        if len(new) == 1:
            insort(self._keys, new[0])
        else:
            self._keys = sorted(self._keys + new)

    def copy(self) -> "Lookup":
        other = Lookup()
        other._units, other._keys = dict(self._units), list(self._keys)
        return other

    def may_start_unit(self, text: str) -> bool:
        """Tell whether the source of some unit starts like a text."""
        place = bisect_left(self._keys, key := _key(text))
        return place < len(self._keys) and self._keys[place].startswith(key)

    def translation(self, text: str) -> str | None:
        """Return the translation with the text's own codes and line breaks, if a unit matches.

        A placeholder matches the same placeholder, or a code that a document has taken out.
        """
        codes = _CODE.findall(text)
        fitting = [
            (stored == codes, stored, target)
            for source, target in self._units.get(_key(text), ())
            for stored in [_CODE.findall(source)]
            if len(stored) == len(codes) and all(map(_may_be_same, stored, codes))
        ]
        for is_exact, stored, target in sorted(fitting, key=itemgetter(0))[::-1]:
            is_literal = is_exact and not _NUMBERED_TAG.search(text)
            if filled := (target if is_literal else _with_codes(target, stored, codes)):
                return _with_breaks(filled, text)
        return None


def _key(text: str) -> str:
    """Only white space, apostrophes, unseen characters and the spelling of codes may differ."""
    if "<" in text or "%" in text or "{" in text:
        text = _CODE.sub(_kind_of, _BREAK.sub(" ", text))
    if text.isascii():
        return " ".join(text.split())
    text = " ".join(text.translate(_SAME_CHARACTERS).split())
    return normalized("NFC", text)


def _kind_of(code: re.Match[str]) -> str:
    """Return a character that tells opening tags, closing tags and other codes apart."""
    if not code[0].startswith("<") or code[0].endswith(("/>", "</var>", "</count>")):
        return "\x01"
    return "\x03" if code[0].startswith("</") else "\x02"


def _spelt_codes(text: str) -> list[str]:
    return [code for code in _CODE.findall(text) if not _NUMBERED_TAG.fullmatch(code)]


def _may_be_same(one: str, other: str) -> bool:
    """A count stands for a placeholder, but two counts are for two plural forms."""
    is_count = one.startswith("<count>") != other.startswith("<count>")
    return one == other or is_count or any(map(_NUMBERED_TAG.fullmatch, (one, other)))


def _with_codes(target: str, stored: list[str], codes: list[str]) -> str | None:
    """Replace each of a unit's codes by the text's own. Return None if its sides have others."""
    own: dict[str, deque[str]] = defaultdict(deque)
    for old, new in zip(stored, codes, strict=True):
        own[old].append(new)
    parts = _CODE.split(target)
    if sorted(parts[1::2]) != sorted(stored):
        return None
    parts[1::2] = [own[code].popleft() for code in parts[1::2]]
    return "".join(parts)


def _with_breaks(target: str, text: str) -> str:
    """Put a text's line breaks into its translation: where that has as many, else in proportion."""
    breaks = list(_BREAK.finditer(text))
    lines = _STORED_BREAK.split(target)
    if len(lines) != len(breaks) + 1:
        shares = [match.start() / len(text) for match in breaks]
        lines = _cut(" ".join(lines), shares) if breaks else [" ".join(lines)]
    return "".join(map(str.__add__, lines, [*(match[0] for match in breaks), ""]))


def _cut(text: str, shares: list[float]) -> list[str]:
    """Cut a text at the gap nearest to each share of it. With too few, the last lines are empty."""
    masked = _CODE.sub(lambda code: "x" * len(code[0]), text)
    gaps = [gap.span() for gap in _GAP.finditer(masked)]
    lines: list[str] = []
    first = done = 0
    for share in shares[: len(gaps)]:
        end = max(first + 1, len(gaps) - (len(shares) - len(lines) - 1))
        wanted = share * len(text)
        after = bisect_left(gaps, (wanted,), first, end)
        near = range(max(first, after - 2), min(end, after + 2))
        costs = {
            n: abs(gaps[n][0] - wanted) / (4 if text[gaps[n][0] - 1] in ".,:;!?" else 1)
            for n in near
        }
        best = min(costs, key=costs.__getitem__)
        lines.append(text[done : gaps[best][0]])
        first, done = best + 1, gaps[best][1]
    return [*lines, text[done:], *[""] * (len(shares) - len(lines))]
