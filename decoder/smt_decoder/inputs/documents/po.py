"""gettext's PO files and templates: empty entries get translations, which are marked fuzzy."""

import gettext
import re

from babel import UnknownLocaleError
from babel.messages.plurals import get_plural

from smt_decoder.base.errors import InputError
from smt_decoder.base.reviewing import LABEL, remark
from smt_decoder.files.po import Entry, declared_charset, quoted, read_entries
from smt_decoder.inputs.documents.interface import Document, differs, first_reason, is_language
from smt_decoder.inputs.documents.segments import Segment

_PLURAL_FORMS = re.compile(r"nplurals\s*=\s*([1-9])\s*;\s*plural\s*=\s*([^;]+)")
_PRINTF = re.compile(
    r"%%|%(?P<name>\d+\$|\([^()]*\))?[-+#0']*(?:\d+|\*)?(?:\.(?:\d+|\*))?"
    r"(?:<\w+>|(?:hh?|ll?|[Lqjzt])?[A-Za-z@])"
)
_BRACES = re.compile(r"\{\{|\}\}|\{(?P<name>\w[^{}]*)?(?:[:!][^{}]*)?\}")
_COUNTS = range(1000)


class Catalog(Document):
    """All lines stay as they are, but for the header and the entries that are translated."""

    def _read(self, content: bytes, encoding: str | None) -> None:
        text = self.decoded(content, encoding or declared_charset(content[:8192]))
        self._line_end = "\r\n" if "\r\n" in text else "\n" if "\n" in text else "\r"
        self._lines = re.split(r"\r*\n" if "\n" in text else "\r", text)
        entries = list(read_entries(self._lines, self.name))
        if not entries:
            raise InputError(f"{self.name} has no msgid. Check how it was made")
        self._header = next((entry for entry in entries if entry.is_header), None)
        messages = [entry for entry in entries if not entry.is_header]
        self.check_source(self._field("X-Source-Language"))
        team = (self._field("Language-Team") or "").partition("<")[0].strip()
        declared = self._field("Language") or (team if is_language(team) else None)
        has_translations = any(any(entry.translations) for entry in messages)
        self.check_target(declared, has_translations)

        self._fields = {"Content-Type": "text/plain; charset=UTF-8"}
        if re.search("(?i)charset=utf-8", self._field("Content-Type") or ""):
            self._fields = {}
        if label := self.new_label(self._field("Language")):
            self._fields["Language"] = label.replace("-", "_")
        self._forms: list[list[int]] = []  # the counts that take each plural form
        if any("msgid_plural" in entry.texts for entry in messages):
            self._forms = self._plural_forms(not differs(declared, self.languages.target))
        self._new = [(entry, self._read_entry(entry)) for entry in messages]

    def render(self) -> bytes:
        # From the last to the first, so that the numbers of the earlier lines still hold.
        edits = [edit for entry, segments in self._new for edit in self._edits(entry, segments)]
        edits += [edit for entry, segments in self._new for edit in self._remarks(entry, segments)]
        edits += self._header_edits()
        for lines, new in sorted(edits, key=lambda edit: (-edit[0].start, -edit[0].stop)):
            self._lines[lines.start : lines.stop] = new
        return self._line_end.join(self._lines).encode()

    def _field(self, name: str) -> str | None:
        return self._header.header_field(name) if self._header else None

    def _plural_forms(self, may_keep: bool) -> list[list[int]]:
        """Settle the file's plural rule: its own if that is usable, or else CLDR's."""
        if may_keep and (forms := _counts_by_form(self._field("Plural-Forms") or "")):
            return forms
        try:
            rule = get_plural((self.new_label(None) or "en").replace("-", "_")).plural_forms
        except (UnknownLocaleError, ValueError):
            self.warn(
                f": no plural rule is known for {self.languages.target}, so entries with plurals "
                "are left empty. State one in Plural-Forms"
            )
            return []
        self._fields["Plural-Forms"] = rule
        return _counts_by_form(rule)

    def _read_entry(self, entry: Entry) -> dict[str, Segment]:
        """Return a segment for each of the entry's translations that is missing, by keyword."""
        self.place = f"line {entry.lines['msgid'].start + 1}"
        sources = {"msgstr": entry.texts["msgid"]}
        if "msgid_plural" in entry.texts:
            forms = enumerate(self._forms)
            sources = {f"msgstr[{i}]": _source_for(entry, counts) for i, counts in forms}
        segments = {
            keyword: self.add([source], not entry.texts.get(keyword))
            for keyword, source in sources.items()
        }
        return segments if any(segment.is_wanted for segment in segments.values()) else {}

    def _edits(self, entry: Entry, segments: dict[str, Segment]) -> list[tuple[range, list[str]]]:
        """Return lines of the file, each with what replaces them."""
        if first_reason(segments.values()):
            return []
        new = []
        for keyword, segment in segments.items():
            text = _safe_format(entry, segment) if segment.is_wanted else entry.texts[keyword]
            if text is None:
                line = entry.lines["msgid"].start + 1
                self.warn(f", line {line}: left empty, as its placeholders did not come through")
                return []
            new += quoted(keyword, text)
        if not new:
            return []
        old = [lines for keyword, lines in entry.lines.items() if keyword.startswith("msgstr")]
        edits = [(range(old[0].start, old[-1].stop), new)]
        if "fuzzy" in entry.flags:
            return edits
        first = next(iter(entry.lines.values())).start
        # The flags go before any earlier msgid.
        marks = (
            n for n in range(entry.start, first) if self._lines[n].lstrip()[:2] in ("#,", "#|")
        )
        line = next(marks, first)
        if self._lines[line].lstrip().startswith("#,"):
            return [
                *edits,
                (range(line, line + 1), [self._lines[line].replace("#,", "#, fuzzy,", 1)]),
            ]
        return [*edits, (range(line, line), ["#, fuzzy"])]

    def _remarks(self, entry: Entry, segments: dict[str, Segment]) -> list[tuple[range, list[str]]]:
        """Return the edits that say why an entry stays empty, in place of an earlier run's."""
        comments = range(entry.start, next(iter(entry.lines.values())).start + 1)
        stale = [n for n in comments if segments and self._lines[n].startswith(f"# {LABEL}: ")]
        edits: list[tuple[range, list[str]]] = [(range(n, n + 1), []) for n in stale]
        if reason := first_reason(segments.values()):
            first = next(n for n in comments if self._lines[n].strip())
            edits.append((range(first, first), [f"# {remark(reason)}"]))
        return edits

    def _header_edits(self) -> list[tuple[range, list[str]]]:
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


