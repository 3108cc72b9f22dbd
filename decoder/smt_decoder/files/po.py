"""The entries of a gettext PO file, each with the lines that it stands on.

Libraries for PO write the whole file anew. With the lines, a change touches only its entry.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from smt_decoder.base.errors import InputError

_STRING = r'"(?:[^"\\]|\\.)*+"'
_LINE = re.compile(rf"(msgctxt|msgid|msgid_plural|msgstr(?:\[\d{{1,2}}\])?)?((?:\s*{_STRING})+)")
_ESCAPE = re.compile(r"((?:\\[0-3]?[0-7]{1,2}|\\x[0-9A-Fa-f]{1,2})+)|\\(.)")
_LETTERS = dict(zip('abfnrtv"\\', '\a\b\f\n\r\t\v"\\', strict=True))
_ESCAPED = str.maketrans({character: f"\\{letter}" for letter, character in _LETTERS.items()})


@dataclass
class Entry:
    """A message. Lines count from 0."""

    start: int  # the line of its first comment, or else of its first keyword
    parts: dict[str, list[str]] = field(default_factory=dict)  # by keyword, such as msgstr[1]
    lines: dict[str, range] = field(default_factory=dict)  # likewise
    flags: list[str] = field(default_factory=list)
    has_previous: bool = False  # whether #| gives the text that its translation was made for

    @cached_property
    def texts(self) -> dict[str, str]:
        return {keyword: "".join(parts) for keyword, parts in self.parts.items()}

    @property
    def comments(self) -> range:
        """The lines before its first keyword."""
        return range(self.start, next(iter(self.lines.values())).start)

    @property
    def is_header(self) -> bool:
        return not self.texts["msgid"] and "msgctxt" not in self.texts

    @property
    def translations(self) -> list[str]:
        """One text, or one for each plural form."""
        return [text for keyword, text in self.texts.items() if keyword.startswith("msgstr")]

    def header_field(self, name: str) -> str | None:
        match = re.search(rf"^{name}:[ \t]*(.*)", self.translations[0], re.M | re.I)
        return match[1].strip() if match else None


def read_entries(lines: Iterable[str], name: str) -> Iterator[Entry]:
    """Yield the entries, but for obsolete ones."""
    entry = Entry(0)
    keyword = ""
    number = 0
    for number, line in enumerate(map(str.strip, lines)):
        if not line:
            continue
        match = _LINE.fullmatch(line)
        begins_entry = line.startswith("#") or (match and match[1] in ("msgctxt", "msgid"))
        if begins_entry and keyword.startswith("msgstr"):
            yield entry
            entry, keyword = Entry(number), ""
        if line.startswith("#~"):
            entry, keyword = Entry(number + 1), ""
        elif line.startswith("#"):
            entry.flags += re.findall(r"[^\s,]+", line[2:]) if line.startswith("#,") else []
            entry.has_previous |= line.startswith("#|")
        elif not match or not (match[1] or keyword):
            raise _error(name, number, "this is no keyword with a quoted text")
        else:
            if match[1] and not _may_follow(match[1], keyword, entry):
                raise _error(name, number, f"{match[1]} is out of place")
            keyword = match[1] or keyword
            text = "".join(_unquoted(string) for string in re.findall(_STRING, match[2]))
            entry.parts.setdefault(keyword, []).append(text)
            first = entry.lines[keyword].start if keyword in entry.lines else number
            entry.lines[keyword] = range(first, number + 1)
    if keyword.startswith("msgstr"):
        yield entry
    elif keyword:
        raise _error(name, number, "the last entry has no msgstr")


def quoted(keyword: str, text: str) -> list[str]:
    """Return the lines for a keyword and its text. Each line of the text gets its own."""
    parts = [f'"{part.translate(_ESCAPED)}"' for part in re.findall(r".*\n|.+", text)] or ['""']
    return [f"{keyword} {parts[0]}"] if len(parts) == 1 else [f'{keyword} ""', *parts]


def _may_follow(keyword: str, previous: str, entry: Entry) -> bool:
    if keyword.startswith("msgstr["):
        forms = sum(name.startswith("msgstr") for name in entry.parts)
        return "msgid_plural" in entry.parts and int(keyword[7:-1]) == forms
    allowed = {"msgctxt": [""], "msgid": ["", "msgctxt"]}
    return previous in allowed.get(keyword, ["msgid"])


def _unquoted(string: str) -> str:
    def read(match: re.Match[str]) -> str:
        if not match[1]:
            return _LETTERS.get(match[2], match[0])
        codes = match[1].split("\\")[1:]
        return bytes(int(c[1:], 16) if c[0] == "x" else int(c, 8) for c in codes).decode(
            errors="replace"
        )

    return _ESCAPE.sub(read, string[1:-1])


def _error(name: str, line: int, problem: str) -> InputError:
    return InputError(f"{name}, line {line + 1}: {problem}. Check the file with msgfmt")
