"""Markdown as sites write it. Upper-casing shows what is translated: all else must stay."""

import json
import tomllib

import pytest
import yaml

from smt_decoder.base.errors import InputError
from smt_decoder.base.untranslated import Untranslated
from smt_decoder.formats.documents.markdown import parser as markdown_parser
from smt_decoder.formats.documents.translating import translate_documents
from tests.decoder.documents.samples import backwards, lines_of, opened, translated, upper

# In each, the source has chat where the translation has CHAT.
KEPT = [
    "> [!NOTE]\n> CHAT\n\n> [!tip]- CHAT\n> CHAT",
    '!!! note "CHAT *CHAT*"\n    CHAT\n\n\n    CHAT\n\n        code\nCHAT',
    '???+ tip inline\n\tCHAT\n\n=== "CHAT"\n\n    - CHAT\n\n        !!! note\n            CHAT',
    "a.  CHAT\nb.  CHAT\n    ii. CHAT\n\n**CHAT *CHAT CHAT**\n\n/// html | pre\nun\n///",
    "1. CHAT\n   !!! note\n       CHAT",
    '--8<-- "le nom.md"\nCHAT\n--8<--\nun.md\ndeux.md\n--8<--\n{!un fichier.md!}\nCHAT',
    "/// note | CHAT\n    type: warning\n\nCHAT\n///\n\n/// html | div.nom\nCHAT\n///",
    "::: paquet.module\n    options:\n      members: true\n\nCHAT",
    "::: paquet\n\nhandler: python\noptions:\n  members: true\n\nCHAT",
    ":::tip[CHAT]{.nom}\nCHAT\n:::\n\n::: details CHAT {open}\n  CHAT\n:::",
    "::: code-group\n```js\ncode\n```\n:::\n\n:::{note}\n:class: nom\nCHAT\n:::",
    "::: mermaid\nun --> deux\n:::\n<<< @/un fichier.js\nCHAT\n@@@ inconnu encore\nCHAT",
    "CHAT\nCHAT\n:   CHAT\n\n    CHAT\n: CHAT\n\n<!-- un -->\n\n:   !!! note\n\n        CHAT",
    '[CHAT]({{< ref "un.md" >}}) CHAT [CHAT]({% link un.md %}) [CHAT]({{ "/a" | url }} "CHAT")',
    '{{% notice style="un deux"\n\n  titre="trois" %}}\nCHAT\n{{% /notice %}}',
    "{{< un >}}\nfor a in b:\n    print(a)\n{{< /un >}}\n{% un %}\nCHAT: CHAT\n{% endun %}",
    "{% un %}\nnom: deux\nnombre: 3\n{% endun %}\n[!INCLUDE [un](a.md)]\nCHAT @[youtube](a)",
    "{{< un >}}\n    {{< deux >}}\n    CHAT\n\n        code\n    {{< /deux >}}\n{{< /un >}}",
    "CHAT\nCHAT `--8<-- [start:un]`\nCHAT",
    "{% highlight ruby %}\ndef un\n\nend\n{% endhighlight %}\nCHAT",
    "{% if un %}\n- CHAT\n{% else %}\n- CHAT\n{% endif %}\n\n[un]: {{ site.url }}/deux",
    "```{% raw %}\n{{ un\n{% endraw %}```\n\n```\ncode\n```\nCHAT `{{` CHAT `}}`",
    "```php\n<?php un\n```\n\nCHAT {{ site.url }}/un/deux CHAT /un/{id}/deux",
    "| CHAT | CHAT |\n|-|-|\n{% for a in b %}\n| {{ a | join }} | `a|b` CHAT |\n{% endfor %}",
    "# CHAT {#un-nom}\n## CHAT { .un data-a='b c' }\nCHAT\n{: .un .deux }\n\n{: .un }\nCHAT",
    "[CHAT](a){ .un } ![CHAT](a){width=3} [CHAT]{.un} :smile:{ .un } ++ctrl+alt++ ==CHAT==",
    "[CHAT][un.deux] [un.deux][] [[une page]] CHAT[^note] [CHAT](une page.md)\n\n[TOC]",
    "[CHAT] [un]\n\n[un]: a\n\n*[HTML]: CHAT",
    "- [x] CHAT\n\nNOTE:\nCHAT\n\n>? BLOC: **CHAT**\n> CHAT",
    "CHAT $$un deux$$ \\(un^2\\) \\(masse\\)\n$$\nun\n\ndeux\n$$\n\\begin{align}\nun\n\\end{align}",
    '<div translate="no">\n\nun\n\n<div>\n\ndeux\n\n</div>\n\ntrois\n\n</div>\n\nCHAT',
    '<div class="notranslate">\n\nun\n\n<p translate="yes">CHAT</p>\n\ndeux\n\n</div>\n\nCHAT',
    'un\n{: translate="no"}\n\n# deux {.notranslate}\n\n<section lang="de">\n\nso\n\n</section>',
    '<div class="grid" markdown>\n- CHAT\n- [CHAT](a)\n</div>\n\n<p>\n    <img alt="CHAT">\n</p>',
    "<td>\n  <p>\n\n    CHAT\n\n    CHAT\n  </p>\n\n    <p>CHAT</p>\n</td>\n\n    code",
    "1. CHAT\n\n   ```\nun\n\ndeux\n   ```\n\n##\xa0CHAT\nCHAT",
    "    ```\n\nCHAT {{ un }}\n\n```\nun\n```\nCHAT",
    "<details>\n<summary>CHAT</summary>\nCHAT\n```\nun\n\ndeux\n```\n</details>",
    '<script setup>\nimport Un from "un"\n\nun()\n</script>\n\nCHAT <Un :a="b" @c="d"/>',
    "CHAT \\{CHAT\\} &lt;CHAT&gt; CHAT&nbsp;: CHAT\\_CHAT",
    'import Un from "un";\n\n<Un>\n\n    CHAT\n\n</Un>',
    "---\nslug: un\ndate: 2020-01-01\ntitle: 2020\nmenu:\n  title: un\n---\nCHAT",
    "---\ntitle: un: deux\n---\nCHAT",
    "Title: CHAT\nDate: un jour\n\nCHAT",
]
KEPT_IN_MDX = [
    "import {\n  un,\n\n  deux } from 'un'\nexport const trois = {\n\n  a: 'b' }\n\nCHAT",
    '<Tabs a={[{b: "}"}, <i>un</i>]}>\n    <Tab label="un">\n    CHAT\n    - CHAT\n</Tabs>',
    "<Un>\n      CHAT\n      ```js\n      un\n\n      deux\n      ```\n      CHAT\n</Un>",
    "CHAT {un + '}'} <Un>CHAT</Un> {/* un\n\ndeux */} <>CHAT</> <Code>un</Code>",
    '# CHAT {/* #un */}\n\n<img alt="CHAT" /> <img src={un} alt="deux" />',
    "{un.map(a => (\n\n  <b>deux</b>\n))}\n\nCHAT",
]


