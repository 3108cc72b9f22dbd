"""Links within the manual, and from the source to it, must lead somewhere."""

import re

from tests.manual.pages import FENCE, PAGES, ROOT

LINKING_PAGES = [*PAGES, ROOT / "CONTRIBUTING.md"]
SOURCE_FOLDERS = ["spark_smt", "decoder", "benchmarks", "deploy", "jobs"]


def prose_of(page):
    return FENCE.sub("", page.read_text("utf-8"))


def links_of(page):
    """Return the files and anchors that a page links to, apart from other sites."""
    targets = re.findall(r"\]\(([^)]+)\)", re.sub("`[^`\n]*`", "", prose_of(page)))
    local = (target.partition("#") for target in targets if "://" not in target)
    return [((page.parent / file).resolve() if file else page, name) for file, _, name in local]


def leads_somewhere(file, anchor):
    """Anchors are made from headings as GitHub makes them."""
    if not anchor or not file.exists():
        return file.exists()
    headings = re.findall(r"^#+ (.*)", prose_of(file), re.MULTILINE)
    return anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_each_link_of_the_manual_resolves():
    links = [(page.name, *link) for page in LINKING_PAGES for link in links_of(page)]
    assert len(links) > 100
    assert [link for link in links if not leads_somewhere(*link[1:])] == []


def test_the_readme_lists_each_page_and_each_picture_is_shown():
    listed = {file for file, _ in links_of(ROOT / "README.md")}
    assert set((ROOT / "docs").glob("*.md")) - listed == set()
    shown = {file for page in PAGES for file, _ in links_of(page)}
    assert {*(ROOT / "docs").glob("*.svg"), *(ROOT / "docs").glob("*.png")} - shown == set()


def test_each_page_that_the_source_names_exists():
    files = [file for folder in SOURCE_FOLDERS for file in (ROOT / folder).rglob("*")]
    texts = [file.read_bytes() for file in files if file.is_file() and file.suffix != ".pyc"]
    named = re.findall(rb"(docs/[\w-]+\.md)#?([\w-]*)", b"\n".join(texts))
    assert named
    assert [
        link for link in named if not leads_somewhere(ROOT / link[0].decode(), link[1].decode())
    ] == []
