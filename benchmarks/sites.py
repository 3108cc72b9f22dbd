"""Compare a built site with the build of its translation. This shares no code with the product.

    python -m benchmarks.sites BUILT BUILT_TRANSLATION

Each page must have the same tree of blocks, and in each block the same tags, addresses and code,
in any order. It must show no more marks of unread syntax, and have no new link to a missing id.
"""

import argparse
import difflib
import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urljoin

from lxml import html

INLINE = {"a", "b", "br", "code", "del", "em", "i", "img", "input", "ins", "kbd", "mark", "s"}
INLINE |= {"small", "span", "strong", "sub", "sup", "svg", "u", "var"}
CODE = {"code", "kbd", "pre", "svg", "math"}
# What a site makes from the words: an abbreviation's tag comes and goes with the word.
SKIPPED = {"head", "script", "style"}
UNWRAPPED = {"abbr", "wbr"}
SYNTAX = re.compile(r"\*\*|`|\]\(|\]\[|\{[{%:#.]|:::|!!!|\[!|&#?\w+;|\\[^\w\s]|</?[A-Za-z]|\||==")


def outline(element: html.HtmlElement, depth: int = 0) -> Iterator[str]:
    """Yield a line for each block, with all that it holds but its words."""
    inside: Counter[str] = Counter()
    blocks: list[html.HtmlElement] = []
    gather(element, inside, blocks)
    yield f"{' ' * depth}{signature(element)} {sorted(inside.items())}"
    children = [list(outline(block, depth + 1)) for block in blocks]
    if element.tag == "ul":  # a site may sort a menu by its titles
        children.sort()
    for lines in children:
        yield from lines


def gather(element: html.HtmlElement, inside: Counter[str], blocks: list[html.HtmlElement]) -> None:
    if element.tag in CODE or element.get("translate") == "no":
        inside[" ".join(element.text_content().split())] += 1
        return
    texts = [element.text, *(child.tail for child in element)]
    inside.update(SYNTAX.findall(" ".join(filter(None, texts))))
    for child in element:
        if not isinstance(child.tag, str) or child.tag in SKIPPED:
            continue
        if child.tag not in INLINE | UNWRAPPED:
            blocks.append(child)
            continue
        is_anchor = child.tag == "a" and list(child.attrib) == ["id"]
        if not (is_anchor or child.tag in UNWRAPPED):
            inside[signature(child)] += 1
        gather(child, inside, blocks)


def signature(element: html.HtmlElement) -> str:
    """Name an element. The ids of headings come from their words, so `dead_links` checks those."""
    names = ("class", "href", "src", "type", "width", "start", "open", "colspan", "align")
    values = (
        f"{name}={element.get(name).partition('#')[0]}" for name in names if element.get(name)
    )
    return " ".join([element.tag, *values])


def dead_links(pages: dict[str, html.HtmlElement]) -> set[tuple[str, str]]:
    ids = {f"/{name}": set(page.xpath("//@id | //a/@name")) for name, page in pages.items()}
    dead = set()
    for name, page in pages.items():
        for link in page.xpath("//a/@href[contains(., '#')]"):
            path, _, wanted = unquote(urljoin(f"/{name}", link)).partition("#")
            found = (
                ids.get(path + ending) for ending in ("", "index.html", ".html", "/index.html")
            )
            if wanted and wanted not in next((one for one in found if one is not None), {wanted}):
                dead.add((name, link))
    return dead


def pages_of(folder: Path) -> dict[str, html.HtmlElement]:
    files = (file for file in sorted(folder.rglob("*.html")) if file.is_file())
    parser = html.HTMLParser(encoding="utf-8", huge_tree=True)
    return {
        str(file.relative_to(folder)): html.document_fromstring(file.read_bytes(), parser)
        for file in files
        if file.read_bytes().strip()
    }


def differences(source: Path, translation: Path) -> Iterator[str]:
    old, new = pages_of(source), pages_of(translation)
    if not old:
        yield f"{source} has no page"
    yield from (f"{name}: in only one site" for name in sorted(old.keys() ^ new.keys()))
    for name in sorted(old.keys() & new.keys()):
        lines = difflib.unified_diff(list(outline(old[name])), list(outline(new[name])), n=0)
        if changes := [line for line in list(lines)[2:] if not line.startswith("@@")]:
            yield "\n".join([f"{name}: another structure", *changes])
    for name, link in sorted(dead_links(new) - dead_links(old)):
        yield f"{name}: {link} leads nowhere"
    print(f"Compared {len(old)} pages", file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("translation", type=Path)
    arguments = parser.parse_args()
    found = list(differences(arguments.source, arguments.translation))
    print(*found, f"{len(found)} differences", sep="\n")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
