"""XLIFF 1.1, 1.2 and 2: units that have no translation get one, which is marked for review."""

from collections.abc import Callable, Collection
from copy import deepcopy
from functools import partial

from smt_decoder.base.errors import InputError
from smt_decoder.formats.documents.interface import Document, OtherLanguageError
from smt_decoder.formats.documents.messages.message import Message, Messages
from smt_decoder.formats.documents.xliff import marks as xliff_marks
from smt_decoder.formats.documents.xliff.inline import (
    InlineReader,
    empty,
    has_translated_part,
    switch_of,
    write_content,
)
from smt_decoder.formats.documents.xliff.skeleton import (
    Slot,
    holders_in,
    key_of,
    pairs_in,
    skeleton,
    source_of,
    targets_in,
)
from smt_decoder.formats.documents.xml_trees import (
    XML,
    Element,
    as_bytes,
    inherited,
    local_name,
    namespace,
    parse_xml,
)

_UNTRANSLATED_STATES = ("new", "needs-translation", "initial")


class Xliff(Document):
    """Each new target starts as a copy of its source, and is then rewritten in place."""

    def _read(self, content: bytes) -> None:
        self._root = root = self._parsed(content)
        self._ns = namespace(root)
        self._changes: list[Callable[[], object]] = []
        self._numbers = {pair: number for number, pair in enumerate(pairs_in(root))}
        self._filled: set[Slot] = set()
        self._old_targets = targets_in(root)
        texts = map(_words, root.iter(f"{self._ns}source"))
        self._messages: Messages = Messages(
            self, texts, key_of=lambda code: key_of(code, self._messages)
        )
        pairs = root.iter(f"{self._ns}trans-unit", f"{self._ns}segment")
        self._has_translations = any(map(self._has_translated_words, pairs))
        self._is_version_2 = "srcLang" in root.attrib or root.get("version", "").startswith("2")
        if self._is_version_2:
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

    def skeleton(self, content: bytes) -> object:
        root = self._parsed(content)
        return skeleton(root, self._filled, self._messages, self._old_targets)

    def _parsed(self, content: bytes) -> Element:
        root = parse_xml(self.decoded(content), self.name)
        if local_name(root) != "xliff":
            raise InputError(
                f"{self.name} is <{local_name(root)[:30]}>, not <xliff>. Check --input-format"
            )
        return root

    def _check_languages(self, holder: Element, source: str, target: str) -> None:
        """Compare two attributes with the model's languages, and declare its target language."""
        self.check_source(holder.get(source))
        self.check_target(holder.get(target), self._has_translations)
        label = self.new_label(holder.get(target))
        if label or (target == "trgLang" and target not in holder.attrib):
            holder.set(target, label or "und")  # which XLIFF 2 requires beside any target
        self._target_lang = holder.get(target)

    def _has_translated_words(self, pair: Element) -> bool:
        """A copy of the source is no translation, if its state says so."""
        source, target = (pair.find(f"{self._ns}{side}") for side in ("source", "target"))
        if source is None or target is None:
            return False
        if target.get("state", pair.get("state")) in _UNTRANSLATED_STATES:
            return _words(target).split() not in ([], _words(source).split())
        return bool(_words(target))

    def _read_unit_1(self, unit: Element) -> None:
        source, target = source_of(unit), unit.find(f"{self._ns}target")
        if source is None or not (reader := _reader_for(unit)):
            return
        locked = xliff_marks.locked_segments(unit)
        holders = holders_in(target)
        has_translation = self._has_translated_words(unit)
        if has_translation or (locked and holders and None not in holders):
            has_copies = target.get("state") in _UNTRANSLATED_STATES
            news = self._fill_segments(unit, reader, source, holders, locked, has_copies)
        elif locked and not holders_in(source).keys() - locked:
            return
        else:
            news = self._add_target(unit, reader, source, is_wanted=True, locked=locked)
        if news:
            self._changes.append(partial(xliff_marks.mark_unit_1, unit, news))

    def _fill_segments(
        self,
        unit: Element,
        reader: InlineReader,
        source: Element,
        targets: dict[str | None, Element],
        locked: Collection[str],
        has_copies: bool,
    ) -> dict[str | None, list[Message]]:
        """Complete a target of which only some sentences may be translated."""
        news = {}
        self.place = f"line {source.sourceline}"
        for mid, original in holders_in(source).items():
            target = targets.get(mid) if mid not in locked else None
            is_wanted = target is not None and bool(mid and _words(original))
            is_wanted = is_wanted and _words(target) in ("", _words(original) * has_copies)
            messages = self._read_holder(copy := deepcopy(original), original, reader, is_wanted)
            if is_wanted:
                news[mid] = messages
                self._filled.add((self._numbers[unit], mid))
                self._changes.append(partial(_move_content, copy, target))
        return news

    def _read_unit_2(self, unit: Element) -> None:
        if not (reader := _reader_for(unit)):
            return
        messages: list[Message] = []
        ignorables = []
        for pair in unit.iterchildren(f"{self._ns}segment", f"{self._ns}ignorable"):
            if (source := source_of(pair)) is None:
                continue
            if local_name(pair) == "ignorable":
                reader.pieces(deepcopy(source), keeps_space=True)  # a span may start or end in it
                ignorables += [source] if pair.find(f"{self._ns}target") is None else []
                continue
            is_wanted = not (self._has_translated_words(pair) or xliff_marks.is_locked(pair))
            if news := self._add_target(pair, reader, source, is_wanted):
                self._changes.append(partial(xliff_marks.mark_segment_2, pair, news[None]))
                messages += news[None]
        if messages:
            self._changes.append(partial(xliff_marks.note_unit_2, unit, messages))
            for source in ignorables:
                self._filled.add((self._numbers[source.getparent()], None))
                self._changes.append(partial(self._attach, deepcopy(source), source, None))

    def _add_target(
        self,
        pair: Element,
        reader: InlineReader,
        source: Element,
        is_wanted: bool,
        locked: Collection[str] = (),
    ) -> dict[str | None, list[Message]]:
        """Plan a source's translation. Return the messages of each segment that will have one."""
        self.place = f"line {source.sourceline}"
        target = pair.find(f"{self._ns}target")
        # Codes alone are all the translation that a source without words can have.
        needs_codes = len(source) > 0 and (target is None or not len(target))
        is_wanted = is_wanted and (bool(_words(source)) or needs_codes)
        copy = deepcopy(source)
        news = {}
        for mid, holder in ({None: copy} if self._is_version_2 else holders_in(copy)).items():
            if mid in locked:
                empty(holder)
            else:
                news[mid] = self._read_holder(holder, source, reader, is_wanted)
        if not is_wanted:
            return {}
        self._filled |= {(self._numbers[pair], mid) for mid in news}
        self._changes.append(partial(self._attach, copy, source, self._target_lang))
        return news

    def _read_holder(
        self, holder: Element, original: Element, reader: InlineReader, is_wanted: bool
    ) -> list[Message]:
        """Add the text of a copy, and of each <sub> in it. The inner ones are rewritten first."""
        keeps_space = inherited(original, f"{XML}space") == "preserve"
        subs = [sub for sub in holder.iter(f"{self._ns}sub") if _is_translated(sub)]
        messages = []
        for element in (*reversed(subs), holder):
            pieces = (reader if element is holder else InlineReader()).pieces(element, keeps_space)
            messages.append(message := self._messages.add(pieces, is_wanted))
            self._changes.append(partial(self._rewrite, element, message))
        return messages

    def _rewrite(self, holder: Element, message: Message) -> None:
        if message.is_changed:
            write_content(holder, message.translated_pieces(), self._is_version_2)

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


def _reader_for(unit: Element) -> InlineReader | None:
    """Return the reader of a unit's text, unless none of that may be translated."""
    is_translated = _is_translated(unit)
    if xliff_marks.is_locked(unit) or not (is_translated or has_translated_part(unit)):
        return None
    return InlineReader(is_translated)


def _is_translated(element: Element) -> bool:
    switches = map(switch_of, (element, *element.iterancestors()))
    return next((switch for switch in switches if switch is not None), True)


def _words(element: Element) -> str:
    return "".join(element.itertext("{*}*")).strip()


def _move_content(source: Element, target: Element) -> None:
    empty(target)
    target.text = source.text
    target.extend(list(source))
