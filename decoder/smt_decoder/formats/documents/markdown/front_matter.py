"""The fields at the top of a Markdown file, in YAML, TOML, JSON or as plain lines.

Only top-level fields that sites show are translated. Front matter that does not parse stays whole.
"""

import json
import re
import tomllib
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from smt_decoder.base.errors import InputError

YAML, TOML, JSON, PLAIN = "yaml", "toml", "json", "plain"
MOST_CHARACTERS = 200_000
MOST_LEVELS = 100

_SHOWN = re.compile(
    "(?:sub|link|menu|nav|short|page|sidebar)?[_-]?title|description|summary|excerpt|tagline|"
    "abstract|lead|(?:sidebar|pagination)_label",
    re.I,
)
# Jekyll's themes find a page's parent by its title.
_NAMES_A_TITLE = ("parent", "grand_parent", "ancestor")
_LANGUAGE_KEYS = ("lang", "language")
_FENCED = {
    YAML: re.compile(r"\n*+---++[ \t]*+\n(.*?)^(?:---++|\.\.\.)[ \t]*+$", re.S | re.M),
    TOML: re.compile(r"\n*+\+\+\+[ \t]*+\n(.*?)^\+\+\+[ \t]*+$", re.S | re.M),
}
_PLAIN = re.compile(
    r"(?:[A-Za-z][\w-]*+:(?: .*)?(?:\n|\Z)(?:[ -] .*\n)*+)++(?=\n|\Z|---)(---$)?", re.M
)
_PLAIN_KEY = re.compile(r"^(?:title|template|layout|slug|date|authors?|tags):", re.I | re.M)
_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_FIELDS = {
    TOML: re.compile(
        rf"""^[ \t]*+(\w++)[ \t]*+=[ \t]*+"""
        rf"""("{{3}}(?s:.*?)"{{3,5}}|'{{3}}(?s:.*?)'{{3,5}}|{_STRING}|'[^'\n]*+')""",
        re.M,
    ),
    JSON: re.compile(rf'"(\w++)"\s*+:\s*+({_STRING})|{_STRING}'),
    PLAIN: re.compile(r"^([\w-]++): ++(.+)$(?!\n[ -] )", re.M),
}
# tomllib takes quadratic time and memory over the parts of a key.
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|{_STRING}|'[^'\n]*+')[ \t]*+){{{MOST_LEVELS}}}"""
)
_TOO_DEEP = f"its front matter is over {MOST_LEVELS} levels deep. Flatten it"


class Field(NamedTuple):
    """A key with a string, and where that is spelled in the file."""

    key: str
    value: str
    line_start: int  # of the key
    start: int
    end: int

    @property
    def is_language(self) -> bool:
        return self.key.lower() in _LANGUAGE_KEYS


