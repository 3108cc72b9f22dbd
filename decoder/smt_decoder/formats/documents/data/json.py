"""JSON, with JSON Lines, ARB, and the comments and last commas that editors allow."""

import json
import re
from functools import cached_property

from smt_decoder.formats.documents.data.document import DataFile
from smt_decoder.formats.documents.data.trees import Node, Tree

_TOKEN = re.compile(
    r"(?:[ \t\r\n]++|//[^\r\n]*+|/\*(?:[^*]++|\*(?!/))*+\*/)*+"
    r'(?:(?P<string>"(?:[^"\\\x00-\x1f]++|\\["\\/bfnrt]|\\u[\da-fA-F]{4})*+")'
    r"|(?P<other>(?:-?(?:0|[1-9]\d*+)(?:\.\d++)?(?:[eE][-+]?\d++)?|true|false|null|NaN|-?Infinity)"
    r"(?![\w.+-]))|(?P<mark>[\[\]{}:,])|(?P<end>\Z)|(?P<wrong>))",
    re.ASCII,
)
_CLOSERS = {"[": "]", "{": "}"}
# Some readers of JSON Lines end a line at these.
_LINE_BREAK = re.compile("[\x85\u2028\u2029]")
_VALUE, _KEY, _COLON, _COMMA = (
    "a value",
    "a key in double quotes",
    "a colon",
    "a comma or a bracket",
)


class Json(DataFile):
    """A file may have any number of values, one after the other."""

    def _parse(self, text: str) -> Tree:
        tree = Tree(self.name, text)
        closers: list[str] = []
        key: str | None = None
        expected = _VALUE
        for token in _TOKEN.finditer(text):
            kind = str(token.lastgroup)
            spelling, (start, end) = token[kind], token.span(kind)
            if kind == "end" and not closers:
                break
            if closers[-1:] == [spelling] and key is None:
                closers.pop()
                tree.close()
                expected = _COMMA if closers else _VALUE
            elif expected == _COMMA and spelling == ",":
                expected = _KEY if closers[-1] == "}" else _VALUE
            elif expected == _KEY and kind == "string":
                key, expected = _string(spelling), _COLON
            elif expected == _COLON and spelling == ":":
                expected = _VALUE
            elif expected == _VALUE and spelling in _CLOSERS:
                tree.add(Node(key, [], start=start))
                closers.append(_CLOSERS[spelling])
                key, expected = None, _KEY if spelling == "{" else _VALUE
            elif expected == _VALUE and kind in ("string", "other"):
                tree.add(
                    Node(key, None, _string(spelling) if kind == "string" else None, start, end)
                )
                key, expected = None, _COMMA if closers else _VALUE
            else:
                raise tree.refusal(
                    start,
                    f"not JSON, as {expected} should come here. Mend it. For plain lines, give "
                    "--input-format text",
                )
        return tree

    @cached_property
    def _escapes_letters(self) -> bool:
        return self.tree.source.isascii() and "\\u" in self.tree.source

    def _spelled(self, text: str, node: Node) -> str:
        spelling = json.dumps(text, ensure_ascii=self._escapes_letters)
        return _LINE_BREAK.sub(lambda found: f"\\u{ord(found[0]):04x}", spelling)


def _string(spelling: str) -> str:
    return json.loads(spelling) if "\\" in spelling else spelling[1:-1]
