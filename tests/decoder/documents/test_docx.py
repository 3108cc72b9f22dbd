"""Word documents: tracked changes, fields, controls, charts, the skeleton and the limits."""

import io
import random
import re
import zipfile
from itertools import count

import pytest
from lxml import etree

from smt_decoder.base.errors import InputError
from smt_decoder.formats.documents.docx import document as docx_module
from smt_decoder.formats.documents.docx import package as docx_package
from smt_decoder.formats.documents.docx import writing as docx_writing
from smt_decoder.formats.documents.docx.changes import common_places
from smt_decoder.formats.documents.translating import translate_segments
from tests.decoder.documents.rough_translators import giving_up, hostile, shortened, shuffled
from tests.decoder.documents.samples import (
    backwards,
    docx,
    field,
    lines_of,
    opened,
    run,
    translated,
    upper,
)

BOLD, RAISED, LOWERED = "<w:b/>", *(f'<w:vertAlign w:val="{s}script"/>' for s in ("super", "sub"))
OFFICE = "http://schemas.openxmlformats.org"
IDS = count(100)


def paragraph(*parts):
    """A part that is no XML is a plain run."""
    return f"<w:p>{''.join(part if part[0] == '<' else run(part) for part in parts)}</w:p>"


def change(kind, content, author="A"):
    content = content if content[0] == "<" else run(content)
    if kind == "del":
        content = content.replace("w:t>", "w:delText>").replace("w:instrText", "w:delInstrText")
    return f'<w:{kind} w:id="{next(IDS)}" w:author="{author}">{content}</w:{kind}>'


def with_parts(content, parts, types=""):
    """Add members to a document, and entries to its content types."""
    source = zipfile.ZipFile(io.BytesIO(content))
    members = {name: source.read(name).decode() for name in source.namelist()} | parts
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text.replace("</Types>", f"{types}</Types>"))
    return buffer.getvalue()


def root(content, part="word/document.xml"):
    return etree.fromstring(zipfile.ZipFile(io.BytesIO(content)).read(part))


def text_without(element, *names):
    texts = element.iter("{*}t", "{*}delText")
    outside = (
        t for t in texts if not list(t.iterancestors(*(f"{{*}}{name}" for name in names), "x"))
    )
    return "".join(text.text for text in outside)


def accepted(element):
    return text_without(element, "del", "moveFrom")


def rejected(element):
    return text_without(element, "ins", "moveTo")


def changes(element):
    found = element.iter("{*}ins", "{*}del", "{*}moveTo", "{*}moveFrom")
    return [(etree.QName(c).localname, c.values()[1], "".join(c.itertext())) for c in found]


def test_accepting_and_rejecting_each_give_the_translation_of_that_version():
    answers = {"We will not pay.": "Nous ne paierons pas.", "We will pay.": "Nous paierons."}
    source = docx(paragraph("We will ", change("ins", "not "), "pay."))
    output = root(translated("docx", source, answers.get))
    assert (accepted(output), rejected(output)) == tuple(answers.values())
    assert changes(output) == [("ins", "A", "ne "), ("ins", "A", " pas")]
    assert len({one.values()[0] for one in output.iter("{*}ins")}) == 2


def test_each_change_keeps_its_author():
    body = paragraph(change("ins", "un"), " chat voit le", change("ins", " chien", "B"))
    body += paragraph("un ", change("del", "chat", "C"), change("ins", "chien", "D"))
    assert changes(root(translated("docx", docx(body)))) == [
        ("ins", "A", "UN"),
        ("ins", "B", " CHIEN"),
        ("del", "C", "CHAT"),
        ("ins", "D", "CHIEN"),
    ]


def test_a_moved_paragraph_stays_moved_and_what_was_taken_back_is_translated_alone():
    body = paragraph(change("moveFrom", "le chat")) + paragraph(change("moveTo", "le chat"))
    body += paragraph("un ", change("ins", change("del", "faux", "B")), "chien")
    assert changes(root(translated("docx", docx(body)))) == [
        ("moveFrom", "A", "LE CHAT"),
        ("moveTo", "A", "LE CHAT"),
        ("ins", "A", "FAUX"),
        ("del", "B", "FAUX"),
    ]


