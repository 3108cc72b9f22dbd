"""The messages of a program, in any document: PO, XLIFF, JSON, YAML or a table's cells.

A message may have placeholders, markup, an accelerator, date patterns and ICU's choices. Its
translation has the same, or else the message stays as it is and is reported.

    messages = Messages(document, all_texts)
    message = messages.add("{n, plural, one {# file} other {# files}}")
    ...                                  # the document's segments are translated
    message.translation()                # is the source, if message.untranslated gives a reason
    messages.skeleton(text)              # is equal for a source and its translation
"""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from operator import attrgetter

from smt_decoder.formats.documents.interface import Document
from smt_decoder.formats.documents.messages import date_patterns
from smt_decoder.formats.documents.messages.accelerators import Accelerators
from smt_decoder.formats.documents.messages.patterns import Dialect
from smt_decoder.formats.documents.messages.plans import PlannedText, Planner
from smt_decoder.formats.documents.messages.sources import MessageSource
from smt_decoder.formats.documents.messages.syntax import PLACEHOLDER, STAND_IN, pieces_of
from smt_decoder.formats.documents.messages.wordings import Example
from smt_decoder.formats.documents.pieces import Code, Piece, merged
from smt_decoder.formats.documents.segments import Segment, SegmentGroup

_PLAIN = Dialect()
_POSITION = re.compile(r"%\d+\$")


class Message(SegmentGroup):
    """A message that has been added to a document.

    Attributes:
        segments: One for its text, and one for each branch of a choice.
    """

    def __init__(
        self, source: "MessageSource", segments: list[Segment], text: PlannedText | None
    ) -> None:
        self.segments = segments
        self._source = source
        self._text = text

    @property
    def is_changed(self) -> bool:
        """Whether the translation differs from the source."""
        return self._written() != self._source.text

    def translation(self) -> str:
        """Return the translation of a message that was added as a string."""
        return "".join(map(str, self.translated_pieces()))

    def translated_pieces(self) -> list[Piece]:
        """Return the translation. A code comes once for each plural form that is made from it."""
        parts = STAND_IN.split(self._written())
        return merged(self._source.held.get(part, part) for part in parts)

    def _written(self) -> str:
        is_new = self._text and self.segments[0].is_wanted and not self.untranslated
        return self._text.written() if self._text and is_new else self._source.text


class Messages:
    """Adds the messages of one document.

    Args:
        document: Gets their segments, at its present `place`.
        texts: All its messages, which show whether it has accelerators.
        accelerator: Their mark, if the file declares one.
        key_of: Gives the key by which one of the document's own codes is compared.
    """

    def __init__(
        self,
        document: Document,
        texts: Iterable[str],
        accelerator: str = "",
        key_of: Callable[[Code], Hashable] = attrgetter("content"),
    ) -> None:
        self._document = document
        accelerators = Accelerators(list(texts), accelerator)
        self._source = partial(MessageSource, document, accelerators, key_of)

    def add(
        self,
        source: str | Sequence[Piece],
        is_wanted: bool = True,
        dialect: Dialect = _PLAIN,
        example: Example | None = None,
    ) -> Message:
        """Add a message, which may hold codes of the document's own.

        Raises:
            InputError: If it is past a limit.
        """
        read = self._source(source)
        parts, problem = read.parts()
        if not problem and date_patterns.is_pattern(read.text):
            problem = "it is a date pattern with words" * date_patterns.has_words(read.text)
        if problem:
            return self.left(source, problem if is_wanted else None)
        planner = Planner(read, is_wanted)
        text = planner.text(parts, dialect._replace(is_icu=len(parts) > 1), example)
        return Message(read, list(map(self._document.keep, planner.segments)), text)

    def left(self, source: str | Sequence[Piece], reason: str | None) -> Message:
        """Add a message that is not to be translated, and is reported if there is a reason."""
        segment = self._document.add(
            [source] if isinstance(source, str) else source, is_wanted=False
        )
        segment.line, segment.untranslated = "", reason
        return Message(self._source(source), [segment], None)

    def placeholders(self, text: str, dialect: Dialect = _PLAIN) -> frozenset[str]:
        """Return the spellings of a message's placeholders."""
        pieces = pieces_of(text, dialect, {})
        codes = (p for p in pieces if isinstance(p, Code) and p.name == PLACEHOLDER)
        return frozenset(_POSITION.sub("%", code.content.split(",")[0]) for code in codes)

    def skeleton(self, source: str | Sequence[Piece], dialect: Dialect = _PLAIN) -> Hashable:
        """Return all that a message shares with its translation."""
        read = self._source(source)
        parts, problem = read.parts()
        return problem or read.skeleton(parts, dialect._replace(is_icu=len(parts) > 1))
