"""XLIFF 1.1, 1.2 and 2: units that have no translation get one, which is marked for review."""

import re
from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import partial

from smt_decoder.base.errors import InputError
from smt_decoder.inputs.documents.interface import Document, OtherLanguageError
from smt_decoder.inputs.documents.segments import Code, Kind, Piece, Segment, partners
from smt_decoder.inputs.documents.xliff_marks import mark_segment_2, mark_unit_1, note_unit_2
from smt_decoder.inputs.documents.xml_trees import (
    XML,
    Element,
    allowed_in_xml,
    as_bytes,
    local_name,
    namespace,
    parse_xml,
)

_CONTAINERS = ("g", "pc", "mrk")
# Elements that open or close a span, and the attributes that pair them.
_OPENINGS = {"bx": "x", "bpt": "pt", "sc": "c", "sm": "m"}
_CLOSINGS = {"ex": "x", "ept": "pt", "ec": "c", "em": "m"}
_PAIRING_ATTRIBUTES = ("rid", "startRef", "id")
_UNTRANSLATED_STATES = ("new", "needs-translation", "initial")
_INDENTED_LINE = re.compile(r"\r?\n[ \t]+")


class Xliff(Document):
    """Each new target starts as a copy of its source, and is then rewritten in place."""

    def _read(self, content: bytes, encoding: str | None) -> None:
        self._root = root = parse_xml(self.decoded(content, encoding), self.name)
        if local_name(root) != "xliff":
            raise InputError(
                f"{self.name} is <{local_name(root)[:30]}>, not <xliff>. Check --input-format"
            )
        self._ns = namespace(root)
        self._changes: list[Callable[[], object]] = []
        self._kept_spans: set[str] = set()  # that are open. They may run over several segments
        pairs = root.iter(f"{self._ns}trans-unit", f"{self._ns}segment")
        self._has_translations = any(map(self._has_translation, pairs))
        if "srcLang" in root.attrib or root.get("version", "").startswith("2"):
            self._check_languages(root, "srcLang", "trgLang")
            for unit in root.iter(f"{self._ns}unit"):
                self._read_unit_2(unit)
            return
        files = list(root.iter(f"{self._ns}file"))
        skipped = []
        for file in files:
            try:
                self._check_languages(file, "source-language", "target-language")
            except OtherLanguageError as error:
                skipped.append(error)
                continue
            for unit in file.iter(f"{self._ns}trans-unit"):
                self._read_unit_1(unit)
        if skipped and len(skipped) == len(files):
            raise skipped[0]
        if skipped:
            self.warn(f": {len(skipped)} of its <file> parts are of other languages, and are left")

    def render(self) -> bytes:
        for change in self._changes:
            change()
        return as_bytes(self._root) + b"\n"

    def _check_languages(self, holder: Element, source: str, target: str) -> None:
        """Compare two attributes with the model's languages, and declare its target language."""
        self.check_source(holder.get(source))
        self.check_target(holder.get(target), self._has_translations)
        label = self.new_label(holder.get(target))
        if label or (target == "trgLang" and target not in holder.attrib):
            holder.set(target, label or "und")  # which XLIFF 2 requires beside any target
        self._target_lang = holder.get(target)

    def _has_translation(self, pair: Element) -> bool:
        """A copy of the source is none, if its state says so."""
        source, target = (pair.find(f"{self._ns}{side}") for side in ("source", "target"))
        if source is None or target is None:
            return False
        if target.get("state", pair.get("state")) in _UNTRANSLATED_STATES:
            return _words(target) not in ("", _words(source))
        return bool(_words(target))

    def _read_unit_1(self, unit: Element) -> None:
        source = unit.find(f"{self._ns}seg-source")
        if source is None:
            source = unit.find(f"{self._ns}source")
        if source is None or _inherited(unit, "translate") == "no":
            return
        first = len(self.segments)
        if self._has_translation(unit):
            has_news = self._fill_empty_segments(source, unit.find(f"{self._ns}target"))
            self._read_copy(source, is_wanted=False)
        else:
            has_news = self._add_target(source, is_wanted=True)
        if has_news:
            self._changes.append(partial(mark_unit_1, unit, self.segments[first:]))

    def _fill_empty_segments(self, source: Element, target: Element) -> bool:
        """Complete a target of which only some sentences are translated."""
        sources = {marker.get("mid"): marker for marker in _segment_markers(source)}
        has_copies = target.get("state") in _UNTRANSLATED_STATES
        has_news = False
        for marker in _segment_markers(target):
            if (original := sources.get(marker.get("mid"))) is None:
                continue
            if not _words(marker) or (has_copies and _words(marker) == _words(original)):
                copy, has_words = self._read_copy(original, is_wanted=True)
                self._changes.append(partial(_move_content, copy, marker))
                has_news |= has_words
        return has_news

    def _read_unit_2(self, unit: Element) -> None:
        if _inherited(unit, "translate") == "no":
            return
        self._kept_spans.clear()
        has_news = False
        first_of_unit = len(self.segments)
        for source in unit.iterfind(f"{self._ns}segment/{self._ns}source"):
            segment = source.getparent()
            first = len(self.segments)
            if self._add_target(source, not self._has_translation(segment)):
                self._changes.append(partial(mark_segment_2, segment, self.segments[first:]))
                has_news = True
        if has_news:
            self._changes.append(partial(note_unit_2, unit, self.segments[first_of_unit:]))
        for source in unit.iterfind(f"{self._ns}ignorable/{self._ns}source"):
            if has_news and source.getparent().find(f"{self._ns}target") is None:
                self._changes.append(partial(self._attach, deepcopy(source), source, None))

    def _add_target(self, source: Element, is_wanted: bool) -> bool:
        """Plan a source's translation. Tell whether there will be one."""
        copy, has_words = self._read_copy(source, is_wanted)
        is_new = is_wanted and (has_words or bool(_words(source)) or len(source) > 0)
        if is_new:
            self._changes.append(partial(self._attach, copy, source, self._target_lang))
        return is_new

    def _attach(self, copy: Element, source: Element, lang: str | None) -> None:
        """Make a translated copy the target. An empty target that is there keeps its attributes."""
        target = source.getparent().find(f"{self._ns}target")
        if target is None:
            kept = {k: v for k, v in source.attrib.items() if k in (f"{XML}space", f"{XML}lang")}
            target = source.makeelement(f"{self._ns}target", kept)
            source.addnext(target)
            previous = source.getprevious()
            indent = source.getparent().text if previous is None else previous.tail
            source.tail, target.tail = indent, source.tail or target.tail
        if f"{XML}lang" in target.attrib:
            if lang:
                target.set(f"{XML}lang", lang)
            else:
                del target.attrib[f"{XML}lang"]
        _move_content(copy, target)

    def _read_copy(self, source: Element, is_wanted: bool) -> tuple[Element, bool]:
        """Return a copy that will hold the translation, and whether it has any words."""
        self.place = f"line {source.sourceline}"
        copy = deepcopy(source)
        keeps_space = _inherited(source, f"{XML}space") == "preserve"
        holders = [*(_segment_markers(copy) or [copy]), *copy.iter(f"{self._ns}sub")]
        has_words = False
        for holder in holders:
            pieces = _apart_from_kept_spans(_pieces(holder, keeps_space), self._kept_spans)
            segment = self.add(_with_order(list(pieces)), is_wanted)
            self._changes.append(partial(_rewrite, holder, segment))
            has_words |= bool(segment.line)
        return copy, has_words