def test_the_common_places_are_those_of_a_longest_common_subsequence():
    def length(ones, others):
        row = [0] * (len(others) + 1)
        for one in ones:
            above = list(row)
            for n, other in enumerate(others):
                row[n + 1] = above[n] + 1 if one == other else max(row[n], above[n + 1])
        return row[-1]

    chance = random.Random(0)
    for _ in range(300):
        ones, others = (chance.choices("abcd", k=chance.randint(0, 12)) for _ in range(2))
        places = common_places(ones, others)
        assert len(places) == length(ones, others)
        assert all(ones[one] == others[other] for one, other in places)
        assert all(list(side) == sorted(set(side)) for side in zip(*places, strict=True))


def simple_field(instruction, text):
    return f'<w:fldSimple w:instr="{instruction}">{run(text)}</w:fldSimple>'


def ruby(base, reading):
    parts = f"<w:rt>{run(reading)}</w:rt><w:rubyBase>{run(base)}</w:rubyBase>"
    return f"<w:r><w:ruby>{parts}</w:ruby></w:r>"


@pytest.mark.parametrize(
    ("parts", "line"),
    [
        (["Voir ", simple_field(" HYPERLINK a", "le site"), "."], "Voir <g1>le site</g1>."),
        (["Voir ", simple_field("PAGE", "douze"), "."], "Voir <var>1</var>."),
        (["猫が", ruby("食", "た"), "べる"], "猫が食べる"),
        (["Prendre 5 ", run("m", '<w:rFonts w:ascii="Symbol"/>'), "g"], "Prendre 5 <x1/>g"),
        (["Il vient", run(" pas", "<w:vanish/>"), " ici"], "Il vient<x1/> ici"),
        (['<w:r><w:fldChar w:fldCharType="begin"/></w:r>', " sans fin"], "<var>1</var> sans fin"),
        (["Le Ca(OH)", run("2", LOWERED), " dort"], "Le <var>1</var> dort"),
        (["Le SO", run("4", LOWERED), run("2−", RAISED), " dort"], "Le <var>1</var> dort"),
        (["Le P", run("total", LOWERED), " dort"], "Le <var>1</var> dort"),
        (
            ["Le chat voit ", run("V", BOLD), run("max", BOLD + LOWERED)],
            "Le chat voit <g1><var>2</var></g1>",
        ),
    ],
)
def test_what_the_translator_gets(parts, line):
    assert lines_of("docx", docx(paragraph(*parts))) == [line]


def test_a_reading_goes_only_with_its_source_and_is_named():
    source = docx(paragraph(ruby("chat", "cha")))
    assert "".join(root(translated("docx", source)).itertext()) == "CHAT"
    assert "".join(root(translated("docx", source, str)).itertext()) == "chachat"
    assert "(ruby) are left out" in opened("docx", source).warnings[0]


def control(settings, content):
    return f"<w:sdt><w:sdtPr>{settings}</w:sdtPr><w:sdtContent>{content}</w:sdtContent></w:sdt>"


def bound(path):
    mappings = "w:prefixMappings=\"xmlns:a='urn:a'\""
    return f'<w:dataBinding {mappings} w:xpath="/a:data[1]/{path}" w:storeItemID="{{1}}"/>'


def test_a_bound_control_and_its_data_are_translated_alike_or_not_at_all():
    items = '<w:dropDownList><w:listItem w:displayText="oui" w:value="oui"/></w:dropDownList>'
    body = [
        paragraph("voir ", control(bound("a:text[2]"), run("le ch") + run("at")), " ici"),
        control(bound("a:text[2]"), paragraph("le chat")),
        paragraph(control(bound("@note"), run("note"))),
        paragraph(control(bound("a:missing[1]"), run("libre"))),
        paragraph(control(bound("a:choice") + items, run("oui"))),
        paragraph("de ", control(bound("a:Company[1]"), run("acme"))),
        control(bound("a:text[last()]"), paragraph("le chat")),
        paragraph(control("<w:date/>", run("1 mai"))),
    ]
    data = (
        '<data xmlns="urn:a" note="note"><text>autre</text><text>le chat</text>'
        "<choice>oui</choice><Company>acme</Company></data>"
    )
    store = {
        "customXml/item1.xml": data,
        "customXml/itemProps1.xml": '<d:item xmlns:d="urn:d" d:itemID="{1}"/>',
    }
    output = translated("docx", with_parts(docx("".join(body)), store))
    assert list(map(accepted, root(output).iter("{*}p"))) == [
        *["VOIR LE CHAT ICI", "LE CHAT", "NOTE", "LIBRE", "OUI"],
        *["DE acme", "le chat", "1 mai"],
    ]
    assert root(output).find(".//{*}listItem").values() == ["OUI", "oui"]
    stored = etree.tostring(root(output, "customXml/item1.xml")).decode()
    assert stored == data.replace("le chat", "LE CHAT").replace('"note"', '"NOTE"')


