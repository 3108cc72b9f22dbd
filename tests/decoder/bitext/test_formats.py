import csv
import gzip
import io
import json
import os
import threading
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from smt_decoder import InputError
from smt_decoder.files import decoding
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.formats import read_pairs

PAIRS = [
    ("L'été, enfin ; là.", "Summer, at last."),
    ('"Oui", dit-il.', 'He said "yes".'),
    ("NULL", "nan"),
    ("", "Nothing & <b>"),
    ("1,5 | [X]", "1.5"),
]
SWAPPED = [(target, source) for source, target in PAIRS]
NUMBERED = [(number, target, source) for number, (source, target) in enumerate(PAIRS)]


def table(rows, **options):
    csv.writer(text := io.StringIO(), **options).writerows(rows)
    return text.getvalue()


def joined(rows, separator="\t"):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def lines_of(records):
    return "".join(f"{json.dumps(record)}\n" for record in records)


def tmx(units, languages=("FR-fr", "en_GB"), prolog='<?xml version="1.0"?>'):
    def unit(texts):
        variants = (
            f'<tuv xml:lang="{lang}"><note>no</note><seg>{text}</seg></tuv>'
            for lang, text in reversed(list(zip(languages, texts, strict=True)))
            if text
        )
        return f"<tu>{''.join(variants)}</tu>\n"

    return f"{prolog}\n<tmx><header/><body>\n{''.join(map(unit, units))}</body></tmx>\n"


def parquet(records):
    pq.write_table(pa.Table.from_pylist(records), sink := io.BytesIO())
    return sink.getvalue()


TMX = tmx([tuple(map(escape, pair)) for pair in PAIRS])
FORMS = {
    "plain.tsv": joined(PAIRS),
    "no-suffix": joined(PAIRS),
    "news.en-fr.tsv": joined(SWAPPED),
    "header.tsv": joined([("id", "EN", "fr-FR"), *NUMBERED]),
    "excel.txt": table([("English", "Français"), *SWAPPED], delimiter="\t").encode("utf-16"),
    "all-quoted.tsv": table(PAIRS, delimiter="\t", quoting=csv.QUOTE_ALL),
    "spare-columns.tsv": joined((*pair, "", "") for pair in PAIRS),
    "plain.csv": table(PAIRS),
    "roles.csv": table([("", "Target text", "sourceString"), *NUMBERED]).encode("utf-8-sig"),
    "title.csv": table([("My corpus", "", ""), (), ("n", "eng", "French (France)"), *NUMBERED]),
    "semicolons.csv.gz": gzip.compress(table(PAIRS, delimiter=";").encode()),
    "hint.csv": "sep=;\r\n" + table([("text_en", "text_fr"), *SWAPPED], delimiter=";"),
    "cell-with-a-break.csv": table([("L'été,\nenfin ; là.", PAIRS[0][1]), *PAIRS[1:]]),
    "fast-align": joined(PAIRS, " ||| "),
    "keys.jsonl": lines_of({"en": t, "fr": s or None, "n": 1} for s, t in PAIRS),
    "nested": lines_of({"id": "1", "translation": {"en": t, "fr": s}} for s, t in PAIRS),
    "lists.json": lines_of(PAIRS),
    "flat.parquet": parquet([{"target": t, "source": s or None} for s, t in PAIRS]),
    "nested-parquet": parquet([{"translation": {"en": t, "fr": s}} for s, t in PAIRS]),
    "memory.tmx": TMX,
    "scripts.tmx": tmx(
        [(escape(s), "no", escape(t)) for s, t in PAIRS], ("fra_Latn", "en-Dsrt", "en-Latn-US")
    ),
    "eng_Latn-fra_Latn.tsv": joined(SWAPPED),
    "memory.xml": TMX.replace('"1.0"', '"1.0" encoding="UTF-16"').encode("utf-16"),
    "declared.tmx": TMX.replace('"1.0"', '"1.0" encoding="ISO-8859-1"').encode("latin-1"),
    "marked.tmx": TMX.replace('"1.0"', '"1.0" encoding="ISO-8859-1"').encode("utf-8-sig"),
}


def read(file, content=None, columns=None, languages=("fr", "en"), **options):
    if content is not None:
        file.write_bytes(content.encode() if isinstance(content, str) else content)
    blocks = read_pairs(file, Choice(*languages, columns), options.pop("encoding", None), **options)
    return [pair for block in blocks for pair in zip(*block, strict=True)]


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_pairs(tmp_path, name):
    assert read(tmp_path / name, FORMS[name]) == PAIRS


@pytest.mark.parametrize(
    "name", ["header.tsv", "title.csv", "nested", "nested-parquet", "memory.tmx"]
)
def test_the_languages_choose_the_direction(tmp_path, name):
    assert read(tmp_path / name, FORMS[name], languages=("en", "fr")) == SWAPPED


@pytest.mark.parametrize("columns", [("3", "2"), ("B", "a")])
def test_columns_may_be_named(tmp_path, columns):
    header = [("n", "a", "b")] * columns[0].isalpha()
    assert read(tmp_path / "a.csv", table([*header, *NUMBERED]), columns) == PAIRS


