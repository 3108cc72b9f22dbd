"""All of a Markdown page that translating must leave as it is."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator

from markdown_it.token import Token

from smt_decoder.base.reviewing import LABEL
from smt_decoder.formats.documents.markdown.anchors import Anchor
from smt_decoder.formats.documents.markdown.inline import EMPHASIS
from smt_decoder.formats.documents.markdown.links import LINK_TITLE, link_end
from smt_decoder.formats.documents.markdown.page import DEFINITION, Page
from smt_decoder.formats.documents.markdown.placeholders import PLACEHOLDER
from smt_decoder.formats.documents.markdown.tags import tag_skeleton
from smt_decoder.formats.documents.pieces import Kind

_MARK = re.compile(rf"(?:<!--|\{{/\*) {LABEL}: [^<>{{}}]*?(?:-->|\*/\}})")
_MARK_ON_ITS_LINE = re.compile(rf"\n[ \t>]*+{_MARK.pattern}")


def skeleton_of(page: Page, anchors: dict[int, Anchor]) -> list[object]:
    """Return the tree of blocks, all that stands between the passages, and the markup in each.

    `anchors` are those that the page's headings may have gained.
    """
    blocks = [
        (token.type, token.tag, token.level) for token in page.tokens if not _is_mark(token, page)
    ]
    skeleton: list[object] = [blocks]
    position = 0
    anchor = Anchor()
    passages = (one for one in page.passages if not _MARK.fullmatch(page.mask.shown(one.text)))
    for number, passage in enumerate(passages):
        skeleton.append(_between(page, position, passage.start, anchor))
        position, anchor = passage.end, anchors.get(number, Anchor())
        text = passage.text
        added = re.match(f"(?:{PLACEHOLDER.pattern}){{{anchor.before.count('<')}}}", text)
        if added and page.mask.shown(added[0]) == anchor.before:
            text = text[added.end() :]
        if passage.role == DEFINITION:
            skeleton.append(_without_title(text, page))
        else:
            skeleton.append(_markup(text, page))
    return [*skeleton, _between(page, position, len(page.text), anchor)]


def _is_mark(token: Token, page: Page) -> bool:
    return token.type == "inline" and bool(_MARK.fullmatch(page.mask.shown(token.content)))


def _between(page: Page, start: int, end: int, anchor: Anchor) -> str:
    spelled = page.mask.shown(page.text[start:end])
    return _MARK_ON_ITS_LINE.sub("", spelled.removeprefix(anchor.after))


def _markup(text: str, page: Page) -> tuple[list[Hashable], Counter[Hashable]]:
    """Return the breaks of a passage in their order, and its other markup in any order."""
    breaks: list[Hashable] = []
    others: Counter[Hashable] = Counter()
    for kind, spelled in _codes(text, page):
        if kind == Kind.BREAK:
            breaks.append(spelled)
        else:
            others[spelled] += 1
    # A comment at the start makes its whole line HTML.
    first = PLACEHOLDER.match(text)
    breaks.append(bool(first and page.mask[first[0]].kind == Kind.MARK))
    return breaks, others


def _codes(text: str, page: Page) -> Iterator[tuple[Kind, Hashable]]:
    links = 0  # around the token
    for token in page.inline_tokens(text):
        links += (token.type == "link_open") - (token.type == "link_close")
        if token.type in ("text", "text_special"):
            for spelled, kind, tag in page.mask.hidden_in(token.content):
                if tag in EMPHASIS and spelled in (f"<{tag}>", f"</{tag}>"):
                    yield kind, (tag, kind == Kind.OPENING)
                elif not _MARK.fullmatch(spelled):
                    signature = tag_skeleton(spelled, tag) if tag else spelled
                    yield kind, (signature, kind == Kind.OBJECT and links)
        elif token.tag in EMPHASIS:
            yield Kind.OPENING, (token.tag, token.nesting > 0)
        elif token.type == "hardbreak":
            yield Kind.BREAK, token.type
        elif "label_end" in token.meta:
            yield Kind.OBJECT, (token.type, _without_title(link_end(token, text), page), links)
            if token.type == "image":
                yield from _codes(token.content.replace("![", "["), page)
        elif token.type not in ("softbreak", "link_open"):
            spelled = page.mask.shown(text[token.meta["start"] : token.meta["end"]])
            yield Kind.OBJECT, (spelled, links)


def _without_title(text: str, page: Page) -> Hashable:
    if not (title := LINK_TITLE.search(text)):
        return page.mask.shown(text)
    code = sorted(hidden.text for hidden in page.mask.hidden_in(title[0]))
    return page.mask.shown(text[: title.start()]), *code, text[title.end() :]
