"""Plain text as a document, for folders and uploads."""

from smt_decoder.formats.documents.interface import Document


class PlainText(Document):
    """Each line is a segment."""

    def _read(self, content: bytes) -> None:
        for number, line in enumerate(self.decoded(content).split("\n"), 1):
            self.place = f"line {number}"
            self.add([line])

    def skeleton(self, content: bytes) -> int:
        return self.decoded(content).count("\n")

    def render(self) -> bytes:
        return "\n".join(segment.text for segment in self.segments).encode()