def _words(element: Element) -> str:
    return "".join(element.itertext("{*}*")).strip()


def _inherited(element: Element, attribute: str) -> str | None:
    values = (holder.get(attribute) for holder in (element, *element.iterancestors()))
    return next(filter(None, values), None)


def _segment_markers(element: Element) -> list[Element]:
    return [marker for marker in element.iter("{*}mrk") if marker.get("mtype") == "seg"]


def _is_kept(element: Element) -> bool:
    switches = (value for name, value in element.attrib.items() if name.endswith("translate"))
    return element.get("mtype") == "protected" or "no" in switches


def _pieces(element: Element, keeps_space: bool) -> Iterator[Piece]:
    """Yield an element's content. That of each code is a list of elements and texts."""

    def text(content: str | None) -> str:
        # Without xml:space, an indented line is only how the file was laid out.
        return content or "" if keeps_space else _INDENTED_LINE.sub(" ", content or "")

    yield text(element.text)
    for child in element:
        name = local_name(child)
        if name in _CONTAINERS and not _is_kept(child):
            yield Code(Kind.OPENING, [child], name)
            yield from _pieces(child, keeps_space)
            yield Code(Kind.CLOSING, [], name)
        elif name in _OPENINGS or name in _CLOSINGS:
            pair = next(filter(None, map(child.get, _PAIRING_ATTRIBUTES)), "")
            kind = Kind.OPENING if name in _OPENINGS else Kind.CLOSING
            yield Code(kind, [child], f"{(_OPENINGS | _CLOSINGS)[name]} {pair}")
        elif not name or name == "it":
            yield Code(Kind.MARK, [child], is_ordered=True)
        else:
            is_break = child.get("ctype") == "lb" or child.get("subType") == "xlf:lb"
            yield Code(Kind.BREAK if is_break else Kind.OBJECT, [child])
        yield text(child.tail)


def _apart_from_kept_spans(pieces: Iterator[Piece], open_spans: set[str]) -> Iterator[Piece]:
    """Turn the text from an <sm translate="no"/> to its <em/> into objects."""
    for piece in pieces:
        if isinstance(piece, str):
            yield Code(Kind.OBJECT, [piece]) if open_spans and piece else piece
            continue
        if piece.kind == Kind.CLOSING:
            open_spans.discard(piece.name)
        elif piece.name.startswith("m ") and _is_kept(piece.content[0]):
            open_spans.add(piece.name)
        yield piece


def _with_order(pieces: list[Piece]) -> list[Piece]:
    """Keep all codes in order, if some may not be reordered or their spans overlap."""
    codes = [piece for piece in pieces if isinstance(piece, Code)]
    paired = partners(codes)
    elements = (part for code in codes for part in code.content if not isinstance(part, str))
    is_fixed = any(element.get("canReorder") in ("no", "firstNo") for element in elements)
    if is_fixed or any(code.name in _CONTAINERS and code not in paired for code in codes):
        for code in codes:
            code.is_ordered = True
    return pieces


def _rewrite(holder: Element, segment: Segment) -> None:
    if not segment.is_changed:
        return
    _empty(holder)
    parents = [holder]
    for piece in segment.result:
        for part in [piece] if isinstance(piece, str) else piece.content:
            _append(parents[-1], part)
        if isinstance(piece, Code) and piece.name in _CONTAINERS:
            if piece.kind == Kind.OPENING:
                _empty(piece.content[0])
                parents.append(piece.content[0])
            else:
                parents.pop()


def _append(parent: Element, part: Element | str) -> None:
    if not isinstance(part, str):
        part.tail = None
        parent.append(part)
    elif len(parent):
        parent[-1].tail = (parent[-1].tail or "") + allowed_in_xml(part)
    else:
        parent.text = (parent.text or "") + allowed_in_xml(part)


def _empty(element: Element) -> None:
    element.text = None
    del element[:]


def _move_content(source: Element, target: Element) -> None:
    _empty(target)
    target.text = source.text
    target.extend(list(source))
