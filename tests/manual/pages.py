"""The manual's pages, and the fenced examples in them."""

import re
from typing import NamedTuple

from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)( no-run)?\n(.*?)^```$", re.DOTALL | re.MULTILINE)


class Example(NamedTuple):
    language: str
    can_run: bool  # false if it needs a cluster, a server, an installation or other data
    code: str


def examples_of(page):
    found = FENCE.findall(page.read_text("utf-8"))
    return [Example(language, not mark, code) for language, mark, code in found]


def pages_with(condition):
    return [page for page in PAGES if any(map(condition, examples_of(page)))]


def name_of(page):
    return page.stem
