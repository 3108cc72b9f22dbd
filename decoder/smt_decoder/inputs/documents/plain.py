"""Plain text as a document, for folders and uploads."""

from smt_decoder.inputs.documents.interface import Document


class PlainText(Document):
    """Each line is a segment."""

    def _read(self, content: bytes, encoding: str | None) -> None:
        for line in self.decoded(content, encoding).split("\n"):
            self.add([line])

    def render(self) -> bytes:
        return "\n".join(segment.text for segment in self.segments).encode()
