"""Each format marks what is left untranslated, and stays valid."""

import io
import re
import shutil
import subprocess
import zipfile

import pytest
from lxml import etree
from markdown_it import MarkdownIt
from mdit_py_plugins.footnote import footnote_plugin
from mdit_py_plugins.front_matter import front_matter_plugin

from smt_decoder import Untranslated
from smt_decoder.base.reviewing import LABEL, MOST_NAMED
from smt_decoder.formats.documents.formats import named_format
from smt_decoder.formats.documents.interface import Languages
from smt_decoder.formats.documents.job import DocumentJob
from smt_decoder.formats.documents.translating import translate_segments
from tests.decoder.documents.samples import (
    FR_EN,
    MARKDOWN,
    SAMPLES,
    docx,
    opened,
    run,
    translated,
    upper,
    xliff,
    xliff2,
)

REMARK = "Not translated: lost"
HOSTILE = 'the word "--> <b>|`\\\n\0 --" was lost-'


def all_but_jamais(line):
    return Untranslated(line, "lost") if "jamais" in line else upper(line)


def nothing(line):
    return Untranslated(line, HOSTILE)


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


@pytest.mark.parametrize(
    ("kind", "source", "wanted", "place"),
    [
        ("text", "oui\njamais\n", "OUI\njamais\n", "line 2"),
        (
            "html",
            "<p>oui</p>\n<p>\n <b>Non</b>, jamais</p>",
            f"<p>OUI</p>\n<p>\n <b><!-- {REMARK} -->Non</b>, jamais</p>",
            "line 3",
        ),
        (
            "html",
            "<title>jamais</title>",
            f'<title data-untranslated="{REMARK}">jamais</title>',
            "line 1",
        ),
        (
            "html",
            '<p>oui\n<img alt="jamais"/> non',
            f'<p>OUI\n<img alt="jamais" data-untranslated="{REMARK} (alt)"/> NON',
            "line 2",
        ),
        (
            "markdown",
            "oui\n\n> non,\n> jamais\n",
            f"OUI\n\n> non,\n> jamais<!-- {REMARK} -->\n",
            "line 3",
        ),
        ("markdown", "::: a\njamais\n:::\n", f"::: a\njamais<!-- {REMARK} -->\n:::\n", "line 2"),
        ("markdown", "oui ![jamais](a)", f"OUI ![jamais](a)<!-- {REMARK} -->", "line 1"),
        (
            "markdown",
            "---\ntitle: jamais\n---\n",
            f"---\n# {REMARK}\ntitle: jamais\n---\n",
            "line 2",
        ),
        ("markdown", '> [a]: b "jamais"', f'> [a]: b "jamais"\n> <!-- {REMARK} -->', "line 1"),
        (
            "markdown",
            "|oui|\n|-|\n|jamais|\n",
            f"|OUI|\n|-|\n|jamais<!-- {REMARK} -->|\n",
            "line 3",
        ),
        (
            "srt",
            "1\n0:1,0 --> 0:2,0\nNon,\nnon,\n\n2\n0:2,0 --> 0:3,0\njamais.\n",
            f"1\n0:1,0 --> 0:2,0\nNon,\nnon, [{LABEL}]\n\n2\n0:2,0 --> 0:3,0\njamais. [{LABEL}]\n",
            "line 3",
        ),
        (
            "vtt",
            "WEBVTT\n\nname\n0:1.0 --> 0:2.0\nOui.\nNon, jamais.\n",
            f"WEBVTT\n\nNOTE {REMARK}\n\nname\n0:1.0 --> 0:2.0\nOUI.\nNon, jamais.\n",
            "line 6",
        ),
    ],
)
def test_the_text_stays_with_a_mark_and_has_a_place(kind, source, wanted, place):
    document = opened(kind, source)
    translate_segments(
        document.segments, lambda lines: list(map(all_but_jamais, lines)), keeps_tags=True
    )
    assert document.render().decode() == wanted
    assert [(one.place, one.reason) for one in document.untranslated()] == [(place, "lost")]


@pytest.mark.parametrize("name", SAMPLES)
def test_no_reason_can_change_the_text_of_a_file(name):
    kind = named_format(name)
    output = translated(kind, SAMPLES[name], nothing)
    assert LABEL in (parts_of(output)["word/comments.xml"] if kind == "docx" else output)

    def words(content):
        lines = (segment.line for segment in opened(kind, content, Languages()).segments)
        text = " ".join(line for line in lines if not line.startswith(LABEL))
        return re.findall(r"[^\W\d]+", re.sub(rf"<[^>]*>|\[{LABEL}\]", "", text))

    assert words(output) == words(SAMPLES[name])


def test_markdown_renders_as_it_did():
    render = MarkdownIt().enable("table").use(front_matter_plugin).use(footnote_plugin).render
    output = render(translated("markdown", MARKDOWN, nothing))
    assert re.sub(f"<!-- {LABEL}[^>]*>", "", output).split() == render(MARKDOWN).split()