def _counts_by_form(rule: str) -> list[list[int]]:
    """Return the counts that take each form of a Plural-Forms rule, or nothing if it is none."""
    if not (match := _PLURAL_FORMS.search(rule)):
        return []
    try:
        forms = list(map(gettext.c2py(match[2].strip()), _COUNTS))
    except (ValueError, SyntaxError, ZeroDivisionError):
        return []
    return [[n for n in _COUNTS if forms[n] == form] for form in range(int(match[1]))]


def _source_for(entry: Entry, counts: list[int]) -> str:
    """Choose the singular for the form of 1, unless that form must also show other numbers."""
    singular, plural = entry.texts["msgid"], entry.texts["msgid_plural"]
    if 1 not in counts or 2 in counts:
        return plural
    shows_number = all(
        _directives(p, singular) == _directives(p, plural) for p in (_PRINTF, _BRACES)
    )
    return singular if shows_number or counts == [1] else plural


def _directives(pattern: re.Pattern[str], text: str) -> tuple[list[str], list[str]]:
    """Return the placeholders that must stay in order, and those with names, sorted."""
    matches = [match for match in pattern.finditer(text) if match[0] not in ("%%", "{{", "}}")]
    return [m[0] for m in matches if not m["name"]], sorted(m[0] for m in matches if m["name"])


def _safe_format(entry: Entry, segment: Segment) -> str | None:
    """Return a translation that a program can format as it does the source, or else None."""
    text = segment.text
    source = "".join(map(str, segment.source))
    for flag in entry.flags:
        if flag in ("c-format", "python-format", "php-format", "objc-format", "javascript-format"):
            pattern, special = _PRINTF, "%"
        elif flag == "python-brace-format":
            pattern, special = _BRACES, "[{}]"
        else:
            continue
        if not re.search(special, pattern.sub("", source)):
            # A sign that the model wrote, as for "per cent", is doubled.
            text = re.sub(
                f"{pattern.pattern}|(?P<stray>{special})",
                lambda match: match[0] * (2 if match["stray"] else 1),
                text,
            )
        if _directives(pattern, text) != _directives(pattern, source):
            return None
    return text
