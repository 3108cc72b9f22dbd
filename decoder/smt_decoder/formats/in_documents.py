"""Lines of text, each with the document that it is in."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

from smt_decoder.base.strings import as_strings, hash_texts
from smt_decoder.config.arguments import checked
from smt_decoder.files.reading import require_same_length
from smt_decoder.formats.interface import Chunks, TextLines


@checked
class InDocuments(TextLines):
    """Stands in for a list of lines in `Translator`, which then keeps each document's terms alike.

    Args:
        lines: The text.
        documents: For each line, any name or number for its document.
    """

    def __init__(self, lines: Sequence[str], documents: Sequence[object]) -> None:
        super().__init__(lines)
        require_same_length(("the text", len(lines)), ("its documents", len(documents)))
        self._documents = [str(name).strip() for name in documents]

    def batches(self, size: int) -> list[slice]:
        """Cut only where no document goes on, since its later lines depend on its earlier ones."""
        last_lines = {name: line for line, name in enumerate(self._documents)}
        reaches = accumulate((last_lines[name] for name in self._documents), max)
        cuts = [0]
        for end, reach in enumerate(reaches, 1):
            if reach < end and (end - cuts[-1] >= size or end == len(self)):
                cuts.append(end)
        return [slice(*bounds) for bounds in pairwise(cuts)]

    def chunks(self, max_words: int | None) -> Chunks:
        return super().chunks(max_words)._replace(documents=hash_texts(as_strings(self._documents)))

    @property
    def _columns(self) -> list[list[str]]:
        return [self._lines, self._documents]
