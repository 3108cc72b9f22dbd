"""Translate documents, and read each result back before anyone gets it.

A translated file must have the skeleton of its source. Where it has not, the segments that are to
blame take the next safer way: stretch by stretch, then their source with a mark, then their
source alone.
"""

from collections import deque
from collections.abc import Iterable, Sequence

from smt_decoder.base.errors import InputError
from smt_decoder.base.untranslated import Untranslated
from smt_decoder.formats.documents.interface import Document
from smt_decoder.formats.documents.segments import Segment, Translate

BREAKS_MARKUP = "every translation changed the markup around it"
# A search for the segments to blame writes the file again and again. It goes on until it has
# written this many segments in all, within these numbers of tries.
_SEGMENTS_TO_TRY = 200_000
_LEAST_TRIES, _MOST_TRIES = 24, 400


class BrokenError(InputError):
    """A document cannot be written back with its skeleton, even with no translation."""


def translate_documents(
    documents: Sequence[Document],
    translate: Translate,
    keeps_tags: bool,
    refused: dict[Document, InputError] | None = None,
) -> list[bytes]:
    """Translate all text as one batch, and return each file's content.

    If `refused` is given, a file that cannot be written back is noted there, and keeps its content.
    """
    for adapter in {type(document) for document in documents}:
        adapter.connect(documents)
    segments = [segment for document in documents for segment in document.segments]
    translate_segments(segments, translate, keeps_tags)
    contents = []
    for document in documents:
        try:
            contents.append(_Writer(document, translate).checked_content())
        except BrokenError as error:
            if refused is None:
                raise
            refused[document] = error
            contents.append(document.content)
    return contents


def translate_segments(segments: Sequence[Segment], translate: Translate, keeps_tags: bool) -> None:
    """Give each wanted segment its `result`. Without `keeps_tags`, `translate` gets no tag."""
    waiting = [segment for segment in segments if segment.is_wanted and segment.line]
    if keeps_tags:
        whole = _translations(translate, (segment.line for segment in waiting))
        waiting = [segment for segment in waiting if not segment.accept(whole[segment.line])]
    runs = _translations(translate, (run for segment in waiting for run in segment.runs))
    for segment in waiting:
        segment.accept(runs)


def _translations(translate: Translate, lines: Iterable[str]) -> dict[str, str]:
    distinct = list(dict.fromkeys(lines))
    return dict(zip(distinct, translate(distinct) if distinct else [], strict=True))


class _Writer:
    """Writes one document whose segments have their answers. A segment is known by its index."""

    def __init__(self, document: Document, translate: Translate) -> None:
        self._document = document
        self._translate = translate
        self._skeleton = document.skeleton(document.content)

    def checked_content(self) -> bytes:
        document = self._document
        if self._is_sound(content := document.render()):
            return content
        if not self._is_sound(self._written([])):
            raise self._refusal()
        answered = [index for index, segment in enumerate(document.segments) if segment.answer]
        for take_safer_way in (self._by_stretches, self._as_marked_source, self._as_source):
            take_safer_way([document.segments[index] for index in self._blamed(answered)])
            if self._is_sound(content := self._written(answered)):
                return content
        raise self._refusal()

    def _by_stretches(self, segments: list[Segment]) -> None:
        runs = _translations(self._translate, (run for one in segments for run in one.runs))
        for segment in segments:
            segment.accept(runs)

    def _as_marked_source(self, segments: list[Segment]) -> None:
        for segment in segments:
            segment.accept(Untranslated(segment.line, segment.untranslated or BREAKS_MARKUP))

    def _as_source(self, segments: list[Segment]) -> None:
        """Leave out even the mark. The segments are still named in the log."""
        self._as_marked_source(segments)
        for segment in segments:
            segment.answer = None

    def _blamed(self, suspects: list[int]) -> list[int]:
        """Find the segments that break the file, by halving. With no tries left, halves are taken.

        A group is also taken whole if neither of its halves breaks the file.
        """
        tries = _SEGMENTS_TO_TRY // (len(self._document.segments) + 1)
        tries = min(max(tries, _LEAST_TRIES), _MOST_TRIES)
        groups = deque([suspects])
        blamed: list[int] = []
        while groups:
            group = groups.popleft()
            middle = len(group) // 2
            halves = [group[:middle], group[middle:]] if middle and tries > 0 else []
            tries -= len(halves)
            if breaking := [half for half in halves if not self._is_sound(self._written(half))]:
                groups.extend(breaking)
            else:
                blamed += group
        return blamed

    def _written(self, chosen: list[int]) -> bytes:
        """Write the file anew, with the answers of the chosen segments alone."""
        copy = self._document.read_again()
        for index in chosen:
            if answer := self._document.segments[index].answer:
                copy.segments[index].accept(answer)
        return copy.render()

    def _is_sound(self, content: bytes) -> bool:
        try:
            return self._document.skeleton(content) == self._skeleton
        except InputError:
            return False

    def _refusal(self) -> BrokenError:
        return BrokenError(
            f"{self._document.name} cannot be written back with its structure whole. "
            "Save it again with its own program, or translate it in parts"
        )