@pytest.mark.parametrize(
    ("kind", "wanted"),
    [*(("markdown", text) for text in KEPT), *(("mdx", text) for text in KEPT_IN_MDX)],
)
def test_only_the_words_change(kind, wanted):
    source = wanted.replace("CHAT", "chat")
    assert translated(kind, source) == wanted
    assert translated(kind, source.replace("\n", "\r\n")) == wanted.replace("\n", "\r\n")


def test_a_sentence_runs_through_its_lines_and_its_variables():
    text = "Le {{ nom }} voit\n[le chat]({{< ref 'a' >}}){.b} ici."
    assert lines_of("markdown", text) == ["Le <var>1</var> voit <g2>le chat</g2> ici."]
    assert translated("markdown", "un [deux](a){.b} {{ c }}/d", backwards) == (
        "{{ c }}/d [deux](a){.b} un"
    )


def test_attributes_move_with_their_emphasis():
    assert lines_of("markdown", "un *chat*{: .a} noir") == ["un <g1>chat</g1> noir"]


def test_an_id_in_an_example_is_no_sign_that_the_site_reads_ids():
    output = translated("markdown", "# un\n[`a`](#un)\n```\n# a {#a}\n{{< a >}}\n```")
    assert output.startswith('# <a id="un"></a>UN\n')


def test_no_word_moves_before_the_link_of_a_menu():
    output = translated("markdown", "- [un chat](a.md) (un chien)", lambda line: f"le {line}")
    assert output == "- [le un chat](a.md) le (un chien)"


def test_emphasis_ends_before_the_apostrophe_of_an_elision():
    assert translated("markdown", "_a_ b", lambda _: "<g1>ce qu'</g1>il") == "_ce qu_'il"


def test_escaped_brackets_around_words_are_no_formula():
    assert translated("markdown", r"\(le chat\)") == "(LE CHAT)"


def test_a_reference_before_a_footnote_keeps_its_label():
    assert translated("markdown", "[chat][^1]\n\n[chat]: a") == "[CHAT][chat][^1]\n\n[chat]: a"


def test_a_reference_that_an_included_file_may_define_is_kept():
    assert translated("markdown", "un [chat]") == "UN [CHAT]"
    assert translated("markdown", "un [chat]\n\n{% include a %}") == "UN [chat]\n\n{% include a %}"


@pytest.mark.parametrize(
    ("start", "fields", "end", "load"),
    [
        ("---\n", "title: >\n  un\n  chat\nn: 3\nlinkTitle: 'a' # b\n", "---\n", yaml.safe_load),
        ("", "title: un chat\nn: 3\nlinkTitle: a\n", "---\n", yaml.safe_load),
        ("+++\n", "title = '''un chat'''\nn = 3\nlinkTitle = \"a\"\n", "+++\n", tomllib.loads),
        ("", '{"title": "un chat", "n": 3,\n"linkTitle": "a"}', "\n", json.loads),
    ],
)
def test_front_matter_parses_with_any_translation(start, fields, end, load):
    words = 'a: "b" \\ #c \x7f \'d'
    output = translated("markdown", f"{start}{fields}{end}`a`", lambda _: words)
    values = load(output.removeprefix(start).removesuffix(f"{end}`a`"))
    assert values | {"title": values["title"].strip()} == {
        "title": words,
        "n": 3,
        "linkTitle": words,
    }


