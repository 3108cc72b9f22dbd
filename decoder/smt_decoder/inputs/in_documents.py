"""Lines of text, each with the document that it is in."""

from collections.abc import Sequence
from typing import Self

from smt_decoder.base.strings import as_strings, digest_of, hash_texts
from smt_decoder.files.reading import require_same_length
from smt_decoder.inputs.interface import Chunks, TextLines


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

    def __repr__(self) -> str:
        """Name the content, as tuning's checkpoints go by that."""
        digest = digest_of(as_strings(self._lines + self._documents))
        return f"<{len(self)} lines in documents, {digest}>"

    def chunks(self, max_words: int | None) -> Chunks:
        return super().chunks(max_words)._replace(documents=hash_texts(as_strings(self._documents)))

    def _part(self, start: int, end: int) -> Self:
        return type(self)(self._lines[start:end], self._documents[start:end])
