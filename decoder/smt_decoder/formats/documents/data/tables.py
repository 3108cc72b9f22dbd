"""CSV and TSV. The header's names are keys, and no cell becomes a number or a formula."""

import re
from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

from smt_decoder.formats.bitext.delimited import DELIMITER_HINT, best_delimiter, is_quoted_tsv
from smt_decoder.formats.documents.data.document import DataFile
from smt_decoder.formats.documents.data.trees import MOST_VALUES, Node, Tree
from smt_decoder.formats.documents.data.words import Role, Shape, role_of, shape_of

_SAMPLED_CHARACTERS = 50_000
_MOST_TITLE_ROWS = 10
_MOST_WORDS_OF_NAME = 4
_HINT = re.compile(rf"{DELIMITER_HINT}\r?\n")
_FORMULA = re.compile("[=+@＝＋＠－-]")
_ITEM = re.compile(r"[-+] +\w")  # of a list, which a spreadsheet cannot run
_TYPED = re.compile(r"[-+(]?[\d.][\d.,:/ -]*+(?:e[-+]?\d+|%|\))?|true|false|#[A-Z/0]+[!?]?", re.I)
_IS_DATA = re.compile(r"^\s*[-+]?(?!(?:19|20)\d\d\s*$)\d[\d.,/: -]*$|://|\w@\w")
_QUOTED = '"'


class _Dialect(NamedTuple):
    delimiter: str
    has_quotes: bool


class Csv(DataFile):
    """A table between commas, semicolons, tabs or bars."""

    def _dialect_of(self, lines: list[str]) -> _Dialect:
        delimiter = best_delimiter(lines)
        is_used = any(delimiter in line for line in lines)
        return _Dialect(delimiter if is_used else ",", has_quotes=True)

    @cached_property
    def _dialect(self) -> _Dialect:
        """The source's, in which its translation is read too."""
        start = self.decoded(self.content)[:_SAMPLED_CHARACTERS]
        if hint := _HINT.match(start):
            return _Dialect(hint[1], has_quotes=True)
        lines = re.split(r"\r\n?|\n", start)
        whole = lines[:-1] if len(start) == _SAMPLED_CHARACTERS else lines
        return self._dialect_of([line for line in whole if line.strip()])

    def _parse(self, text: str) -> Tree:
        tree = Tree(self.name, text)
        rows = self._rows(tree)
        top = list(islice(rows, _MOST_TITLE_ROWS))
        if not hasattr(self, "_header_row"):  # a translation has it where its source does
            self._header_row = _header_row(top)
        names: list[str] = []
        for number, row in enumerate(chain(top, rows)):
            is_header = number == self._header_row
            is_comment = text.startswith(("# ", "## "), row[0].start)
            tree.add(Node(None, []))
            for column, cell in enumerate(row):
                cell.key = names[column] if column < len(names) else str(column + 1)
                is_formula = _FORMULA.match(cell.text or "") and not _ITEM.match(cell.text or "")
                tree.add(Node(cell.key) if is_header or is_comment or is_formula else cell)
            tree.close()
            if is_header:
                names = [(cell.text or "").strip() or str(n) for n, cell in enumerate(row, 1)]
        return tree

    def _rows(self, tree: Tree) -> Iterator[list[Node]]:
        delimiter, has_quotes = self._dialect
        quoted = (
            r' *+(?P<quoted>"(?:[^"]++|"")*+") *+|(?! *+")' if has_quotes else "(?P<quoted>(?!))|"
        )
        cell = re.compile(
            rf"(?:{quoted}(?P<plain>[^{delimiter}\r\n]*+))(?P<end>[{delimiter}]|\r\n?|\n|\Z)"
        )
        text = tree.source
        place = hint.end() if (hint := _HINT.match(text)) else 0
        row: list[Node] = []
        while place < len(text) or row:
            if not (found := cell.match(text, place)):
                raise tree.refusal(
                    place, 'not CSV. Close each quote, and write one inside a cell as ""'
                )
            if found["quoted"]:
                content = found["quoted"][1:-1].replace('""', '"')
                row.append(Node(None, None, content, *found.span("quoted"), _QUOTED))
            else:
                row.append(Node(None, None, found["plain"], *found.span("plain")))
            place = found.end()
            if found["end"] != delimiter or len(row) > MOST_VALUES:
                yield row
                row = []

    def _kind(self, text: str) -> Hashable:
        return bool(_TYPED.fullmatch(text.strip()))

    def _spelled(self, text: str, node: Node) -> str:
        delimiter, has_quotes = self._dialect
        if not has_quotes:
            text = re.sub(r"[\t\r\n]", " ", text)
        is_item = _ITEM.match(text) and _ITEM.match(node.text or "")
        # A reader that knows quotes would take one at a cell's start for its own.
        opens_quote = not has_quotes and text.startswith('"') and (node.text or "")[:1] != '"'
        if (_FORMULA.match(text) and not is_item) or opens_quote or text[:1] in "\t\r":
            text = f" {text}"
        if has_quotes and (node.style == _QUOTED or re.search(f'["\r\n{delimiter}]', text)):
            return '"' + text.replace('"', '""') + '"'
        return text

    def render(self) -> bytes:
        """A spreadsheet reads UTF-8 only after a byte order mark, unless the source had none."""
        is_bare_utf8 = self.content == self.tree.source.encode()
        return (b"" if is_bare_utf8 else "\ufeff".encode()) + super().render()


class Tsv(Csv):
    """A table between tabs. Quotes are text, unless they stand where a spreadsheet puts them."""

    def _dialect_of(self, lines: list[str]) -> _Dialect:
        return _Dialect("\t", is_quoted_tsv(lines))


def _header_row(top: list[list[Node]]) -> int | None:
    """Return which row names the columns, if any does. Titles and comments may stand above it."""
    rows = [[(cell.text or "").strip() for cell in row] for row in top]
    widths = [sum(map(bool, row)) for row in rows]
    for number, row in enumerate(rows):
        if widths[number] >= min(2, max(*widths, 1)) and not row[0].startswith("# "):
            if not _is_header(row, rows[number + 1 :]):
                return None
            # A sparse row above a fuller one names groups of columns.
            is_fuller = max(widths[number + 1 : number + 2], default=0) > widths[number] + 1
            return number + (is_fuller and _is_header(rows[number + 1], rows[number + 2 :]))
    return None


def _is_header(names: list[str], below: list[list[str]]) -> bool:
    """Judge a first row. A known key, or a name above numbers, outweighs a sentence in it."""
    if re.search(r"\w\.\w", names[0]) or any(map(_IS_DATA.search, names)):
        return False
    for column, name in enumerate(names):
        cells = [row[column] for row in below if column < len(row) and row[column]]
        is_above_data = bool(name and cells) and all(map(_IS_DATA.search, cells))
        if is_above_data or (name.isalpha() and role_of(name) != Role.UNKNOWN):
            return True
    is_id = re.search(r"\d", names[0])
    is_long = any(len(name.split()) > _MOST_WORDS_OF_NAME for name in names)
    return not (is_id or is_long or Shape.SENTENCE in map(shape_of, names))
