"""Generated pages and templates keep their structure, as html5lib and Jinja read it."""

import random
import re
from collections import Counter

import html5lib
import jinja2
import pytest

from smt_decoder.formats.documents.html.tokens import tokens_of
from smt_decoder.formats.documents.translating import translate_documents
from tests.decoder.documents.samples import KEPT, opened, translated, upper

HOSTILE = ["{{", "}}", "{% if", "%}", "{#", "<%", "<?php", "<b>", "</p>", "<!--", '"', "'", "&lt"]
VALUES = ["{{ v }}", "{{ v|default('<a> }}') }}", '{{ {"a": {"b": v}}["a"].b }}', "{# it's #}"]
OBJECTS = ["<br>", "<img src=a>", "<code>a &lt; b</code>", "<!-- a -->", r"\(a^{b}\)", "&amp;"]


class Generator:
    """Writes a template. Each word is unique, and each has a plain place in the rendered page."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.count = 0

    def words(self):
        start, self.count = self.count, self.count + self.rng.randint(1, 3)
        return " ".join(f"w{number}" for number in range(start, self.count))

    def branches(self, inside):
        test = self.rng.choice(["a", "not a", "b > 0", "b < 1 and v != '%}'"])
        return f"{{% if {test} %}} {inside()} {{% else %}} {inside()} {{% endif %}}"

    def value(self):
        parts = [self.words, lambda: "{{ v }}", lambda: self.branches(self.words)]
        return " ".join(self.rng.choice(parts)() for _ in range(self.rng.randint(1, 3)))

    def attributes(self):
        quote = self.rng.choice("\"'")
        return self.rng.choice(
            [
                "",
                " class=a",
                f" title={quote}{self.value()}{quote}",
                " " + self.branches(lambda: f'title="{self.words()}"'),
            ]
        )

    def inline(self, depth=0):
        name = self.rng.choice(["b", "i", "span", "x-y"])
        parts = [self.words, self.words, lambda: self.rng.choice(VALUES + OBJECTS)]
        if depth < 3:
            parts.append(lambda: f"<{name}{self.attributes()}>{self.inline(depth + 1)}</{name}>")
            parts.append(lambda: self.branches(lambda: self.inline(depth + 1)))
        return " ".join(self.rng.choice(parts)() for _ in range(self.rng.randint(1, 3)))

    def block(self):
        return self.rng.choice(
            [
                lambda: f"<p{self.attributes()}>{self.inline()}</p>",
                lambda: f"<ul><li>{self.inline()}<li>{self.inline()}</ul>",
                lambda: f"<select><option>{self.words()}<option>{self.value()}</select>",
                lambda: f'<input type=submit name=a value="{self.words()}">',
                lambda: f"<textarea>{self.value()}</textarea>",
            ]
        )()


def shuffling(rng):
    """Shuffle the words and the whole elements, and now and then the tags too."""

    def translate(line):
        whole = r"<g(\d+)>.*?</g\1>|" if rng.random() < 0.8 else ""
        chunks = [match[0] for match in re.finditer(rf"{whole}{KEPT}|[^\s<]+", line)]
        return upper(" ".join(rng.sample(chunks, len(chunks))))

    return translate


def hostile(rng):
    return lambda line: re.sub(r"w\d+", lambda w: f"{w[0].upper()} {rng.choice(HOSTILE)}", line)


def shape(element):
    """Return an element's tree, in which the order of children does not count."""
    attributes = {name: value for name, value in element.items() if name != "title"}
    if element.tag == "option":
        attributes.setdefault("value", " ".join((element.text or "").split()))
    is_kept = element.tag in ("code", "textarea") or not isinstance(element.tag, str)
    children = frozenset(Counter(map(shape, element)).items())
    return element.tag, frozenset(attributes.items()), is_kept and element.text, children


def judged(template):
    """Return the template's code, and for each way through it the tree and the words shown."""
    engine = jinja2.Environment(autoescape=True)
    code = Counter(token[1:] for token in engine.lex(template) if token[1] != "data")
    compiled = engine.from_string(template)
    pages = [compiled.render(a=a, b=b, v="v") for a, b in ((0, 0), (1, 1))]
    trees = [shape(html5lib.parseFragment(page, namespaceHTMLElements=False)) for page in pages]
    return code, trees, [set(re.findall(r"w\d+", page.lower())) for page in pages]


@pytest.mark.parametrize("translator", [shuffling, hostile])
def test_no_translation_changes_a_template_or_what_it_renders(translator):
    segments = left = changed = 0
    for seed in range(60):
        generator = Generator(seed)
        page = "\n".join(generator.block() for _ in range(3))
        document, translate = opened("html", page), translator(generator.rng)
        (output,) = translate_documents(
            [document], lambda lines, one=translate: list(map(one, lines)), keeps_tags=True
        )
        assert judged(output.decode()) == judged(page), page
        segments += sum(bool(segment.line) for segment in document.segments)
        changed += sum(segment.is_changed for segment in document.segments)
        left += len(document.untranslated())
    assert left == 0
    assert changed == segments > 300


def test_any_text_is_read_and_written():
    rng = random.Random(0)
    parts = [*HOSTILE, *VALUES, *OBJECTS, *"<>{}=/ \n\x01$#@\\", " a ", "<a title=", "<option>"]
    parts += ["<script>", "</script>", "<title>", "?>", "%>", "@if (", ")", "{% if a %}", "<html"]
    for _ in range(1500):
        text = "".join(rng.choices(parts, k=rng.randrange(12)))
        assert "".join(token.raw for token in tokens_of(text)) == text
        document = opened("html", text)
        output = translated("html", text).encode()
        assert document.skeleton(output) == document.skeleton(text.encode())
