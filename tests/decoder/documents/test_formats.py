"""Each format with translators whose results are known."""

import html
import io
import random
import re
import zipfile

import pytest
from lxml import etree
from markdown_it import MarkdownIt

from smt_decoder import InputError
from smt_decoder.formats.documents.formats import adapter_of, named_format
from smt_decoder.formats.documents.interface import Languages
from smt_decoder.formats.documents.pieces import Code, Kind
from smt_decoder.formats.documents.segments import Segment
from smt_decoder.formats.documents.translating import translate_segments
from tests.decoder.documents import samples
from tests.decoder.documents.samples import backwards, lines_of, opened, run, translated

HOSTILE = r"""<b>x</b> &amp; *y* _z_ `c` [l](u) \ " ' ]]> <!-- | $a$ ~~s~~ --> #"""


def part(content, name="document"):
    return etree.fromstring(zipfile.ZipFile(io.BytesIO(content)).read(f"word/{name}.xml"))


def test_html_changes_only_its_text_and_declarations():
    expected = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"/><title>LE CHAT</title><meta name="description" \
content="UN CHAT">
<script>let a = "<b>le chat</b>";</script><style>p { color: red }</style></head>
<body><p id=un>LE <b class="x">CHAT</b> <img src="a.png" alt="UN CHIEN"> VOIT
   <code>le code</code> &amp; L'ÉTÉ.<br>OUI<!-- note -->.
<p translate="no">Le nom<p>LE <span translate=no>nom <i>propre</i></span> <q lang="de">so</q>
<pre>le  code</pre><div class="notranslate" title="non">non <p translate="yes">OUI</p></div>
<a href="/a">ACCUEIL</a> <a href="/b">AIDE</a></body></html>
"""
    assert translated("html", samples.HTML) == expected
    assert '<g1>Accueil</g1> <br n="2"/><g3>Aide</g3>' in lines_of("html", samples.HTML)


@pytest.mark.parametrize(
    "meta", ["<meta charset=latin1>", '<meta http-equiv=Content-Type content="a; charset=latin1">']
)
def test_html_is_read_as_it_declares_and_written_as_utf8(meta):
    page = f"<html>{meta}<p>été".encode("latin-1")
    output = translated("html", page, languages=Languages("fr", "ar"))
    assert output == f'<html dir="rtl">{meta.replace("latin1", "utf-8")}<p>ÉTÉ'


@pytest.mark.parametrize(
    ("head", "saved", "text"),
    [
        ("<meta charset=Shift_JIS>", "cp932", "①番の髙橋"),
        ("<meta charset=gb2312>", "gbk", "朱镕基"),
        ('<?xml version="1.0" encoding="koi8-r"?>', "koi8-r", "лето"),
        ('<?xml version="1.0" encoding="koi8-r"?><meta charset=utf-8>', "utf-8", "лето"),
        ("<meta charset=latin1>", "utf-8-sig", "été"),
        ("<meta charset=utf-16>", "utf-8", "été"),
        ("<!-- <meta charset=latin1> -->", "utf-8", "été"),
        ('<meta name=a content="charset=latin1">', "utf-8", "été"),
    ],
)
def test_html_is_read_as_a_browser_reads_it(head, saved, text):
    assert translated("html", f"{head}<p>{text}".encode(saved)).endswith(f"<p>{text.upper()}")


def test_markdown_changes_only_its_text():
    expected = """---
title: "LE CHAT"
slug: le-chat
lang: en
---
# <a id="le-chat"></a>LE *CHAT* #

