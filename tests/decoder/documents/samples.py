"""Model-written documents, and translators whose results are easy to foresee."""

import io
import re
import zipfile

from smt_decoder.formats.documents.formats import adapter_of
from smt_decoder.formats.documents.interface import Languages
from smt_decoder.formats.documents.translating import translate_documents

FR_EN = Languages("fr", "en")
KEPT = r'(</?g\d+>|<x\d+/>|<var>\d+</var>|<br n="\d+"/>|%\(\w+\)\w|%\w)'


def upper(line):
    return "".join(part if i % 2 else part.upper() for i, part in enumerate(re.split(KEPT, line)))


def backwards(line):
    """Reverse the words, of which a span with its tags is one."""
    return " ".join(reversed(re.findall(r"(?:<g(?:\d+)>.*?</g\d+>|\S)+", line)))


def opened(kind, content, languages=FR_EN):
    content = content.encode() if isinstance(content, str) else content
    return adapter_of(kind)(content, f"sample.{kind}", languages)


def lines_of(kind, content):
    return [segment.line for segment in opened(kind, content).segments if segment.line]


def translated(kind, content, translate=upper, languages=FR_EN):
    document = opened(kind, content, languages)
    (content,) = translate_documents(
        [document], lambda lines: list(map(translate, lines)), keeps_tags=True
    )
    return content if kind == "docx" else content.decode()


def docx(body, **parts):
    """A keyword such as footnotes gives another part."""
    kind = "application/vnd.openxmlformats-officedocument.wordprocessingml"
    namespace = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
    types = "".join(
        f'<Override PartName="/word/{name}.xml" ContentType="{kind}.{name}+xml"/>' for name in parts
    )
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", f"<Types>{types}</Types>")
        for name, content in {"document": f"<w:body>{body}</w:body>", **parts}.items():
            archive.writestr(f"word/{name}.xml", f"<w:{name} {namespace}>{content}</w:{name}>")
    return buffer.getvalue()


def run(text, properties=""):
    return f"<w:r>{properties and f'<w:rPr>{properties}</w:rPr>'}<w:t>{text}</w:t></w:r>"


def field(instruction, result):
    begin, separate, end = (
        f'<w:r><w:fldChar w:fldCharType="{step}"/></w:r>' for step in ("begin", "separate", "end")
    )
    return f"{begin}<w:r><w:instrText>{instruction}</w:instrText></w:r>{separate}{result}{end}"


def xliff(units, languages='source-language="fr" target-language="en"'):
    start = '<xliff xmlns="urn:oasis:names:tc:xliff:document:1.2" version="1.2">'
    return (
        f'{start}<file original="a" datatype="xml" {languages}><body>{units}</body></file></xliff>'
    )


def xliff2(units, languages='srcLang="fr"'):
    start = f'<xliff xmlns="urn:oasis:names:tc:xliff:document:2.0" version="2.0" {languages}>'
    return f'{start}<file id="f">{units}</file></xliff>'


HTML = """<!DOCTYPE html>
<html lang=fr><head><title>Le chat</title><meta name="description" content='Un chat'>
<script>let a = "<b>le chat</b>";</script><style>p { color: red }</style></head>
<body><p id=un>Le <b class="x">chat</b> <img src="a.png" alt="un chien"> voit
   <code>le code</code> &amp; l&#39;été.<br>Oui<!-- note -->.
<p translate="no">Le nom<p>Le <span translate=no>nom <i>propre</i></span> <q lang="de">so</q>
<pre>le  code</pre><div class="notranslate" title="non">non <p translate="yes">oui</p></div>
<a href="/a">Accueil</a> <a href="/b">Aide</a></body></html>
"""
MARKDOWN = """---
title: Le chat
slug: le-chat
lang: fr
---
# Le *chat* #

> Le **chat** voit `le code`
> et [un chien](http://a.b/c_d "le titre").\\
> Voir [le nom], <http://a.b> et [plus haut](#le-chat)[^n].

- [ ] ![un chat](a.png) <kbd>le code</kbd>

| chat | chat \\| chien |
| ---- | --- |

```
le code
```

<p align="center">Le chien</p>

[le nom]: http://a.b
[^n]: Une note.
"""
PO = r"""# Un commentaire
msgid ""
msgstr ""
"Content-Type: text/plain; charset=CHARSET\n"
"Plural-Forms: nplurals=INTEGER; plural=EXPRESSION;\n"

#: a.c:1
#, c-format
msgid "Le \"chat\" %s\n"
"voit\n"
msgstr ""

#| msgid "chien"
msgctxt "menu"
msgid "un chat"
msgid_plural "%d chats"
msgstr[0] ""
msgstr[1] ""

#~ msgid "vieux"
#~ msgstr ""
"""
SRT = """1
00:00:01,000 --> 00:00:02,000
{\\an8}Le chat noir

2
00:00:02,100 --> 00:00:03,000
<i>voit le chien</i>
<i>de la maison...</i>

3
00:00:03,100 --> 00:00:04,000
<i>...et puis il dort.</i>

4
00:00:05,000 --> 00:00:06,000
- Qui ?
- Le chat
"""
VTT = """WEBVTT
Language: fr

NOTE le chat

STYLE
::cue { color: red }

intro
00:01.000 --> 00:02.000 align:left
<v Marie>Le chat &amp; le chien</v>
"""
XLIFF = xliff(
    '<trans-unit id="1" approved="yes"><source>Le <g id="1">chat</g> voit <x id="2"/> '
    '<bpt id="3">&lt;a title="<sub>oui</sub>"></bpt>ici<ept id="3">&lt;/a></ept></source>'
    '<note>n</note></trans-unit><trans-unit id="2"><source>chat</source><target>puss</target>'
    "</trans-unit>"
    '<group translate="no"><trans-unit id="3"><source>non</source></trans-unit></group>'
)
XLIFF2 = xliff2(
    '<unit id="1"><segment><source>Le <pc id="1">chat</pc> <mrk id="m" translate="no">nom</mrk> '
    '<sm id="s" translate="no"/>un</source></segment><ignorable><source> </source></ignorable>'
    '<segment><source>nom<em startRef="s"/> voit</source></segment></unit>'
)
DOCX_BODY = "".join(
    [
        '<w:p><w:pPr><w:jc w:val="left"/></w:pPr>',
        run("Le ch"),
        '<w:proofErr/><w:bookmarkStart w:id="0"/><w:bookmarkEnd w:id="0"/>',
        run("at ", "<w:noProof/>"),
        run("noir", "<w:b/>"),
        run(" voit la page "),
        field("PAGE", run("douze")),
        run(" "),
        f'<w:hyperlink w:anchor="a">{run("ici")}</w:hyperlink>',
        run(" et "),
        field("HYPERLINK a", run("là")),
        '<w:r><w:footnoteReference w:id="1"/></w:r></w:p>',
    ]
)
SAMPLES = {
    "a.html": HTML,
    "a.md": MARKDOWN,
    "a.po": PO,
    "a.srt": SRT,
    "a.vtt": VTT,
    "a.xlf": XLIFF,
    "b.xlf": XLIFF2,
    "a.docx": docx(DOCX_BODY, footnotes=f"<w:footnote><w:p>{run('Une note')}</w:p></w:footnote>"),
}
