"""Check the tables of a TOML file against dataclasses, and name the line of a mistake."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import fields
from difflib import get_close_matches
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from smt_decoder.base.errors import InputError
from smt_decoder.files.reading import read_lines
from smt_decoder.files.storage import Location

_KINDS = {str: "text in quotes", int: "a whole number", float: "a number", bool: "true or false"}


class Document:
    """A parsed TOML file that keeps its lines, to name them in errors."""

    def __init__(self, path: Location) -> None:
        self.path = path
        self._lines = list(read_lines([path], "windows-1252"))
        try:
            self.content = tomllib.loads("\n".join(self._lines))
        except (ValueError, RecursionError) as error:
            pattern = r"(.*) \(at (?:line (\d+), column \d+|end of document)\)"
            if match := re.fullmatch(pattern, str(error)):
                cause = match[1]
                line = match[2] or len(self._lines)
            else:
                cause = "too complex"
                line = 1
            raise InputError(
                f"{path}, line {line}: not TOML ({cause}). Write key = value, with text in "
                "straight quotes and / in paths"
            ) from None

    def checked(
        self, table: object, keys: Mapping[str, Any], section: str = "", index: int = 0
    ) -> dict[str, Any]:
        """Return a copy of a table whose keys are all in `keys`, with the types given there.

        `index` tells sections of one name apart.
        """
        assert isinstance(table, dict)
        for key, value in table.items():
            if key not in keys:
                (nearest,) = get_close_matches(key.lower().replace("-", "_"), keys, 1, 0)
                problem = f"unknown key {key[:40]!r}. The nearest valid key is {nearest!r}"
                raise self.error(problem, section, index, key)
            if not _conforms(value, keys[key]):
                problem = f"{key} must be {_described(keys[key], key)}"
                raise self.error(problem, section, index, key)
        return dict(table)

    def error(self, problem: str, section: str = "", index: int = 0, key: str = "") -> InputError:
        """Make an error that names the line of a key, or else of its section."""
        headers = [n for n, line in enumerate(self._lines) if _is_header(line, section)]
        start = (headers[index:] or [0])[0] if section else 0
        pattern = re.compile(rf"""(^|[\s\[{{,.])["']?{re.escape(key)}["']?\s*[=\].]""")
        key_lines = [
            n
            for n, text in enumerate(self._lines)
            if n >= start and pattern.search(text.partition("#")[0])
        ]
        if key and key_lines:
            place = f"{self.path}, line {key_lines[0] + 1}"
        elif headers:
            place = f"{self.path}, line {start + 1}"
        else:
            place = f"{self.path}"
        in_section = f"in [{section}], " if section else ""
        return InputError(f"{place}: {in_section}{problem}")


def keys_of(settings: type) -> dict[str, Any]:
    """Return a dataclass's fields, each with its type, as the keys of a section."""
    hints = get_type_hints(settings)
    return {field.name: hints[field.name] for field in fields(settings)}


def _is_header(line: str, section: str) -> bool:
    return bool(section and re.match(rf"\s*\[+\s*{section}\s*\]", line))


def _conforms(value: object, hint: Any) -> bool:
    """Tell whether a TOML value has the type `hint`.

    One string may stand for a list of strings, and an int for a float. No string may hold NUL.
    """
    origin = get_origin(hint)
    inner = get_args(hint)
    if origin in (Union, UnionType):
        return any(_conforms(value, choice) for choice in inner)
    if origin in (Sequence, list):
        if isinstance(value, str):
            return inner[0] is str and "\0" not in value
        return isinstance(value, list) and all(_conforms(item, inner[0]) for item in value)
    if isinstance(value, str) and "\0" in value:
        return False
    return type(value) is hint or (hint is float and type(value) is int)


def _described(hint: Any, key: str) -> str:
    """Put the type `hint` into words, for an error message."""
    origin = get_origin(hint)
    inner = get_args(hint)
    if origin in (Union, UnionType):
        return ", or ".join(_described(choice, key) for choice in inner if choice is not NoneType)
    if hint == list[dict]:  # type: ignore[type-arg]
        return f"[[{key}]] sections"
    if origin in (Sequence, list):
        return f"a list in [ ], each item {_described(inner[0], key)}"
    return _KINDS.get(hint, f"a [{key}] section")
