"""Formatting and tracked changes inside numbers and words."""

import io
import re
import zipfile

import pytest
from lxml import etree

from smt_decoder import Translator
from smt_decoder.formats.documents.translating import translate_documents
from tests.decoder.documents.samples import docx, opened, run

BOLD, ITALIC = "<w:b/>", "<w:i/>"
RAISED, LOWERED = (f'<w:vertAlign w:val="{place}script"/>' for place in ("super", "sub"))


def deleted(text):
    return f"<w:del><w:r><w:delText>{text}</w:delText></w:r></w:del>"


def inserted(text):
    return f"<w:ins>{run(text)}</w:ins>"


def translated(model, kind, content):
    return translate_documents(
        [opened(kind, content)], Translator(model).translate, keeps_tags=True
    )[0]


def paragraph(model, *parts):
    """Translate a paragraph. A part that is no XML is a plain run."""
    runs = "".join(part if part[0] == "<" else run(part) for part in parts)
    archive = zipfile.ZipFile(io.BytesIO(translated(model, "docx", docx(f"<w:p>{runs}</w:p>"))))
    return etree.fromstring(archive.read("word/document.xml"))


def text_without(element, name):
    return "".join(element.xpath(f"//text()[not(ancestor::*[local-name()='{name}'])]"))


@pytest.mark.parametrize(
    ("parts", "accepted", "rejected"),
    [
        (["Le chat voit 1", deleted(0), inserted(2), " kg."], "12 kg.", "10 kg."),
        (["Le chat voit 202", deleted(4), inserted(5), "."], "2025.", "2024."),
        (["Le chat voit 1", deleted(0), "5,5."], "15.5.", "105.5."),
        (["Le chat voit 1,2", inserted(5), "0 mg."], "1.250 mg.", "1.20 mg."),
        (["Le chat voit ", deleted(1), "20 €."], "€20.", "€120."),
        (["Le chat voit ", deleted(10), inserted(12), " €."], "€12.", "€10."),
        (["Le chat voit 12", deleted(0)], "12", "120"),
    ],
)
def test_a_tracked_number_is_right_both_accepted_and_rejected(
    demo_model, parts, accepted, rejected
):
    result = paragraph(demo_model, *parts)
    assert text_without(result, "del") == f"The cat sees {accepted}"
    assert text_without(result, "ins") == f"The cat sees {rejected}"


@pytest.mark.parametrize(
    "parts",
    [
        ["Une voi", deleted("x"), inserted("tu"), "re verte."],
        ["Une ", run("voi", BOLD), run("ture", ITALIC), " verte."],
        ["Une ", run("v", BOLD), "oi", run("tu", ITALIC), "re verte."],
    ],
)
def test_a_word_in_several_runs_is_translated_whole(demo_model, parts):
    assert text_without(paragraph(demo_model, *parts), "del") == "A green car."


@pytest.mark.parametrize(
    ("before", "script", "after", "expected"),
    [
        ("Un CO", run("2", LOWERED), " vert.", "CO[2]"),
        ("Un H", run("2", LOWERED), "O vert.", "H[2]O"),
        ("Un V", run("max", LOWERED), " vert.", "V[max]"),
        ("Le chat voit 1,5 m", run("2", RAISED), ".", "1.5 m[2]"),
        ("Le chat voit 10", run("3", RAISED), " m.", "10[3] m"),
        ("Le chat voit 1 000", run("-3", RAISED), ".", "1,000[-3]"),
        ("Le chat voit 12", run(",99", RAISED), " €.", "12[.99] €"),
        ("Une voiture", run("a", RAISED), " verte.", "green car[a]"),
    ],
)
def test_raised_and_lowered_text_stays_on_its_base(demo_model, before, script, after, expected):
    runs = paragraph(demo_model, before, script, after).iter("{*}r")
    shown = (
        ("{}" if one.find(".//{*}vertAlign") is None else "[{}]").format("".join(one.itertext()))
        for one in runs
    )
    assert re.search(rf" {re.escape(expected)}[ .]", "".join(shown))


@pytest.mark.parametrize(
    ("kind", "content", "expected"),
    [
        (
            "html",
            "<p>Le chat voit <b>1</b>0,5 et 10<sup>3</sup>.",
            "<b>1</b>0.5 and 10<sup>3</sup>.",
        ),
        ("markdown", "Le chat voit **1**0,5 et le *ch*ien.", "**1**0.5 and the *dog*."),
    ],
)
def test_other_formats_keep_numbers_and_words_whole(demo_model, kind, content, expected):
    assert f"The cat sees {expected}" in translated(demo_model, kind, content).decode()
