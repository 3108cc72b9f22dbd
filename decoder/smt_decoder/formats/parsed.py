"""Lines of text with a parser's tree for each."""

from collections.abc import Iterator, Sequence

from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import as_strings
from smt_decoder.config.arguments import checked
from smt_decoder.files.conllu import conllu_blocks
from smt_decoder.files.reading import Paths, find_files, is_conllu, raw_blocks, require_same_length
from smt_decoder.files.storage import Location
from smt_decoder.formats.interface import Chunks, TextLines
from smt_decoder.text.dependencies import as_brackets
from smt_decoder.text.trees import BadTreeError, parse_trees


@checked
class Parsed(TextLines):
    """Lines with their trees. It stands in for a list of lines in `Translator`.

    Args:
        lines: The text.
        trees: For each line a tree in brackets, as `read_trees` gives, or an empty string.
    """

    def __init__(self, lines: Sequence[str], trees: Sequence[str]) -> None:
        super().__init__(lines)
        require_same_length(("the text", len(lines)), ("its trees", len(trees)))
        self._given = list(trees)
        try:
            self._trees = parse_trees(as_strings(trees))
        except BadTreeError as error:
            raise InputError(f"tree {error.line + 1}: {error.problem}") from None

    def chunks(self, max_words: int | None) -> Chunks:
        return super().chunks(max_words)._replace(trees=self._trees)

    @property
    def _columns(self) -> list[list[str]]:
        return [self._lines, self._given]


def read_trees(files: Paths, encoding: str | None = None) -> list[str]:
    """Return each sentence of some files as a tree in brackets.

    Args:
        files: Paths or globs. A file named *.conllu has dependency trees, and any other a tree in
            brackets on each line.
        encoding: Of the files that have no byte order mark, such as "windows-1252".
    """
    trees: list[str] = []
    for path in find_files(files):
        lines = [tree for block in tree_blocks(path, encoding) for tree in block]
        try:
            parse_trees(as_strings(lines))
        except BadTreeError as error:
            raise InputError(f"{path}, line {error.line + 1}: {error.problem}") from None
        trees += lines
    return trees


def tree_blocks(path: Location, encoding: str | None) -> Iterator[list[str]]:
    """Yield the trees of a file, a few megabytes at a time."""
    blocks = raw_blocks(path, encoding)
    if not is_conllu(path):
        return blocks
    return (as_brackets(words).to_pylist() for words in conllu_blocks(blocks, str(path)))
