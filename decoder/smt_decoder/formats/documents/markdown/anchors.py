"""Keep the ids that headings get from their text, where a link needs them."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import unquote

from smt_decoder.formats.documents.markdown.page import HEADING, Page, Passage
from smt_decoder.formats.documents.markdown.placeholders import PARTS
from smt_decoder.text.accents import normalized

# An address may stand in template code or in a component's attribute, so any counts.
_LINK = re.compile(r"""(?<![^\s"'()<>\]]):?(?P<path>[^\s"'()<>\]#]*+)#(?P<id>[\w%.:-]++)""")
_BEFORE_ADDRESS = re.compile(r"""(?:[("'<]|\]: *)\Z""")
_ID = re.compile(r"\{:? ?#")
_SHORTCODE = re.compile(r"\{\{[<%] ?[a-z]")


class Links(NamedTuple):
    """What some pages tell of their site. Ids are listed under their keys."""

    own_ids: dict[str, set[str]]  # that links inside a page lead to
    other_ids: dict[str, set[str]]  # that links to other pages lead to
    reads_ids: bool  # whether {#id} after a heading is known to work

    @classmethod
    def of(cls, text: str, page: Page | None = None) -> "Links":
        links = cls({}, {}, page is not None and _reads_ids(page))
        for match in _LINK.finditer(text):
            name, path, end = unquote(match["id"]), match["path"], match.end("path")
            is_inside = "://" not in path and not path.endswith(("{", ":", "&"))
            is_link = path or _BEFORE_ADDRESS.search(text, max(end - 9, 0), end)
            if is_inside and is_link and re.fullmatch(r"[\w.:-]+", name):
                ids = links.other_ids if path else links.own_ids
                ids.setdefault(_key_of(name), set()).add(name)
        return links

    @classmethod
    def between(cls, pages: Iterable["Links"]) -> "Links":
        """Gather the links from page to page. Which page an address names, only the site knows."""
        ids: dict[str, set[str]] = {}
        reads_ids = False
        for page in pages:
            reads_ids |= page.reads_ids
            for key, names in page.other_ids.items():
                ids.setdefault(key, set()).update(names)
        return cls({}, ids, reads_ids)


class Anchor(NamedTuple):
    """What is written around a heading's text to keep its id."""

    before: str = ""
    after: str = ""
    is_numbered: bool = False  # so its id changes with the headings before it


def anchors_of(page: Page, own: Links, site: Links, has_front_matter: bool) -> dict[int, Anchor]:
    """Return the anchors that headings need, by the numbers of their passages."""
    anchors = {}
    counts = Counter[str]()
    # A README beside the site's pages has no front matter, and is read by GitHub.
    reads_ids = own.reads_ids or (site.reads_ids and has_front_matter)
    for number, passage in enumerate(page.passages):
        if passage.role != HEADING or "#" in page.mask.shown(passage.attributes):
            continue
        if not (own.own_ids or site.other_ids):
            break
        key = _key_of(_shown_text(page, passage))
        # Each heading after the first with the same text gets a number.
        numbered = f"{key}{counts[key] or ''}"
        counts[key] += 1
        names = sorted({*own.own_ids.get(numbered, ()), *site.other_ids.get(numbered, ())})
        takes_id = reads_ids and names and not passage.attributes
        is_plain = takes_id and re.fullmatch(r"[A-Za-z][\w-]*", names[0])
        after = f" {{#{names.pop(0)}}}" if is_plain else ""
        before = "".join(f'<a id="{name}"></a>' for name in names)
        anchors[number] = Anchor(before, after, is_numbered=numbered != key)
    return anchors


def _reads_ids(page: Page) -> bool:
    """Tell whether a page has a heading with an id, or is Hugo's."""
    attributes = (page.mask.shown(one.attributes) for one in page.passages if one.role == HEADING)
    hidden = (one.text for one in page.mask.hidden_in(page.text))
    return any(map(_ID.search, attributes)) or any(map(_SHORTCODE.match, hidden))


def _shown_text(page: Page, heading: Passage) -> str:
    """Return a heading's words and code, without its tags."""
    tokens = page.inline_tokens(heading.text)
    texts = (one.content for one in tokens if one.type in ("text", "text_special", "code_inline"))
    parts = map(page.mask.shown, PARTS.split("".join(texts)))
    return "".join(part for index, part in enumerate(parts) if index % 2 == 0 or part[0] == "`")


def _key_of(text: str) -> str:
    """Return what an id shares with its heading, whichever tool made it: its letters and digits."""
    return "".join(filter(str.isalnum, normalized("NFKD", text.lower())))