def test_a_chart_has_whole_sentences_and_translated_labels():
    def points(kind, value):
        return f"<c:f>Feuil1!a1</c:f><c:{kind}><c:pt><c:v>{value}</c:v></c:pt></c:{kind}>"

    chart = (
        f'<c:chart xmlns:c="{OFFICE}/drawingml/2006/chart" xmlns:a="{OFFICE}/drawingml/2006/main">'
        '<a:p><a:pPr/><a:r><a:rPr lang="fr"/><a:t>les ven</a:t></a:r><a:r><a:rPr err="1"/>'
        '<a:t>tes en </a:t></a:r><a:r><a:rPr b="1"/><a:t>hiver</a:t></a:r><a:endParaRPr/></a:p>'
        f"{points('strCache', 'premier mois')}{points('numCache', '1.5e3')}</c:chart>"
    )
    types = '<Override PartName="/word/chart.xml" ContentType="drawingml.chart+xml"/>'
    source = with_parts(docx(""), {"word/chart.xml": chart}, types)
    assert lines_of("docx", source) == ["les ventes en <g1>hiver</g1>", "premier mois"]
    output = root(translated("docx", source, backwards), "word/chart.xml")
    assert list(output.itertext()) == [
        *["hiver", " en ventes les"],
        *["Feuil1!a1", "mois premier", "Feuil1!a1", "1.5e3"],
    ]
    assert [etree.QName(child).localname for child in output[0]] == ["pPr", "r", "r", "endParaRPr"]
    assert output[0][1][0].get("b") == "1"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"left"', '"right"'),
        ('anchor="a"', 'anchor="b"'),
        ("PAGE", "DATE"),
        ('"begin"', '"end"'),
        ("<w:tab/>", ""),
        ("w:ins", "w:del"),
        (">seul<", "><"),
        ("</w:body>", "<w:p/></w:body>"),
    ],
)
def test_the_skeleton_shows_each_change_but_that_of_words(old, new):
    link = f'<w:hyperlink w:anchor="a">{run("ici")}</w:hyperlink>'
    tab = change("ins", "<w:r><w:tab/></w:r>")
    body = paragraph('<w:pPr><w:jc w:val="left"/></w:pPr>', link, field("PAGE", run("1")), tab)
    document = opened("docx", source := docx(body + paragraph("seul")))
    text = etree.tostring(root(source)).decode()

    def skeleton(changed):
        return document.skeleton(with_parts(source, {"word/document.xml": changed}))

    assert skeleton(text.replace("ici", "here")) == document.skeleton(source)
    assert skeleton(text.replace(old, new)) != document.skeleton(source)


def random_content(chance, depth=0, is_tracked=False):
    def inner(is_tracked=is_tracked):
        return random_content(chance, depth + 1, is_tracked)

    def marked():
        number = next(IDS)
        return f'<w:bookmarkStart w:id="{number}"/>{inner()}<w:bookmarkEnd w:id="{number}"/>'

    def text():
        words = chance.choice(["le chat ", "ch", "ien", " dort. ", "1", "2,5 ", " CO", "(a)", " "])
        return run(words, chance.choice(["", "", "", BOLD, RAISED, BOLD + LOWERED]))

    def other():
        return f"<w:r><w:{chance.choice(['tab', 'br', 'drawing', 'commentReference'])}/></w:r>"

    kinds = [text] * 8 + [other, lambda: field("PAGE", run("3")), lambda: "<w:unknown/>"]
    if depth < 2:
        kinds += [marked, lambda: field("HYPERLINK a", inner())]
    if depth < 2 and not is_tracked:
        kinds += [
            lambda: f"<w:hyperlink>{inner()}</w:hyperlink>",
            lambda: control("", inner()),
            lambda: change("ins", inner(is_tracked=True)),
            lambda: change("del", inner(is_tracked=True)),
            lambda: change("ins", text() + change("del", text() + other())),
        ]
    return "".join(chance.choice(kinds)() for _ in range(chance.randint(1, 6 - 2 * depth)))


