"""gettext's PO files and templates: empty entries get translations, which are marked fuzzy."""

import re
from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

from smt_decoder.base.errors import InputError
from smt_decoder.files.po import Entry, quoted, read_entries
from smt_decoder.formats.documents.interface import Document, differs, is_language
from smt_decoder.formats.documents.messages.message import Message, Messages
from smt_decoder.formats.documents.messages.patterns import Dialect
from smt_decoder.formats.documents.messages.plurals import (
    counts_by_form,
    example_for,
    gettext_rule,
    takes_singular,
)
from smt_decoder.formats.documents.messages.wordings import NUMERIC, Example
from smt_decoder.formats.documents.po import marks as po_marks
from smt_decoder.formats.documents.po.marks import Edit
from smt_decoder.formats.documents.po.untranslatable import reason_to_leave
from smt_decoder.formats.documents.segments import first_reason

_PRINTF_FLAG = re.compile(
    "(?:c|objc|python|php|javascript|java-printf|perl|ruby|go|awk|lua|tcl|elisp|librep|boost|"
    "object-pascal|gcc-internal|gfc-internal)-format"
)
_SET_FIELDS = ("content-type", "language", "plural-forms")
_COUNT = re.compile(rf"{NUMERIC}|%[1n](?![$\d])")
_COUNT_OR_SOLE = re.compile(r"%s|\{0?\}")


class _Plan(NamedTuple):
    """An entry that gets new translations."""

    entry: Entry
    messages: dict[str, Message]  # by keyword, such as msgstr[1]
    kept: dict[str, str]  # the plural forms that it has already
    is_stale: bool