def test_a_parent_is_still_found_by_its_title():
    assert translated("markdown", "---\nparent: Le chat\n---\n") == '---\nparent: "LE CHAT"\n---\n'
    assert translated("markdown", "---\nparent: le-chat\n---\n") == "---\nparent: le-chat\n---\n"


def test_headings_keep_the_ids_that_other_files_link_to():
    documents = [
        opened("markdown", "# L'été\n# Autre\n# `a`\n# `a`"),
        opened("mdx", "---\nid: b\n---\n# Ici"),
        opened("markdown", "[`a`](a.md#lete) [`b`]({{< ref 'b#ici' >}}) <https://a.b/#autre>"),
        opened("html", "<a href='/a/#a_1'></a>"),
    ]
    first, second, *_ = translate_documents(
        documents, lambda lines: [*map(upper, lines)], keeps_tags=True
    )
    assert first.decode() == '# <a id="lete"></a>L\'ÉTÉ\n# AUTRE\n# `a`\n# <a id="a_1"></a>`a`'
    assert second.decode().endswith("# ICI {#ici}")


def test_a_mark_is_no_code_and_stands_before_attributes():
    def nothing(line):
        return Untranslated(line, "{{ */ lost")

    assert translated("mdx", "# un {#a}", nothing) == "# un{/* Not translated:  / lost */} {#a}"
    assert translated("mdx", "# un\n[`a`](#un)", nothing).startswith('# <a id="un"></a>un{/*')
    assert translated("markdown", "un\n{: .a}", nothing) == (
        "un<!-- Not translated:  / lost -->\n{: .a}"
    )


@pytest.mark.parametrize(
    ("source", "broken"),
    [
        ("> [!NOTE]\n> un", "> [!NOTE] un\n> - un"),
        ("> [!NOTE]\n> un", "> [!REMARQUE]\n> un"),
        ("!!! note\n    un", "!!! note\n  un"),
        (":::note\nun\n:::", ":::note\nun :::"),
        ("[un](a) deux", "[un](b) deux"),
        ("*un* `a`", "un `a`"),
        ("un {{ a }}", "un {{ b }}"),
        ("un {% if a %}un{% endif %}", "un {% endif %}un{% if a %}"),
        ("un <img src=a alt=un>", "un <img src=b alt=un>"),
        ("| un | un |", "| un | un | un |"),
        ("# un {#a}", "# un {#b}"),
        ("+++\ntitle = 'un'\nn = 1\n+++", "+++\ntitle = 'un'\nn = 2\n+++"),
        ("```\nun\n```", "```\ndeux\n```"),
    ],
)
def test_the_skeleton_sees_a_change(source, broken):
    document = opened("markdown", source)
    skeleton = document.skeleton(source.encode())
    assert document.skeleton(broken.encode()) != skeleton
    assert document.skeleton(translated("markdown", source).encode()) == skeleton


@pytest.mark.parametrize(
    ("limit", "problem"),
    [("markdown.page.MOST_PASSAGES", "9 paragraphs"), ("markdown.parser.MOST_TOKENS", "9 blocks")],
)
def test_too_many_blocks_are_refused(limit, problem, monkeypatch):
    monkeypatch.setattr(f"smt_decoder.formats.documents.{limit}", 9)
    assert lines_of("markdown", "a\n\n" * 3) == ["a"] * 3
    with pytest.raises(InputError, match=problem):
        opened("markdown", "a\n\n" * 10)


def nested_list(depth):
    return "".join(f"{'  ' * level}- chat\n" for level in range(depth)) + "\n# chat\n"


def test_the_deepest_list_is_translated_with_all_after_it():
    text = nested_list(markdown_parser.MOST_LEVELS)
    assert translated("markdown", text) == text.upper()


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (nested_list(101), "over 100 deep"),
        (">" * 5000 + " a", "over 100 deep"),
        ("[^a]: " * 5000, "over 100 deep"),
        ("![" * 5000, "over 30 open brackets"),
        (">" * 90 + " a\n" + "a\n" * 5000, "too tangled"),
        ("<A b={" * 1000, "never closed"),
        ("\n" * 500_001, "over 500,000 lines"),
        ("[" * 29 + "a-" * 5000, "too tangled"),
        ("---\na: " + "[" * 200 + "\n---", "over 100 levels"),
        ("+++\na = " + "[" * 5000 + "\n+++", "over 100 levels"),
        ("+++\n" + "a." * 5000 + "a = 1\n+++", "over 100 levels"),
        ('{"a": ' + "[" * 50_000, "over 100 levels"),
        ("---\n" + "a: b\n" * 50_000 + "---", "over 200,000 characters"),
    ],
    ids=lambda value: value[:12],
)
def test_a_file_past_a_limit_is_refused_by_name(text, problem):
    with pytest.raises(InputError, match=rf"sample\.markdown: .*{problem}"):
        opened("markdown", text)