@pytest.mark.parametrize("translate", [upper, backwards, shuffled, shortened, hostile, giving_up])
def test_no_translation_changes_the_skeleton(translate):
    chance = random.Random(translate.__name__)
    source = docx("".join(paragraph(random_content(chance)) for _ in range(150)))
    document = opened("docx", source)
    translate_segments(document.segments, lambda ls: list(map(translate, ls)), keeps_tags=True)
    output = document.render()
    assert document.skeleton(output) == document.skeleton(source)
    for old, new in zip(root(source).iter("{*}p"), root(output).iter("{*}p"), strict=True):
        assert all(list(t.iterancestors("{*}del")) for t in new.iter("{*}delText"))
        assert not new.findall(".//{*}del//{*}t")
        if translate is upper:
            assert accepted(new).upper() == accepted(old).upper()
            assert rejected(new).upper() == rejected(old).upper()
    ids = [one.values()[0] for one in root(output).iter("{*}ins", "{*}del")]
    assert len(ids) == len(set(ids))


def test_any_tree_is_read_and_written():
    chance = random.Random(0)
    names = ["r", "r", "t", "p", "ins", "del", "sdt", "sdtContent", "hyperlink", "ruby", "rubyBase"]
    names += ["rPr", "pPr", "delText", "instrText", "fldSimple", "bookmarkStart", "bookmarkEnd"]
    steps = [f'<w:r><w:fldChar w:fldCharType="{s}"/></w:r>' for s in ("begin", "separate", "end")]

    def tree(depth):
        if depth > 3 or chance.random() < 0.5:
            return chance.choice([*steps, run("le chat "), run("ien", BOLD), "<!--a-->", "<w:r/>"])
        name = chance.choice(names)
        return (
            f"<w:{name}>{''.join(tree(depth + 1) for _ in range(chance.randint(0, 4)))}</w:{name}>"
        )

    for _ in range(100):
        source = docx("".join(paragraph(*(tree(0) for _ in range(4))) for _ in range(2)))
        assert len(root(translated("docx", source, shuffled))[0]) == 2


def test_a_large_text_box_moves_whole_and_a_link_keeps_its_tip():
    def document(word):
        box = f"<w:r><w:pict><w:txbxContent>{paragraph(word) * 150}</w:txbxContent></w:pict></w:r>"
        link = f'<w:hyperlink w:tooltip="{word}">{run(word)}</w:hyperlink>'
        return docx(paragraph(link, " ", box, f" {word}"))

    def outline(content):
        return [(e.tag, e.text, e.values()[: "link" in e.tag]) for e in root(content).iter()]

    assert outline(translated("docx", document("chat"))) == outline(document("CHAT"))


def test_a_tag_with_very_many_attributes_is_refused():
    attributes = " ".join(f'a{number}=""' for number in range(257))
    with pytest.raises(InputError, match="over 256 attributes in one tag"):
        opened("docx", docx(f"<w:p {attributes}/>"))


def test_empty_paragraphs_are_no_segments():
    assert opened("docx", docx("<w:p/><w:p><w:pPr/></w:p>" * 100)).segments == []


@pytest.mark.parametrize(
    ("module", "limit", "problem"),
    [
        (docx_package, "MOST_XML_BYTES", "200 bytes of XML"),
        (docx_package, "MOST_NODES", "200 tags and attributes"),
        (docx_module, "MOST_ITEMS", "200 paragraphs, runs"),
        (docx_writing, "MOST_NODES", "200 tags and attributes, once translated"),
    ],
)
def test_a_document_past_a_limit_is_refused(monkeypatch, module, limit, problem):
    monkeypatch.setattr(module, limit, 200)
    with pytest.raises(InputError, match=f"has over {problem}"):
        translated("docx", docx(paragraph(run("a", BOLD * 3)) * 60))


def test_elements_may_be_nested_as_deep_as_xml_allows():
    def nested(depth):
        return docx(paragraph("<w:smartTag>" * depth + run("a") + "</w:smartTag>" * depth))

    assert accepted(root(translated("docx", nested(250)))) == "A"
    with pytest.raises(InputError, match=re.escape("word/document.xml")):
        opened("docx", nested(260))