class Catalog(Document):
    """All lines stay as they are, but for the header and the entries that are translated."""

    def _read(self, content: bytes) -> None:
        self._lines, self._line_end, entries = self._parsed(content)
        self._header = next((entry for entry in entries if entry.is_header), None)
        self._entries = entries = [entry for entry in entries if not entry.is_header]
        self._settle_header()
        self._messages = Messages(
            self,
            (entry.texts["msgid"] for entry in entries),
            self._field("X-Accelerator-Marker") or "",
        )
        self._approved = Counter(e.translations[0] for e in entries if "fuzzy" not in e.flags)
        plans = enumerate(map(self._read_entry, entries, [None, *entries]))
        self._plans = {index: plan for index, plan in plans if plan}
        self._old_fuzzy = [
            entry
            for index, entry in enumerate(entries)
            if "fuzzy" in entry.flags and index not in self._plans
        ]
        if self._old_fuzzy:
            self.warn(
                f": {len(self._old_fuzzy):,} translation(s) were fuzzy already, and are kept "
                f"(the first is at {_place(self._old_fuzzy[0])}). Empty one to have it translated"
            )

    def render(self) -> bytes:
        edits = [edit for plan in self._plans.values() for edit in self._edits(plan)]
        lines: list[str] = []
        done = 0
        for old, new in sorted(self._header_edits() + edits, key=lambda e: (e[0].start, e[0].stop)):
            lines += self._lines[done : old.start] + new
            done = old.stop
        return self._line_end.join(lines + self._lines[done:]).encode()

    def skeleton(self, content: bytes) -> object:
        lines, _, entries = self._parsed(content)
        header = next((entry.translations[0] for entry in entries if entry.is_header), "")
        fields = [one for one in header.split("\n") if one.lower().split(":")[0] not in _SET_FIELDS]
        entries = [entry for entry in entries if not entry.is_header]
        return (
            list(filter(None, fields)),
            [line for line in lines if po_marks.is_lasting_comment(line)],
            [self._entry_skeleton(entry, self._plans.get(n)) for n, entry in enumerate(entries)],
        )

    def _entry_skeleton(self, entry: Entry, plan: _Plan | None) -> Hashable:
        if plan is None:
            return tuple(entry.texts.items()), tuple(entry.flags)
        texts, dialect = entry.texts, _dialect(entry)
        shapes = []
        for keyword, source in self._sources(plan.entry).items():
            text = texts.get(keyword)
            # A missing translation stands for its source, as it does in the program.
            is_missing = not text or text == plan.entry.texts.get(keyword)
            shape = self._messages.skeleton(source if is_missing else str(text), dialect)
            shapes.append(text if keyword in plan.kept else shape)
        keys = tuple(item for item in texts.items() if not item[0].startswith("msgstr"))
        return keys, frozenset(entry.flags) - {"fuzzy"}, tuple(shapes)

    def _parsed(self, content: bytes) -> tuple[list[str], str, list[Entry]]:
        """Return the lines, what ends them, and the entries."""
        text = self.decoded(content)
        line_end = "\r\n" if "\r\n" in text else "\n" if "\n" in text else "\r"
        lines = [line.rstrip("\r") for line in text.split(line_end[-1])]
        entries = list(read_entries(lines, self.name))
        if not entries:
            raise InputError(f"{self.name} has no msgid. Check how it was made")
        return lines, line_end, entries

    def _field(self, name: str) -> str | None:
        return self._header.header_field(name) if self._header else None

    def _settle_header(self) -> None:
        """Check the languages, and find the fields to set and the counts of each plural form."""
        self.check_source(self._field("X-Source-Language"))
        team = (self._field("Language-Team") or "").partition("<")[0].strip()
        declared = self._field("Language") or (team if is_language(team) else None)
        self.check_target(declared, any(any(entry.translations) for entry in self._entries))
        self._fields = {"Content-Type": "text/plain; charset=UTF-8"}
        if re.search("(?i)charset=utf-8", self._field("Content-Type") or ""):
            self._fields = {}
        if label := self.new_label(self._field("Language")):
            self._fields["Language"] = label.replace("-", "_")
        rule = self._field("Plural-Forms")
        is_own = not differs(declared, self.languages.target)
        self._forms = counts_by_form(rule or "") if is_own else []
        has_plurals = any("msgid_plural" in entry.texts for entry in self._entries)
        if self._forms or not (has_plurals or rule):
            return
        if not (rule := gettext_rule(self.languages.target)):
            if has_plurals:
                self.warn(
                    f": no plural rule is known for {self.languages.target}, so entries with "
                    "plurals are left empty. State one in Plural-Forms"
                )
            return
        self._fields["Plural-Forms"] = rule
        self._forms = counts_by_form(rule)

    def _sources(self, entry: Entry) -> dict[str, str]:
        """Return what each of an entry's translations is made from, by keyword."""
        singular, plural = entry.texts["msgid"], entry.texts.get("msgid_plural")
        if plural is None:
            return {"msgstr": singular}
        shapes = {self._messages.skeleton(text, _dialect(entry)) for text in (singular, plural)}
        return {
            f"msgstr[{index}]": singular if takes_singular(counts, len(shapes) == 1) else plural
            for index, counts in enumerate(self._forms)
        }

    def _read_entry(self, entry: Entry, before: Entry | None) -> _Plan | None:
        self.place = _place(entry)
        sources = self._sources(entry)
        is_stale = self._is_stale(entry)
        old = {} if is_stale else entry.texts
        kept = {keyword: old[keyword] for keyword in sources if old.get(keyword)}
        if len(kept) < len(sources) and (reason := reason_to_leave(entry, before, self._lines)):
            left = self._messages.left(entry.texts["msgid"], reason)
            return _Plan(entry, {"msgstr": left}, kept, is_stale)
        messages = {
            keyword: self._messages.add(
                source, keyword not in kept, _dialect(entry), self._example(entry, index, source)
            )
            for index, (keyword, source) in enumerate(sources.items())
        }
        return _Plan(entry, messages, kept, is_stale) if len(kept) < len(sources) else None

    def _example(self, entry: Entry, form: int, source: str) -> Example | None:
        if "msgid_plural" not in entry.texts:
            return None
        count = example_for(self._forms[form], source != entry.texts["msgid_plural"])
        return Example(count, _COUNT if _COUNT.search(source[:1000]) else _COUNT_OR_SOLE)

    def _is_stale(self, entry: Entry) -> bool:
        """Tell whether a fuzzy translation was made for another text, as msgmerge's guesses are."""
        if "fuzzy" not in entry.flags or not any(entry.translations):
            return False
        if entry.has_previous or self._approved[entry.translations[0]]:
            return True
        dialect = _dialect(entry)
        sources = (entry.texts["msgid"], entry.texts.get("msgid_plural", entry.texts["msgid"]))
        shapes = {self._messages.placeholders(text, dialect) for text in sources}
        return self._messages.placeholders(entry.translations[-1], dialect) not in shapes

    def _edits(self, plan: _Plan) -> list[Edit]:
        """Return lines of the file, each with what replaces them."""
        entry = plan.entry
        reason = first_reason(plan.messages.values())
        news = [message.translation() for message in plan.messages.values()]
        if news == entry.translations and not (reason or entry.has_previous):
            return []  # what looked like a guess is this model's translation
        edits = po_marks.comment_edits(
            entry, self._lines, reason, plan.is_stale, is_signed=bool(self._old_fuzzy)
        )
        if reason and not plan.is_stale:
            return edits
        new = []
        for keyword in self._sources(entry) if reason else plan.messages:
            text = "" if reason else plan.kept.get(keyword) or plan.messages[keyword].translation()
            new += quoted(keyword, text)
        old = [lines for keyword, lines in entry.lines.items() if keyword.startswith("msgstr")]
        return [*edits, (range(old[0].start, old[-1].stop), new)]

    def _header_edits(self) -> list[Edit]:
        if not self._fields:
            return []
        text = self._header.translations[0] if self._header else ""
        fields = text.removesuffix("\n").split("\n") if text else []
        for name, value in self._fields.items():
            names = [line.partition(":")[0].lower() for line in fields]
            index = names.index(name.lower()) if name.lower() in names else len(names)
            fields[index : index + 1] = [f"{name}: {value}"]
        lines = quoted("msgstr", "".join(f"{line}\n" for line in fields))
        if self._header:
            return [(list(self._header.lines.values())[-1], lines)]
        return [(range(0), ['msgid ""', *lines, ""])]


def _place(entry: Entry) -> str:
    return f"line {entry.lines['msgid'].start + 1}"


def _dialect(entry: Entry) -> Dialect:
    return Dialect(
        is_printf=any(map(_PRINTF_FLAG.fullmatch, entry.flags)),
        is_java="java-format" in entry.flags,
        is_lisp=not {"lisp-format", "scheme-format"}.isdisjoint(entry.flags),
    )