class FrontMatter:
    """The start of a text whose lines end in LF.

    Attributes:
        end: Where the body starts. It is 0 if there is no front matter.
        fields: Those that are shown, or that name the language.

    Raises:
        InputError: If it is past a limit. The message does not name the file.
    """

    def __init__(self, text: str) -> None:
        self._text = text
        self.syntax, start, stop, self.end = _find(text)
        if self.end > MOST_CHARACTERS:
            raise InputError(
                f"its front matter has over {MOST_CHARACTERS:,} characters. Shorten it"
            )
        try:
            fields = list(
                self._yaml(start, stop) if self.syntax == YAML else self._other(start, stop)
            )
        except (yaml.YAMLError, tomllib.TOMLDecodeError):
            fields = []
        is_in_menu = any(re.finditer("^nav_order:", text[start:stop], re.M))
        self.fields = [
            field
            for field in fields
            if _SHOWN.fullmatch(field.key)
            or (field.is_language and re.fullmatch("[A-Za-z_-]+", field.value))
            or (field.key in _NAMES_A_TITLE and (is_in_menu or not field.value.islower()))
        ]

    def spelled(self, value: str) -> str:
        if self.syntax == PLAIN:
            return " ".join(value.split())
        quoted = json.dumps(value, ensure_ascii=False)
        return re.sub("[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]", _as_escape, quoted)

    def _field(self, key: str, value: str, key_start: int, start: int, end: int) -> Field:
        return Field(key, value, self._text.rfind("\n", 0, key_start) + 1, start, end)

    def _yaml(self, start: int, stop: int) -> Iterator[Field]:
        depth = 0
        nodes: list[yaml.Event] = []  # the keys and values of the top mapping, by turns
        for event in yaml.parse(self._text[start:stop], yaml.SafeLoader):
            if depth == 0 and isinstance(event, yaml.SequenceStartEvent):
                return
            if depth == 1 and isinstance(event, yaml.NodeEvent):
                nodes.append(event)
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MOST_LEVELS:
                raise InputError(_TOO_DEEP)
        for key, value in zip(nodes[::2], nodes[1::2], strict=True):
            is_pair = isinstance(key, yaml.ScalarEvent) and isinstance(value, yaml.ScalarEvent)
            if is_pair and _is_string(value):
                first, last = start + value.start_mark.index, start + value.end_mark.index
                last = first + len(self._text[first:last].rstrip())
                yield self._field(key.value, value.value, start + key.start_mark.index, first, last)

    def _other(self, start: int, stop: int) -> Iterator[Field]:
        """Find fields by their spelling, and take those that their parser agrees with."""
        matches = (one for one in _FIELDS[self.syntax].finditer(self._text, start, stop) if one[1])
        if self.syntax == PLAIN:
            yield from (self._field(m[1], m[2], m.start(), *m.span(2)) for m in matches)
            return
        values = _load(self.syntax, self._text[start:stop])
        for match in matches:
            spelled = match[2] if self.syntax == JSON else f"value = {match[2]}"
            value = _load(self.syntax, spelled)
            value = value if self.syntax == JSON else value["value"]
            if values.get(match[1]) == value:
                del values[match[1]]
                yield self._field(match[1], value, match.start(), *match.span(2))


def _find(text: str) -> tuple[str, int, int, int]:
    """Return the syntax, the start and the end of the fields, and the start of the body."""
    for syntax, pattern in _FENCED.items():
        # After an empty line, only a key tells front matter from text between two rules.
        if (match := pattern.match(text)) and (text[0] != "\n" or re.match(r"\w+ ?[:=]", match[1])):
            return syntax, *match.span(1), match.end()
    if re.match(r'\{\s*+"', text):
        try:
            _, end = json.JSONDecoder(parse_int=str).raw_decode(text)
        except json.JSONDecodeError:
            return PLAIN, 0, 0, 0
        except RecursionError:
            raise InputError(_TOO_DEEP) from None
        return JSON, 0, end, end
    if (match := _PLAIN.match(text)) and _PLAIN_KEY.search(match[0]):
        # Hexo's YAML has no opening line.
        end = match.end()
        return (YAML, 0, match.start(1), end) if match[1] else (PLAIN, 0, end, end)
    return PLAIN, 0, 0, 0


def _load(syntax: str, text: str) -> Any:
    if syntax == JSON:
        return json.loads(text, parse_int=str)
    if _DEEP_KEY.search(text):
        raise InputError(_TOO_DEEP)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:  # a number of thousands of digits
        raise tomllib.TOMLDecodeError(error) from None


def _is_string(scalar: yaml.ScalarEvent) -> bool:
    """Tell text from a number, a date or a null, and from a value that others refer to."""
    tag = yaml.resolver.Resolver().resolve(yaml.ScalarNode, scalar.value, scalar.implicit)
    return tag.endswith(":str") and not (scalar.anchor or scalar.tag)


def _as_escape(match: re.Match[str]) -> str:
    return f"\\u{ord(match[0]):04x}"
