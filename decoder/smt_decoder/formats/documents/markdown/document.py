"""Markdown as sites write it, and MDX. Only the places that hold text are rewritten."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Self

from smt_decoder.base.errors import InputError
from smt_decoder.base.reviewing import remark
from smt_decoder.formats.documents import templates
from smt_decoder.formats.documents.interface import Document
from smt_decoder.formats.documents.markdown.anchors import Anchor, Links, anchors_of
from smt_decoder.formats.documents.markdown.front_matter import TOML, YAML, FrontMatter
from smt_decoder.formats.documents.markdown.inline import Inline
from smt_decoder.formats.documents.markdown.links import Titled
from smt_decoder.formats.documents.markdown.page import DEFINITION, ONLY_CODE, Page, Passage
from smt_decoder.formats.documents.markdown.skeleton import skeleton_of
from smt_decoder.formats.documents.pieces import spelt
from smt_decoder.text.splicing import Edit, spliced

_OPTS_OUT = re.compile(r"""translate=["']?no\b|\.notranslate\b""")


class Markdown(Document):
    """A translated paragraph is written on one line, but for breaks that may mean something."""

    _is_mdx = False

    def _read(self, content: bytes) -> None:
        self._text, self._line_end = self._with_plain_line_ends(content)
        self._front, self._page = self._parsed(self._text)
        self._site = self._links = Links.of(self._text, self._page)
        self._fields = {}
        for field in self._front.fields:
            self.place = "line " + str(self._text.count("\n", 0, field.start) + 1)
            if field.is_language:
                self.check_source(field.value)
            else:
                self._fields[field] = self.add(templates.pieces_of(field.value))
        self._passages: dict[int, Inline | Titled] = {}
        page = self._page
        line, position = self._text.count("\n", 0, self._front.end) + 1, 0
        for number, passage in enumerate(page.passages):
            line += page.mask.shown(page.text[position : passage.start]).count("\n")
            self.place, position = f"line {line}", passage.start
            with self._naming_the_file():
                if passage.role == DEFINITION:
                    self._passages[number] = Titled(passage.text, page, self)
                elif not self._opts_out(passage):
                    self._passages[number] = Inline(passage, page, self)

    @classmethod
    def connect(cls, documents: Sequence[Document]) -> None:
        pages = [document for document in documents if isinstance(document, Markdown)]
        # A site's layouts, menus and data may link to its pages too.
        others = (one.content for one in documents if not isinstance(one, Markdown))
        layouts = (content.decode(errors="replace") for content in others)
        site = Links.between([*(page._links for page in pages), *map(Links.of, layouts)])
        for page in pages:
            page._site = site

    def read_again(self) -> Self:
        copy = super().read_again()
        copy._site = self._site
        return copy

    def render(self) -> bytes:
        front = spliced(self._text[: self._front.end], self._field_edits())
        body = self._page.mask.shown(spliced(self._page.text, self._passage_edits()))
        return (front + body).replace("\n", self._line_end).encode()

    def skeleton(self, content: bytes) -> object:
        if content is self.content:
            text, front, page = self._text, self._front, self._page
        else:
            text, _ = self._with_plain_line_ends(content)
            front, page = self._parsed(text)
        fields = spliced(
            text[: front.end], ((field.start, field.end, "") for field in front.fields)
        )
        return (
            re.sub(f"^# {remark('')}.*\n", "", fields, flags=re.M),
            [templates.skeleton_of(field.value) for field in front.fields],
            page.is_mdx,
            skeleton_of(page, self._anchors()),
        )

    def _with_plain_line_ends(self, content: bytes) -> tuple[str, str]:
        """Return the text with LF, and the line end that the file has first."""
        text = self.decoded(content).replace("\0", "\ufffd")
        line_end = re.search(r"\r\n?|\n", text)
        return re.sub(r"\r\n?", "\n", text), line_end[0] if line_end else "\n"

    def _parsed(self, text: str) -> tuple[FrontMatter, Page]:
        with self._naming_the_file():
            front = FrontMatter(text)
            return front, Page(text[front.end :], self._is_mdx, self.languages.source)

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def _opts_out(self, passage: Passage) -> bool:
        """Tell whether attributes at the end of a passage say that it is not to be translated."""
        last_line = self._page.mask.shown(passage.text.rpartition("\n")[2])
        attributes = last_line if last_line.startswith("{") else passage.attributes
        return bool(_OPTS_OUT.search(self._page.mask.shown(attributes)))

    def _anchors(self) -> dict[int, Anchor]:
        return anchors_of(self._page, self._links, self._site, bool(self._front.end))

    def _field_edits(self) -> Iterator[Edit]:
        for field in self._front.fields:
            segment = self._fields.get(field)
            if segment is None:
                if label := self.new_label(field.value):
                    spelled = self._text[field.start : field.end]
                    yield field.start, field.end, spelled.replace(field.value, label)
            elif segment.is_changed:
                yield field.start, field.end, self._front.spelled(spelt(segment.result))
            elif segment.untranslated and self._front.syntax in (YAML, TOML):
                yield field.line_start, field.line_start, f"# {remark(segment.untranslated)}\n"

    def _passage_edits(self) -> Iterator[Edit]:
        anchors = self._anchors()
        for number, read in self._passages.items():
            passage = self._page.passages[number]
            text = self._page.text[passage.start : passage.end]
            anchor = anchors.get(number, Anchor())
            if read.is_changed:
                text = str(read)
            elif not (anchor.is_numbered or (read.untranslated and self._page.is_mdx)):
                # The id stays by itself. In MDX, even the words of a mark would change it.
                anchor = Anchor()
            if read.untranslated:
                text = self._marked(text, passage, read.untranslated)
            yield passage.start, passage.end, anchor.before + text + anchor.after

    def _marked(self, text: str, passage: Passage, reason: str) -> str:
        """Put a comment after the last words. At their start, it would make the line HTML."""
        words = re.sub(r'[{}\[\]*$"]', "", remark(reason))
        comment = f"{{/* {words} */}}" if self._is_mdx else f"<!-- {words} -->"
        if passage.role == DEFINITION:
            margin = re.sub(r"[^>\t]", " ", text.partition("[")[0]) if "[" in text else ""
            return f"{text}\n{margin}{comment}"
        lines = text.split("\n")
        with_words = [
            n for n, line in enumerate(lines) if not ONLY_CODE.fullmatch(line.strip("> \t"))
        ]
        last = with_words[-1] if with_words else -1
        start = lines[last].rstrip(" \t\\")
        lines[last] = start + comment + lines[last].removeprefix(start)
        return "\n".join(lines)


class Mdx(Markdown):
    """Markdown with JSX and JavaScript, in which indented text is no code."""

    _is_mdx = True
