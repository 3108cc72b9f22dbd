"""Take a paragraph's tree apart into a flat list. Word's text and that of charts are alike here."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from smt_decoder.formats.documents.docx.controls import stands_apart
from smt_decoder.formats.documents.xml_trees import Element, local_name, namespace

CONTAINERS = ("hyperlink", "smartTag", "customXml", "sdt", "sdtContent", "bdo", "dir", "fldSimple")
INSERTIONS = ("ins", "moveTo")
DELETIONS = ("del", "moveFrom")
# Word works these out again, and they would only split words.
DROPPED = ("proofErr", "lastRenderedPageBreak", "softHyphen")
NO_BREAK_HYPHEN = "\u2011"

# Elements and attributes that do not change how a run looks.
_NO_FORMATTING = ("lang", "altLang", "noProof", "dirty", "err", "smtClean", "id", "hint")
_SCRIPTS = ("vertAlign", "position", "baseline")
_LEAST_SHIFT = re.compile(r"-?(?:[4-9]|[1-9]\d+)|su\w+script")  # in half points
_CODE_STYLE = re.compile(
    r"(?i:html)?(Source)?Code(Char|Block)?|Verbatim.*|HTMLPreformatted|MacroText"
)
# In these an m is no m, but a mu or a picture.
_SYMBOL_FONT = re.compile(r"Symbol|W(?:ing|eb)dings.*|Zapf ?Dingbats|MT Extra")

# A run's properties: for each, its element's name and one attribute's name and value.
Look = frozenset[tuple[str, str, str]]


@dataclass(frozen=True, eq=False, slots=True)
class Format:
    """What the runs of a paragraph that look the same have in common."""

    properties: Element | None
    base: Look  # without what raises or lowers it
    is_script: bool
    is_code: bool
    is_hidden: bool


class Part(NamedTuple):
    """A run's text or other child, an element beside the runs, or an edge of a container."""

    content: Element | str
    format: Format | None = None  # of its run
    change: Element | None = None  # the tracked change that it is in
    step: int = 0  # 1 at the start of a container, and -1 at its end

    @property
    def is_inserted(self) -> bool:
        return self.change is not None and local_name(self.change) in INSERTIONS

    @property
    def is_deleted(self) -> bool:
        return self.change is not None and local_name(self.change) in DELETIONS


class PartReader:
    """Reads one paragraph. `script_styles` are the styles that raise or lower their text."""

    def __init__(self, paragraph: Element, script_styles: set[str]) -> None:
        self._ns = namespace(paragraph)
        self._script_styles = script_styles
        self._formats: dict[Look, Format] = {}
        self.parts: list[Part] = []
        self._read(paragraph, None)

    def _read(self, parent: Element, change: Element | None) -> None:
        for child in parent:
            name = local_name(child)
            if child.tag == f"{self._ns}r":
                self._read_run(child, change)
            elif name in INSERTIONS + DELETIONS and not _undoes(name, change):
                self._read(child, child)
            elif name in CONTAINERS and not self._is_whole(child, name):
                self.parts.append(Part(child, step=1))
                self._read(child, change)
                self.parts.append(Part(child, step=-1))
            elif name not in DROPPED and not is_properties(name):
                self.parts.append(Part(child, None, change))

    def _is_whole(self, container: Element, name: str) -> bool:
        """Tell whether a container's text is no part of the sentence around it."""
        if name == "fldSimple":
            return not shows_text(container.get(f"{self._ns}instr", ""))
        return name == "sdt" and stands_apart(container)

    def _read_run(self, run: Element, change: Element | None) -> None:
        shared = self._format(next(run.iterchildren(f"{self._ns}rPr"), None))
        for child in run:
            name = local_name(child)
            if name == "ruby":
                # The reading spells the source's sounds, and has no place in a translation.
                for base in child.iterchildren(f"{self._ns}rubyBase"):
                    self._read(base, change)
            elif name != "rPr" and name not in DROPPED:
                self.parts.append(Part(child, shared, change))

    def _format(self, properties: Element | None) -> Format:
        look = frozenset(() if properties is None else _settings(properties))
        if known := self._formats.get(look):
            return known
        shifts = {one for one in look if self._shifts(*one)}
        values = {name: value for name, key, value in look if key in ("val", "ascii", "")}
        self._formats[look] = new = Format(
            properties,
            base=look - shifts,
            is_script=bool(shifts),
            is_code=is_code_style(values.get("rStyle", ""))
            or bool(_SYMBOL_FONT.fullmatch(values.get("rFonts", ""))),
            is_hidden=values.get("vanish") in ("", "1", "true", "on"),
        )
        return new

    def _shifts(self, name: str, key: str, value: str) -> bool:
        if name in _SCRIPTS or key in _SCRIPTS:
            return bool(_LEAST_SHIFT.fullmatch(value))
        return name == "rStyle" and value in self._script_styles


def _settings(properties: Element) -> Iterator[tuple[str, str, str]]:
    """Yield what a `Look` holds. What a tracked change has replaced is told from what is set."""
    prefix = ""
    for element in properties.iter("{*}*"):
        name = local_name(element)
        if name in _NO_FORMATTING:
            continue
        attributes = element.items()
        if not attributes and name != "rPr":
            yield prefix + name, "", ""
        for full_key, value in attributes:
            if (key := full_key.rpartition("}")[2]) not in _NO_FORMATTING:
                yield prefix + name, key, value
        if name == "rPrChange":
            prefix = "former "


def _undoes(name: str, change: Element | None) -> bool:
    """Tell whether a change takes back the one around it. Its text is then in neither version."""
    return change is not None and (name in INSERTIONS) != (local_name(change) in INSERTIONS)


def script_styles_of(styles: Element) -> set[str]:
    """Return the ids of the styles that raise or lower their text."""
    ns = namespace(styles)
    return {
        style.get(f"{ns}styleId", "")
        for style in styles.iterchildren(f"{ns}style")
        for mark in style.iterfind(f"{ns}rPr/{ns}vertAlign")
        if mark.get(f"{ns}val") != "baseline"
    }


def shows_text(instruction: str) -> bool:
    """Tell whether a field's result is text of the document. Word fills in all others."""
    return instruction.lstrip().upper().startswith(("HYPERLINK", "TOC", "FORMTEXT"))


def is_code_style(style: str) -> bool:
    return bool(_CODE_STYLE.fullmatch(style))


def is_properties(name: str) -> bool:
    """Tell whether an element of this name describes its parent, and is no part of its content."""
    return name.endswith("Pr") or name == "fldData"
