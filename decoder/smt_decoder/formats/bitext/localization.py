"""XLIFF and gettext PO files as corpora. What still awaits review is left out."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

from smt_decoder.base.errors import InputError
from smt_decoder.base.language_codes import base_code
from smt_decoder.base.progress import log
from smt_decoder.files import reading
from smt_decoder.files.decoding import UNDECODABLE, DecodedText
from smt_decoder.files.po import read_entries
from smt_decoder.files.xml_stream import XmlStream
from smt_decoder.formats.bitext.columns import Choice, Pairs
from smt_decoder.formats.bitext.tmx import NATIVE_CODE

_ENTRIES_PER_BLOCK = 10_000
_APART = ("x", "ph", "sub")  # these often stand for a line break or a picture, between words
_PAIRS = ("trans-unit", "segment")


def read_po(blocks: Iterator[list[str]], name: str, choice: Choice) -> Iterator[Pairs]:
    """Yield each translated message. One with plural forms gives its first and its last."""
    is_turned = False
    entries = read_entries(chain.from_iterable(blocks), name)
    refuse_columns(name, choice)
    while block := list(islice(entries, _ENTRIES_PER_BLOCK)):
        sources, targets = [], []
        for entry in block:
            if entry.is_header:
                source, target = map(entry.header_field, ("X-Source-Language", "Language"))
                is_turned = is_reversed(name, source, target, choice)
            elif "fuzzy" not in entry.flags:
                pairs = [(entry.texts["msgid"], entry.translations[0])]
                if plural := entry.texts.get("msgid_plural"):
                    has_singular = len(entry.translations) > 1
                    pairs = [*(pairs if has_singular else ()), (plural, entry.translations[-1])]
                sources += [_one_line(source) for source, target in pairs if target]
                targets += [_one_line(target) for _, target in pairs if target]
        yield (targets, sources) if is_turned else (sources, targets)


def read_xliff(
    text: DecodedText, pieces: Iterable[str], choice: Choice, lenient: bool
) -> Iterator[Pairs]:
    """Yield each translated unit or segment, without its inline codes."""
    refuse_columns(text.name, choice)
    parser = _Units(text.name, choice)
    damage = reading.Damage(text, lenient)
    for _ in parser.parse(pieces):
        units, parser.units = parser.units, []
        damage.count(len(units), [line for line, s, t in units if UNDECODABLE in s + t])
        yield [source for _, source, _ in units], [target for _, _, target in units]
    damage.report()
    if parser.unreviewed:
        log.info("Leaving out %d units of %s that await review", parser.unreviewed, text.name)


def refuse_columns(name: str, choice: Choice) -> None:
    if choice.columns:
        raise InputError(
            f"{name} has no columns, only a source and a target. Leave {choice.flag} out"
        )


def is_reversed(name: str, source: str | None, target: str | None, choice: Choice) -> bool:
    """Tell whether a file's languages are the wanted ones the other way round. Refuse others."""

    def fit(*wanted: str | None) -> bool:
        pairs = zip((source, target), wanted, strict=True)
        return all(not (a and b) or base_code(a) == base_code(b) for a, b in pairs)

    if fit(choice.source_lang, choice.target_lang):
        return False
    if fit(choice.target_lang, choice.source_lang):
        return True
    raise InputError(
        f"{name} translates {f'from {source} ' if source else ''}into {target}, not between "
        f"{choice.source_lang} and {choice.target_lang}. Check --source-lang and --target-lang"
    )


def _one_line(text: str) -> str:
    return " ".join(text.split())


class _Units(XmlStream):
    """Collects the pairs of an XLIFF file from the XML parser's events."""

    def __init__(self, name: str, choice: Choice) -> None:
        super().__init__(name)
        self.units: list[tuple[int, str, str]] = []  # the line, the source and the target
        self.unreviewed = 0
        self._choice = choice
        self._is_reversed = False
        self._sides: dict[str, list[str]] = {}
        self._awaits_review = False
        # For each open element: its tag, whether it is translated, and where its text goes.
        self._open: list[tuple[str, bool, list[str] | None]] = [("", True, None)]

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        parent, is_translated, parts = self._open[-1]
        if not parent and tag != "xliff":
            raise self.error(f"this is <{tag[:30]}>, not <xliff>. Export the file as XLIFF")
        source = attributes.get("srcLang") or attributes.get("source-language")
        if source and tag in ("xliff", "file"):
            target = attributes.get("trgLang") or attributes.get("target-language")
            self._is_reversed = is_reversed(self.name, source, target, self._choice)
        if tag in _PAIRS:
            self._sides = {}
            self._awaits_review = "needs-review" in attributes.get("subState", "")
        elif tag in ("source", "target") and parent in _PAIRS:
            parts = self._sides[tag] = []
            self._awaits_review |= attributes.get("state", "").startswith(("new", "needs-"))
        elif parts is not None:
            parts.append(" " * (tag in _APART))
            parts = None if tag in NATIVE_CODE else parts
        is_translated = attributes.get("translate", "yes" if is_translated else "no") != "no"
        self._open.append((tag, is_translated, parts))

    def end(self, tag: str) -> None:
        _, is_translated, _ = self._open.pop()
        if tag not in _PAIRS or not is_translated:
            return
        source, target = (_one_line("".join(self._sides.get(s, ()))) for s in ("source", "target"))
        if source and target and self._awaits_review:
            self.unreviewed += 1
        elif source and target:
            self.units.append(
                (self.line, target, source) if self._is_reversed else (self.line, source, target)
            )

    def text(self, content: str) -> None:
        if (parts := self._open[-1][2]) is not None:
            parts.append(content)
