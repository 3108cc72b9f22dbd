"""Check the tables of a TOML file against dataclasses, and name the line of a mistake."""

import re
import tomllib
from dataclasses import fields
from typing import Any

from smt_decoder.base.errors import InputError, nearest
from smt_decoder.config.arguments import as_setting
from smt_decoder.config.validation import Mismatch, find_mismatch
from smt_decoder.files.decoding import ENCODING_REMEDY
from smt_decoder.files.reading import read_lines
from smt_decoder.files.storage import Location

_IN_TOML = {
    "a string": "text in quotes",
    "True or False": "true or false",
    "a list": "a list in [ ]",
}


class Document:
    """A parsed TOML file that keeps its lines, to name them in errors."""

    def __init__(self, path: Location) -> None:
        self.path = path
        try:
            self._lines = list(read_lines([path]))
        except InputError as error:  # TOML is always UTF-8, so no flag names its encoding
            raise InputError(str(error).replace(ENCODING_REMEDY, "Save it as UTF-8")) from None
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
        self, table: dict[str, Any], *kinds: type, section: str = "", index: int = 0
    ) -> dict[str, Any]:
        """Return a copy of a table. Each key must be a field of one of the dataclasses `kinds`.

        `index` tells sections of one name apart.
        """
        hints = {field.name: field.type for kind in kinds for field in fields(kind)}
        values = {}
        for key, given in table.items():
            if key not in hints:
                valid = nearest(key.replace("-", "_"), hints)
                problem = f"unknown key {key[:40]!r}. The nearest valid key is {valid!r}"
                raise self.error(problem, section, index, key)
            values[key] = value = as_setting(given, hints[key])
            if mismatch := find_mismatch(value, hints[key]):
                raise self.error(_explained(mismatch, key), section, index, key)
            items = value if isinstance(value, tuple) else [value]
            if any(isinstance(item, str) and "\0" in item for item in items):
                raise self.error(f"{key} holds a NUL character. Delete it", section, index, key)
        return values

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


def _is_header(line: str, section: str) -> bool:
    return bool(section and re.match(rf"\s*\[+\s*{section}\s*\]", line))


def _explained(mismatch: Mismatch, key: str) -> str:
    """Say in TOML's terms what a key's value must be."""
    words = _IN_TOML | {"a dict": f"a [{key}] section"}
    wanted = ", or ".join(words.get(one, one) for one in mismatch.wanted)
    return f"each item of {key} must be {wanted}" if mismatch.place else f"{key} must be {wanted}"
