"""Generated pages keep their structure, as Python-Markdown, markdown-it and Jinja read it."""

import random
import re
from collections import Counter

import jinja2
import markdown
import pytest
from lxml import html
from markdown_it import MarkdownIt
from mdit_py_plugins.container import container_plugin
from mdit_py_plugins.deflist import deflist_plugin

from smt_decoder.formats.documents.translating import translate_documents
from tests.decoder.documents.samples import opened, translated, upper

BLOCK_MARKS = '``` <!-- </p> | # - + 1. > : ::: !!! /// --- import [!NOTE] {#a} {% {{ }} " $$'
HOSTILE = rf"{BLOCK_MARKS} * ** _ ` [ ] ]( ) < <b> & &lt; \ == {{ }} [^1] $ ~~ ++ :a:".split()
EXTENSIONS = ["admonition", "attr_list", "def_list", "md_in_html", "tables"]
EXTRAS = ["blocks.details", "details", "mark", "superfences", "tabbed"]
MKDOCS = markdown.Markdown(extensions=EXTENSIONS + [f"pymdownx.{name}" for name in EXTRAS])
COMMONMARK = MarkdownIt().enable("table").use(deflist_plugin).use(container_plugin, "tip")
SEEDS = 50
INLINE = ("a", "b", "code", "em", "img", "mark", "strong", "br")


class Generator:
    """Writes a page for MkDocs, or else for a site that reads CommonMark. Each word is unique."""

    def __init__(self, seed, is_mkdocs):
        self.rng = random.Random(seed)
        self.is_mkdocs = is_mkdocs
        self.count = 0

    def words(self):
        start, self.count = self.count, self.count + self.rng.randint(1, 3)
        return " ".join(f"mot{number}" for number in range(start, self.count))

    def inline(self, joint=" "):
        forms = ["@", "@", "*@*", "**@**", "[@](a)", '[@]({{ a|e }}/b "@")', "![@](a)", "<b>@</b>"]
        forms += ["`a *b`", "{{ a }}", "{% if a %} @ {% endif %} @", "&lt;", "\\*"]
        if self.is_mkdocs:
            forms += ["==@==", "[@](a){ .b }"]
        parts = ["@", *self.rng.choices(forms, k=self.rng.randint(0, 3))]
        return re.sub("@", lambda _: self.words(), joint.join(parts))

    def blocks(self, depth=0):
        return "\n\n".join(self.block(depth) for _ in range(self.rng.randint(1, 2)))

    def block(self, depth):
        def inside(margin):
            return margin + self.blocks(depth + 1).replace("\n", f"\n{margin}")

        forms = [
            lambda: self.inline(self.rng.choice([" ", "\n", "  \n"])),
            lambda: f"## {self.inline()}{' {#a}' * self.is_mkdocs}",
            lambda: f"| {self.inline()} | {self.words()} |\n|-|-|\n| {self.words()} | `a` |",
            lambda: "```\na\n\nb\n```",
            lambda: f"{self.words()}\n:   {self.inline()}",
        ]
        if depth < 2:
            forms.append(lambda: f"-   {self.inline()}\n\n{inside('    ')}")
            forms.append(lambda: f"> [!NOTE]\n> {self.inline()}")
        if depth < 2 and self.is_mkdocs:
            marker = self.rng.choice(["!!! note", "??? tip", "==="])
            forms += [lambda: f'{marker} "{self.words()}"\n\n{inside("    ")}'] * 2
        if depth == 0 and self.is_mkdocs:
            forms.append(lambda: f"/// details | {self.words()}\n{inside('')}\n///")
            forms.append(lambda: f"<div markdown>\n{inside('')}\n</div>")
            forms.append(lambda: f"{self.inline()}\n{{: .a }}")
        elif depth == 0:
            forms.append(lambda: f"::: tip {self.words()}\n{inside('')}\n:::")
            forms.append(lambda: f"<details>\n<summary>{self.words()}</summary>\n\n{inside('')}")
        return self.rng.choice(forms)()


def shuffling(rng, extra=()):
    """Make a translator that shuffles the words and spans between breaks, and adds some."""

    def stretch(text):
        units = re.findall(r"(?:<g(?:\d+)>.*?</g\d+>|<br [^>]*>|\S)+", upper(text))
        if units:
            units += rng.sample(extra, min(len(extra), 2))
        rng.shuffle(units)
        return " ".join(units)

    return lambda lines: [" ".join(map(stretch, re.split("(<br [^>]*>)", one))) for one in lines]


def outline(element):
    attributes = {name: value for name, value in element.items() if name not in ("alt", "title")}
    name = element.tag, str(attributes), element.text if element.tag == "code" else ""
    children = [child for child in element if isinstance(child.tag, str)]
    spans = Counter(str(outline(child)) for child in children if child.tag in INLINE)
    return name, sorted(spans.items()), [outline(one) for one in children if one.tag not in INLINE]


def built(text, is_mkdocs):
    environment = jinja2.Environment(comment_start_string="{##")
    text = environment.from_string(text).render(a="x")
    page = MKDOCS.reset().convert(text) if is_mkdocs else COMMONMARK.render(text)
    return outline(html.fragment_fromstring(page, create_parent=True))


@pytest.mark.parametrize("is_mkdocs", [False, True])
@pytest.mark.parametrize("extra", [(), HOSTILE], ids=["shuffling", "hostile"])
def test_no_translation_changes_the_built_page(is_mkdocs, extra):
    segments = left = 0
    for seed in range(SEEDS):
        source = Generator(seed, is_mkdocs).blocks() + "\n"
        document = opened("markdown", source)
        translate = shuffling(random.Random(seed), extra)
        (output,) = translate_documents([document], translate, keeps_tags=True)
        assert built(output.decode(), is_mkdocs) == built(source, is_mkdocs), (source, output)
        assert document.untranslated() or not re.search(rb"mot\d", output), (source, output)
        segments += len(document.segments)
        left += len(document.untranslated())
    assert left < segments / 100


@pytest.mark.parametrize("kind", ["markdown", "mdx"])
def test_any_text_is_read_and_written_back(kind):
    parts = [*HOSTILE, "\n", "\n", "\n\n", " ", " ", "    ", "\t", "un", "le chat", "!["]
    parts += ["<A ", "/>", "<div translate=no>", "</div>", "<code>", "-->", "%}", "+++", "title: "]
    for seed in range(SEEDS * 5):
        rng = random.Random(seed)
        source = "".join(rng.choices(parts, k=rng.randint(1, 25)))
        assert translated(kind, source, lambda line: line) == source
        assert re.findall("chat", translated(kind, source), re.I) or "chat" not in source
