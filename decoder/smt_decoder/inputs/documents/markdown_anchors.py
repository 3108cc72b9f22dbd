"""Keep the ids that headings get from their text, where a link needs them."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import unquote

from smt_decoder.inputs.documents.markdown_masks import PLACEHOLDER
from smt_decoder.inputs.documents.markdown_page import HEADING, Page, Passage
from smt_decoder.text.accents import normalized

# An address may stand in template code or in a component's attribute, so any counts.
_LINK = re.compile(r"""(?:(?<![^\s"'()<>\]]):?)(?P<path>[^\s"'()<>\]#]*+)#(?P<id>[\w%.:-]++)""")
# Signs of a site that reads {#id} after a heading: such an id, Hugo's shortcodes, or Docusaurus.
_READS_IDS = re.compile(
    r"^#.*\{:? ?#[\w-]++ ?\}$|\{\{[<%] ?[a-z]|from ['\"]@(?:theme|site)/|"
    r"^sidebar_(?:label|position):",
    re.M,
)


class Links(NamedTuple):
    """What some pages tell of their site. Ids are listed under their keys."""

    own_ids: dict[str, set[str]]  # that links inside a page lead to
    other_ids: dict[str, set[str]]  # that links to other pages lead to
    reads_ids: bool

    @classmethod
    def of(cls, text: str) -> "Links":
        links = cls({}, {}, bool(_READS_IDS.search(text)))
        for match in _LINK.finditer(text):
            name = unquote(match["id"])
            is_inside = "://" not in match["path"] and not match["path"].endswith(("{", ":", "&"))
            is_link = match["path"] or re.search(
                r"""[("'<]$|\]: *$""", text[max(match.start() - 9, 0) : match.end("path")]
            )
            if is_inside and is_link and re.fullmatch(r"[\w.:-]+", name):
                ids = links.other_ids if match["path"] else links.own_ids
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
        after = ""
        if (
            names
            and reads_ids
            and not passage.attributes
            and re.fullmatch(r"[A-Za-z][\w-]*", names[0])
        ):
            after = f" {{#{names.pop(0)}}}"
        anchors[number] = Anchor(
            "".join(f'<a id="{name}"></a>' for name in names), after, numbered != key
        )
    return anchors


def _shown_text(page: Page, heading: Passage) -> str:
    parts = []
    for token in page.inline_tokens(heading.text):
        if token.type in ("text", "text_special", "code_inline"):
            parts.append(token.content)
    text = PLACEHOLDER.sub(
        lambda match: re.sub("^[^`].*", "", page.mask.shown(match[0]), flags=re.S), "".join(parts)
    )
    return page.mask.shown(text)


def _key_of(text: str) -> str:
    """Return what an id shares with its heading, whichever tool made it: its letters and digits."""
    return "".join(filter(str.isalnum, normalized("NFKD", text.lower())))
