"""Stream XML that may come from anywhere.

No DTD or external entity is loaded, and no entity can expand into a huge text.
"""

import re
from collections.abc import Iterable, Iterator
from html.entities import html5
from xml.parsers import expat

from smt_decoder.base.errors import InputError

_LONGEST_ENTITY = 200
FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# XML forbids those characters even by number, and translators' tools write them all the same.
_CONTROL = re.compile(
    rf"{FORBIDDEN.pattern}"
    r"|&#(?:x0{0,3}(?:1[0-9a-fA-F]|[0-8bcefBCEF])|0{0,3}(?:[0-8]|1[124-9]|2[0-9]|3[01]));"
)
_LONGEST_REFERENCE = 10


class XmlStream:
    """A streaming parser whose subclass gets each element's start, text and end.

    Tags come without their namespace prefixes. With no subclass, it only checks the text.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_NEVER)
        # So that &nbsp; is skipped, and no error, without a DOCTYPE. Expat takes no keywords.
        parser.UseForeignDTD(True)  # noqa: FBT003
        parser.StartElementHandler = lambda tag, attrs: self.start(tag.rpartition(":")[2], attrs)
        parser.EndElementHandler = lambda tag: self.end(tag.rpartition(":")[2])
        parser.CharacterDataHandler = self.text
        parser.EntityDeclHandler = self._check_entity
        parser.SkippedEntityHandler = self._undeclared_entity

    def start(self, tag: str, attributes: dict[str, str]) -> None: ...

    def end(self, tag: str) -> None: ...

    def text(self, content: str) -> None: ...

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def error(self, problem: str) -> InputError:
        """Make the error for a problem on the line that is being parsed."""
        return InputError(f"{self.name}, line {self.line}: {problem}")

    def parse(self, pieces: Iterable[str]) -> Iterator[None]:
        """Parse the pieces, and yield after each so that the caller can take what it held."""
        waiting = ""
        has_begun = False
        try:
            for piece in pieces:
                text = waiting + piece if has_begun else piece.lstrip()
                # A character reference may be cut in two, so it waits for the next piece.
                end = text.rfind("&", -_LONGEST_REFERENCE)
                text, waiting = (text, "") if end < 0 else (text[:end], text[end:])
                has_begun = has_begun or bool(text)
                self._parser.Parse(_CONTROL.sub(" ", text))
                yield
            self._parser.Parse(_CONTROL.sub(" ", waiting), True)  # noqa: FBT003  # the final piece
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise self.error(f"not well-formed XML ({cause}). Export the file again") from None
        yield

    def _check_entity(self, name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        """Refuse the declaration of any entity but a short, plain text."""
        if (
            value is None
            or is_parameter
            or len(value) > _LONGEST_ENTITY
            or re.search("&(?!#)", value)
        ):
            raise self.error(
                f"the entity {name[:30]} is external, long, or made of other entities. "
                "Remove its declaration, and write out its text"
            )

    def _undeclared_entity(self, name: str, is_parameter: bool) -> None:
        """Read an entity of HTML, such as &nbsp;, and refuse any other that is not declared."""
        if is_parameter or f"{name};" not in html5:
            raise self.error(f"the entity {name[:30]} is not declared here. Write out its text")
        self.text(html5[f"{name};"])