def test_a_legacy_spreadsheet_needs_its_encoding(tmp_path):
    content = table(PAIRS[:1] * 9).encode("windows-1252")
    assert read(tmp_path / "a.csv", content, encoding="windows-1252") == PAIRS[:1] * 9
    with pytest.raises(InputError, match="--encoding"):
        read(tmp_path / "a.csv", lenient=True)


def test_a_quoted_sentence_in_plain_tsv_keeps_its_quotes(tmp_path):
    pairs = [('"Oui."', '"Yes."'), ("Non", "No")]
    assert read(tmp_path / "a.tsv", joined(pairs)) == pairs


def test_a_pipe_is_read_in_one_pass(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[TMX], daemon=True).start()
    assert read(pipe) == PAIRS


@pytest.mark.parametrize("block", [61, 64, 67, 1 << 22])
def test_inline_tags_are_dropped_and_their_text_is_kept(tmp_path, monkeypatch, block):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", block)
    marked = (
        '<bpt i="1">&lt;b&gt;</bpt>Le<ept i="1">&lt;/b&gt;</ept> <hi>&brand;</hi><ph>&lt;img alt='
        '"<sub>chat</sub>"&gt;</ph>noir&nbsp;&#x1F;\x0c\n <it pos="end">x</it><![CDATA[<s>]]>'
    )
    prolog = '<!DOCTYPE tmx SYSTEM "absent.dtd" [<!ENTITY brand "Z&#233;">]>'
    content = tmx([(marked, "a")] * 9, prolog=prolog)
    assert read(tmp_path / "a.tmx", content) == [("Le Zé chat noir <s>", "a")] * 9


@pytest.mark.parametrize("name", ["AboutOmegaT.tmx", "OmegaT-instant-start-level2.tmx"])
def test_real_memories_are_read_as_another_parser_reads_them(data, name):
    def text(variant):
        segment = variant.find("seg")
        parts = [segment.text, *((" " * (e.tag == "ph")) + (e.tail or "") for e in segment)]
        return " ".join("".join(filter(None, parts)).split())

    units = ElementTree.parse(file := data / "cat-files" / name).iter("tu")
    expected = [tuple(map(text, unit.findall("tuv"))) for unit in units]
    assert len(expected) > 40
    assert read(file, languages=("en", "fr")) == expected


BOMB = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.tsv", "", "is empty"),
        ("a.tsv", "fr\ten\n", "holds no pair"),
        ("a.txt", "One side only.\n", "does not hold two languages"),
        ("a.tsv", "a\tb\nc\td\ne\tf\tg\n", "line 3: 3 cells instead of 2"),
        ("a.tsv", "1\tb\tc\n", "has 3 column.*--columns"),
        ("a.tsv", "de\ten\na\tb\n", "has the columns 'de', 'en'"),
        ("a.tsv", "fr-CA\tfr-BE\ten\na\tb\tc\n", "has the columns"),
        ("a", "a ||| b\nc\nd ||| e\n", "line 2: expected 'source"),
        ("a", "a ||| b\nc ||| d\ne ||| f ||| g\n", "line 3: 3 cells"),
        ("a.csv", 'a,b\n"c,d\ne,f\n', "line 2: not CSV"),
        ("a.jsonl", '{"fr": "a", "en": "b"}\n{"fr": \n', "line 2: not a JSON object"),
        ("a.jsonl", '{"fr": ["a"], "en": "b"}\n', "line 1: a sentence is not a string"),
        ("a.jsonl", "[" * 100_000, "line 1: not a JSON object"),
        ("a.jsonl", '{"x": "a", "y": "b"}\n', "has the columns 'x', 'y'"),
        ("a.parquet", FORMS["flat.parquet"][:-9], "cannot be read as Parquet"),
        ("a.tmx", TMX[:-20], "line 7: not well-formed"),
        ("a.tmx", "<html/>", "line 1: this is <html>"),
        ("a.tmx", tmx([("a", "b")], ("de", "en")), "Its languages are 'de', 'en'"),
        ("a.tmx", tmx([("&what;", "b")]), "line 3: the entity what is not declared"),
        ("a.tmx", tmx([("&e9;", "b")], prolog=f'<!DOCTYPE t [<!ENTITY e0 "a">{BOMB}]>'), "e1 is"),
        ("a.tmx", tmx([("&e;", "b")], prolog='<!DOCTYPE t [<!ENTITY e SYSTEM "a">]>'), "external"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, name, content, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(tmp_path / name, content)


def test_a_dtd_that_is_there_is_not_loaded_either(tmp_path):
    (dtd := tmp_path / "a.dtd").write_text('<!ENTITY loaded "yes">')
    content = tmx([("&loaded;", "b")], prolog=f'<!DOCTYPE tmx SYSTEM "{dtd.as_uri()}">')
    with pytest.raises(InputError, match="loaded is not declared"):
        read(tmp_path / "a.tmx", content)