def test_a_paragraph_stays_whole_if_one_stretch_between_its_tags_is_left():
    document = opened("html", "<p>oui <b>jamais</b></p>")
    translate_segments(
        document.segments, lambda lines: list(map(all_but_jamais, lines)), keeps_tags=False
    )
    assert document.render().decode() == f"<p><!-- {REMARK} -->oui <b>jamais</b></p>"


def test_a_po_entry_stays_empty_under_one_comment_until_it_is_translated():
    entries = 'msgid "oui"\nmsgstr ""\n\n{}#: a.c:1\nmsgid "un"\nmsgid_plural "jamais"\n'
    entries += 'msgstr[0] ""\nmsgstr[1] ""\n'
    output = translated("po", entries.format(""), all_but_jamais)
    assert output.endswith("#, fuzzy\n" + entries.format(f"# {REMARK}\n").replace('""', '"OUI"', 1))
    assert translated("po", output, all_but_jamais) == output
    assert translated("po", output) == translated("po", entries.format("")).replace(
        "#: a.c", "# Machine translation by spark-smt\n#: a.c"
    )
    if msgfmt := shutil.which("msgfmt"):
        subprocess.run(
            [msgfmt, "-o", "-", "-"], input=output.encode(), check=True, capture_output=True
        )


SEGMENTED = '<mrk mtype="seg" mid="1">{}</mrk><mrk mtype="seg" mid="2">jamais</mrk>'


@pytest.mark.parametrize(
    ("source", "wanted"),
    [
        (
            xliff('<trans-unit id="1"><source>jamais</source><note>n</note></trans-unit>'),
            '<target state="needs-translation">jamais</target>'
            f'<note from="spark-smt">{REMARK} ("jamais")</note><note>n</note>',
        ),
        (
            xliff(
                '<trans-unit id="1"><source>oui jamais</source>'
                f"<seg-source>{SEGMENTED.format('oui')}</seg-source></trans-unit>"
            ),
            f'<target state="needs-translation">{SEGMENTED.format("OUI")}</target><note',
        ),
        (
            xliff2(
                '<unit id="1"><segment><source>jamais</source></segment>'
                "<segment><source>oui</source></segment></unit>"
            ),
            f'<unit id="1"><notes><note category="spark-smt">{REMARK} ("jamais")</note></notes>'
            '<segment state="initial"><source>jamais</source><target>jamais</target></segment>'
            '<segment state="translated"',
        ),
    ],
)
def test_an_xliff_unit_needs_translation_and_has_one_note_until_it_gets_that(source, wanted):
    output = translated("xliff", source, all_but_jamais)
    assert wanted in output
    assert translated("xliff", output, all_but_jamais) == output
    assert translated("xliff", output) == translated("xliff", source)


@pytest.mark.parametrize("has_comments", [False, True])
def test_word_gets_a_comment_on_the_paragraph_or_for_a_header_on_the_first(has_comments):
    old = {"comments": f'<w:comment w:id="0"><w:p>{run("oui")}</w:p></w:comment>'}
    body = f"<w:p>{run('oui')}</w:p><w:p><w:pPr/>{run('non, jamais')}</w:p>"
    source = docx(body, header=f"<w:p>{run('jamais')}</w:p>", **(old if has_comments else {}))
    parts = parts_of(translated("docx", source, all_but_jamais))
    comments = {
        comment.values()[0]: "".join(comment.itertext())
        for comment in etree.fromstring(parts["word/comments.xml"].encode())
    }
    assert len(comments) == 2 + has_comments
    paragraphs = list(etree.fromstring(parts["word/document.xml"].encode()).iter("{*}p"))
    assert [
        ("".join(one.itertext()), comments[one.find(".//{*}commentReference").values()[0]])
        for one in paragraphs
    ] == [("OUI", f'{REMARK} ("jamais")'), ("non, jamais", f'{REMARK} ("non, jamais")')]
    assert paragraphs[1][0].tag.endswith("}pPr")
    assert parts["[Content_Types].xml"].count("/word/comments.xml") == 1
    assert has_comments or 'Target="comments.xml"' in parts["word/_rels/document.xml.rels"]


def test_a_folder_names_the_first_places_and_counts_all(tmp_path, caplog):
    (source := tmp_path / "in").mkdir()
    (source / "a.md").write_text("Oui.\n\nNon, *jamais*.\n")
    (source / "b.html").write_text("<p>jamais</p>\n" * MOST_NAMED)
    job = DocumentJob(source, tmp_path / "out", FR_EN)
    job.run(lambda lines: list(map(all_but_jamais, lines)), keeps_tags=True)
    warnings = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert warnings[0] == f'{source / "a.md"}, line 3 ("Non, jamais.") is not translated: lost'
    assert len(warnings) == MOST_NAMED + 1
    assert warnings[-1].startswith(f"{MOST_NAMED + 1} in all")