> LE **CHAT** VOIT `le code` ET [UN CHIEN](http://a.b/c_d "LE TITRE").\\
> VOIR [LE NOM][le nom], <http://a.b> ET [PLUS HAUT](#le-chat)[^n].

- [ ] ![UN CHAT](a.png) <kbd>le code</kbd>

| CHAT | CHAT \\| CHIEN |
| ---- | --- |

```
le code
```

<p align="center">LE CHIEN</p>

[le nom]: http://a.b
[^n]: UNE NOTE.
"""
    assert translated("markdown", samples.MARKDOWN) == expected
    with_crlf = translated("markdown", samples.MARKDOWN.replace("\n", "\r\n"))
    assert with_crlf == expected.replace("\n", "\r\n")


@pytest.mark.parametrize("template", ["{}", "# {}", "- {}", "> {}", "{}\n===", "| {} |\n| - |"])
def test_any_translation_stays_text_in_markdown(template):
    render = MarkdownIt().enable(["table", "strikethrough"]).render
    chance = random.Random(0)
    words = [*HOSTILE.split(), "1.", "-", "+", ">", "===", "```", "[a]:", "!", "a", "2)", "***"]
    for _ in range(200):
        text = chance.choice([" ", ""]).join(chance.choices(words, k=chance.randint(1, 4)))
        output = translated("markdown", template.format("chat"), lambda _, text=text: text)
        shown = html.escape(text).replace("&#x27;", "'")
        assert render(output) == render(template.format("chat")).replace("chat", shown), output


def test_emphasis_that_asterisks_cannot_spell_gets_tags():
    output = translated("markdown", "le *chat* noir", lambda _: "the<g1>(cat)</g1>s")
    assert output == "the<em>(cat)</em>s"


def test_any_translation_stays_text_in_the_other_formats():
    def hostile(kind, content):
        return translated(kind, content, lambda _: HOSTILE)

    page = etree.HTML(hostile("html", "<p title=a>b</p>")).find(".//p")
    assert (page.text, page.get("title"), len(page)) == (HOSTILE, HOSTILE, 0)
    assert (
        part(hostile("docx", samples.docx(f"<w:p>{run('a')}</w:p>"))).findtext(".//{*}t") == HOSTILE
    )
    cue = "00:01.000 --> 00:02.000\na"
    assert hostile("vtt", f"WEBVTT\n\n{cue}").endswith("\n" + html.escape(HOSTILE, quote=False))
    assert "<b>" not in hostile("srt", cue)


def test_po_gets_fuzzy_translations_and_a_true_header():
    expected = r"""# Un commentaire
msgid ""
msgstr ""
"Content-Type: text/plain; charset=UTF-8\n"
"Plural-Forms: nplurals=2; plural=(n != 1);\n"
"Language: en\n"

#: a.c:1
#, fuzzy, c-format
msgid "Le \"chat\" %s\n"
"voit\n"
msgstr ""
"LE \"CHAT\" %s\n"
"VOIT\n"

#, fuzzy
msgctxt "menu"
msgid "un chat"
msgid_plural "%d chats"
msgstr[0] "UN CHAT"
msgstr[1] "%d CHATS"

#~ msgid "vieux"
#~ msgstr ""
"""
    assert translated("po", samples.PO) == expected
    assert translated("po", expected, backwards) == expected


@pytest.mark.parametrize(
    ("lang", "forms"), [("ja", ["%d"]), ("ru", ["%d"] * 3), ("ar", ["%d", "UN", *["%d"] * 4])]
)
def test_plural_forms_follow_the_target_language(lang, forms):
    output = translated("po", samples.PO, languages=Languages("fr", lang))
    assert re.findall(r'msgstr\[\d\] "(\S+)', output) == forms
    assert f"nplurals={len(forms)};" in output


def test_a_po_translation_cannot_break_a_format_string():
    entry = '#, c-format\nmsgid "%d pour cent de %s"\nmsgstr ""\n'
    assert 'msgstr "%d %% of %s"' in translated("po", entry, lambda _: "%d % of %s")
    assert 'msgstr "%d de cent pour %s"' in translated("po", entry, backwards)


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        (
            "po",
            'msgid ""\nmsgstr "Language: de\\n"\n\nmsgid "a"\nmsgstr "b"\n\nmsgid "c"\nmsgstr ""',
        ),
        ("xliff", samples.XLIFF.replace('"en"', '"de"')),
    ],
)
def test_a_file_with_translations_in_another_language_is_refused(kind, content):
    with pytest.raises(InputError, match=f"{kind} is for de, but the model translates into en"):
        opened(kind, content)


def test_only_the_parts_of_an_xliff_file_that_are_in_the_models_language_are_translated():
    unit = '<body><trans-unit id="1"><source>{}</source></trans-unit></body></file>'
    parts = (
        f'<file source-language="{lang}">{unit.format(text)}'
        for lang, text in (("de", "Hund"), ("fr", "chat"))
    )
    content = f"<xliff>{''.join(parts)}</xliff>"
    assert re.findall(">(\\w+)</target>", translated("xliff", content)) == ["CHAT"]
    assert "1 of its <file> parts" in opened("xliff", content).warnings[0]


def test_plurals_are_left_empty_where_their_rule_is_unknown():
    content = 'msgid "a"\nmsgstr ""\n\nmsgid "b"\nmsgid_plural "c"\nmsgstr[0] ""\nmsgstr[1] ""\n'
    output = translated("po", content, languages=Languages("fr", "qqq"))
    assert 'msgstr "A"' in output
    assert output.endswith('msgstr[0] ""\nmsgstr[1] ""\n')
    assert "Plural-Forms" not in output


@pytest.mark.parametrize("name", ["a.html", "a.md", "a.vtt", "a.xlf", "b.xlf"])
def test_another_source_language_is_refused(name):
    kind, content = named_format(name), samples.SAMPLES[name]
    assert opened(kind, content, Languages("fr-CA", "en")).warnings == []
    with pytest.raises(InputError, match="is in fr, but the model translates from de"):
        opened(kind, content, Languages("de", "en"))
    assert adapter_of(kind)(content.encode(), name, Languages("de", "en"), checks=False).segments


def test_xliff_1_gets_targets_that_await_review():
    target = (
        '<target state="needs-review-translation" state-qualifier="mt-suggestion">'
        '<bpt id="3">&lt;a title="<sub>oui</sub>"&gt;</bpt>ici<ept id="3">&lt;/a&gt;</ept> '
        '<x id="2"/> voit <g id="1">chat</g> Le</target>'
    )
    expected = samples.XLIFF.replace("<note>", f"{target}<note>").replace('"yes"', '"no"')
    output = translated("xliff", samples.XLIFF, backwards)
    assert etree.canonicalize(output.partition("\n")[2]) == etree.canonicalize(expected)
    assert "<sub>OUI</sub>" in translated("xliff", samples.XLIFF)


def test_xliff_1_fills_only_the_empty_sentences_of_a_segmented_unit():
    marks = '<mrk mtype="seg" mid="1">{}</mrk> <mrk mtype="seg" mid="2">{}</mrk>'.format
    unit = f"<source>a b</source><seg-source>{marks('a', 'b')}</seg-source>"
    for target, result in (("", marks("A", "B")), (marks("x", ""), marks("x", "B"))):
        content = samples.xliff(f"<trans-unit>{unit}<target>{target}</target></trans-unit>")
        assert f'"mt-suggestion">{result}</target>' in translated("xliff", content)


def test_xliff_2_keeps_spans_that_are_not_to_be_translated():
    output = translated("xliff", samples.XLIFF2)
    assert re.findall("<target>(.*?)</target>", output) == [
        'LE <pc id="1">CHAT</pc> <mrk id="m" translate="no">nom</mrk> '
        '<sm id="s" translate="no"/>un',
        " ",
        'nom<em startRef="s"/> VOIT',
    ]
    assert 'trgLang="en"' in output
    assert output.count('state="translated" subState="smt:needs-review"') == 2


def test_codes_that_may_not_be_reordered_are_not():
    source = 'a <ph id="1" canReorder="firstNo"/> b c <ph id="2" canReorder="no"/>'
    content = samples.xliff2(f"<unit><segment><source>{source}</source></segment></unit>")
    expected = source.replace("b c", "c b")
    assert f"<target>{expected}</target>" in translated("xliff", content, backwards)


def test_docx_translates_a_sentence_over_runs_whole():
    content = samples.SAMPLES["a.docx"]
    assert lines_of("docx", content) == [
        "Le chat<g1></g1> <g2>noir</g2> voit la page <var>3</var> <g4>ici</g4> et <g5>là</g5><x6/>",
        "Une note",
    ]
    output = translated("docx", content, backwards)
    body = part(output)
    assert "".join(body.itertext("{*}t")) == "là et ici douze page la voit noir chat Le"
    assert [r.findtext("{*}t") for r in body.iter("{*}r") if r.find(".//{*}b") is not None] == [
        "noir"
    ]
    assert "".join(body.find(".//{*}hyperlink").itertext()) == "ici"
    steps = [next(iter(mark.attrib.values())) for mark in body.iter("{*}fldChar")]
    assert steps == ["begin", "separate", "end"] * 2
    assert body.find(".//{*}p")[0].tag.endswith("pPr")
    assert part(output, "footnotes").findtext(".//{*}t") == "note Une"


def test_docx_keeps_code_and_declares_its_language():
    code = run("le code", '<w:rStyle w:val="VerbatimChar"/>')
    picture = '<w:r><w:drawing><w:docPr descr="un chat"/></w:drawing></w:r>'
    body = f"<w:p>{run('Voir ')}{code}{picture}</w:p>"
    output = translated("docx", samples.docx(body, styles='<w:lang w:val="fr-FR"/>'))
    assert "".join(part(output).itertext()) == "VOIR le code"
    assert part(output).find(".//{*}docPr").get("descr") == "UN CHAT"
    assert list(part(output, "styles")[0].attrib.values()) == ["en-US"]


def test_a_sentence_over_cues_is_translated_whole_and_spread_over_them():
    assert lines_of("srt", samples.SRT) == [
        "Le chat noir <g1>voit le chien de la maison et puis il dort.</g1>",
        "Qui ?",
        "Le chat",
    ]
    assert translated("srt", samples.SRT) == re.sub(
        r"<I>|</I>|AN8", lambda tag: tag[0].lower(), samples.SRT.upper()
    )


def test_every_cue_keeps_some_text_and_no_word_is_lost():
    chance = random.Random(0)
    content = "".join(f"00:0{n}.000 --> 00:0{n}.900\nle chat\nnoir et\n\n" for n in range(4))
    for count in range(1, 30):
        words = [chance.choice(["a", "cat,", "neighbourhood"]) for _ in range(count)]
        output = translated("srt", content, lambda _, words=words: " ".join(words))
        cues = [cue.split("\n")[1:] for cue in output.strip().split("\n\n")]
        assert len(cues) == 4
        assert all(1 <= len(lines) <= 2 for lines in cues)
        assert " ".join(map(" ".join, cues)).split()[:count] == words


def test_webvtt_keeps_its_other_blocks():
    expected = samples.VTT.replace("Le chat &amp; le chien", "LE CHAT &amp; LE CHIEN")
    assert translated("vtt", samples.VTT) == expected.replace(": fr", ": en")


@pytest.mark.parametrize(
    "wrong", ["", "A B", "A <g1>B", "</g1>A<g1> B", "A <g1></g1>B", "<g1>A</g1> <g1>B</g1>"]
)
def test_a_translation_that_mixes_up_codes_is_replaced_by_those_of_the_runs(wrong):
    opening, closing = Code(Kind.OPENING, "", "b"), Code(Kind.CLOSING, "", "b")
    segment = Segment(["a ", opening, "b", closing])
    answers = {"a <g1>b</g1>": wrong, "a": "A", "b": "B"}
    translate_segments([segment], lambda lines: [answers[line] for line in lines], keeps_tags=True)
    assert segment.result == ["A ", opening, "B", closing]


def test_text_that_looks_like_a_code_stays_text():
    output = translated("html", "a &lt;g1&gt;b&lt;/g1&gt; <i>c</i> d", backwards)
    assert output == "d <i>c</i> &lt;g1&gt;b&lt;/g1&gt; a"


@pytest.mark.parametrize(
    "declaration", ['<!ENTITY a SYSTEM "secret.txt">', '<!ENTITY b "x"><!ENTITY a "&b;&b;">']
)
def test_external_and_nested_entities_are_refused(declaration):
    content = f"<!DOCTYPE xliff [{declaration}]>{samples.XLIFF.replace('chat', '&a;')}"
    with pytest.raises(InputError, match=r"sample\.xliff, line 1: the entity a is external"):
        opened("xliff", content)


def test_an_archive_that_expands_too_far_is_refused():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("word/document.xml", bytes(30 << 20))
    with pytest.raises(InputError, match="would expand from"):
        opened("docx", buffer.getvalue())


def test_a_formula_is_left_alone_but_a_number_is_not():
    assert lines_of("html", "<td><i>x</i>^3 * y = 100<td>1,5<td>--") == ["1,5"]
