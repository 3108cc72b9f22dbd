"""A parser for the choices in ICU's MessageFormat: plural, selectordinal, select and choice.

All text keeps its spelling, simple arguments and quotes included, so the parts add up to the
message. MediaWiki's {{PLURAL:$1|page|pages}} and the "one file|%count% files" of Symfony and
Laravel are read as choices too.
"""

import re
from typing import NamedTuple

DEEPEST = 16  # choices inside each other

_HEAD = re.compile(
    r"\{\s*+(?P<name>[^\s{},]++)\s*+,\s*+(?P<kind>plural|selectordinal|select|choice)\s*+,"
    r"(?:\s*+offset\s*+:\s*+(?P<offset>\d{1,9}))?"
    r"|\{\{(?i:plural|gender):(?P<value>[^{}|]*+)(?=\|)"
)
# An apostrophe starts a quotation only before a character of the syntax.
QUOTATION = r"'[{}#|<>](?:[^']|'')*+'"
_MARK = re.compile(rf"''|{QUOTATION}|'[{{}}]|[{{}}|]")
_MARK_WITHOUT_QUOTES = re.compile(r"[{}|]|\[\[[^\[\]{}]*+\]\]")
_KEY = re.compile(r"\s*+(?P<key>[^\s{}]++(?: ++[^\s{}]++)*+)\s*+\{")  # Angular allows spaces
_END = re.compile(r"\s*+\}")
_LIMIT = re.compile(r"\|?\s*+(?P<key>-?[\d.∞]++\s*+[#<≤])")
_WIKI_KEY = re.compile(r"\|(?P<key>(?:\d++=)?)")
PIPED_COUNT = re.compile(r"%count%|:count\b|\{\{ ?(?:count|limit) ?\}\}")
_PIPED_FORM = re.compile(r"(?![\[\]]|\{\d|\w+: )\S")  # with no interval or label
_WIKI_END = re.compile(r"\}\}")


class IcuError(ValueError):
    """A message has a choice that is not well-formed."""


class TooDeepError(ValueError):
    """A message has choices nested more than `DEEPEST` deep."""


class Branch(NamedTuple):
    """One wording of a choice, with the syntax before and after it."""

    key: str
    opening: str
    parts: "list[Part]"
    closing: str

    def named(self, key: str) -> "Branch":
        """Return a copy of a plural's branch under another key."""
        opening = self.opening.replace(self.key, key, 1)
        return self._replace(key=key, opening=opening if opening[0].isspace() else f" {opening}")


class Choice(NamedTuple):
    """An argument whose value chooses among several wordings."""

    name: str
    kind: str
    offset: int
    opening: str
    branches: list[Branch]
    closing: str


Part = str | Choice


def parse(message: str) -> list[Part]:
    """Split a message into texts and choices. Without a choice, any text is one part.

    Raises:
        IcuError, TooDeepError: See there.
    """
    if forms := _piped_forms(message):
        branches = [Branch("", "|" * bool(n), [form], "") for n, form in enumerate(forms)]
        return ["", Choice("count", "pipes", 0, "", branches, ""), ""]
    if "{" not in message or not _HEAD.search(message):
        return [message]
    is_wiki = "{{PLURAL:" in message.upper()
    parts = _Parser(message).parts(0, "", _MARK_WITHOUT_QUOTES if is_wiki else _MARK)
    if all(isinstance(part, str) for part in parts):
        raise IcuError("an apostrophe hides a choice")
    return parts


def _piped_forms(message: str) -> list[str]:
    """Return the forms of a plural that are only known by their order, if the message is one."""
    forms = message.split("|")
    is_plural = 2 <= len(forms) <= 6 and PIPED_COUNT.search(forms[-1]) and not _HEAD.search(message)
    is_plain = all(_PIPED_FORM.match(form) and form.count("{") == form.count("}") for form in forms)
    return forms if is_plural and is_plain else []


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._position = 0

    def parts(self, depth: int, enders: str, marks: re.Pattern[str]) -> list[Part]:
        """Read up to one of `enders` that no inner brace holds, or with none to the end."""
        parts: list[Part] = []
        start = self._position
        braces = 0
        while mark := marks.search(self._text, self._position):
            self._position = mark.end()
            if head := _HEAD.match(self._text, mark.start()):
                parts += [self._text[start : mark.start()], self._choice(head, depth + 1)]
                start = self._position
            elif mark[0] in ("'{", "'}"):
                raise IcuError("a quotation has no end")
            elif not braces and mark[0] in tuple(enders):
                self._position = mark.start()
                return [*parts, self._text[start : mark.start()]]
            elif mark[0] in ("{", "}"):
                braces += 1 if mark[0] == "{" else -1
                if braces < 0:
                    raise IcuError("a brace closes nothing")
        if enders or braces:
            raise IcuError("a brace is not closed")
        return [*parts, self._text[start:]]

    def _choice(self, head: re.Match[str], depth: int) -> Choice:
        if depth > DEEPEST:
            raise TooDeepError
        self._position = head.end()
        kind = head["kind"] or "wiki"
        key_pattern = {"wiki": _WIKI_KEY, "choice": _LIMIT}.get(kind, _KEY)
        is_braced = key_pattern is _KEY
        name = head["name"] or head["value"]
        # Angular, whose arguments are named so, has no quotations.
        marks = _MARK_WITHOUT_QUOTES if kind == "wiki" or name.startswith("VAR_") else _MARK
        branches = []
        while key := key_pattern.match(self._text, self._position):
            self._position = key.end()
            parts = self.parts(depth, "}" if is_braced else "|}", marks)
            self._position += is_braced
            branches.append(Branch(key["key"], key[0], parts, "}" * is_braced))
        end = (_WIKI_END if kind == "wiki" else _END).match(self._text, self._position)
        if not (end and branches):
            raise IcuError("a choice has text outside its branches")
        self._position = end.end()
        return Choice(name, kind, int(head["offset"] or 0), head[0], branches, end[0])
