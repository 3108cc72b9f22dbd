import logging

import pytest

from smt_decoder import InputError
from smt_decoder.files import decoding
from tests.decoder.bitext.test_formats import joined, lines_of, read, tmx


def tbx(rows, labels):
    def concept(texts):
        sections = (
            f'<langSet xml:lang="{label}"><tig><term>{text}</term></tig></langSet>'
            for label, text in zip(labels, texts, strict=True)
            if text
        )
        return f"<termEntry>{''.join(sections)}</termEntry>\n"

    return f"<martif><text><body>{''.join(map(concept, rows))}</body></text></martif>"


WRITERS = {
    "a.tmx": tmx,
    "a.tbx": tbx,
    "a.tsv": lambda rows, labels: joined([labels, *rows]),
    "a.jsonl": lambda rows, labels: lines_of(dict(zip(labels, row, strict=True)) for row in rows),
}


def taken(file, asked, offered):
    """Write a file in which each variant's text is its label, and return the one that is read."""
    content = WRITERS[file.name]([("word", *offered)], ("en", *offered))
    ((_, label),) = read(file, content, languages=("eng_Latn", asked))
    return label


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    ("asked", "best", "others"),
    [
        ("fra_Latn", "fr", "de"),
        ("fr", "fra_Latn", "deu_Latn"),
        ("fr", "fr-FR", "fr-CA"),
        ("fr", "fr", "fr-FR"),
        ("fr-CA", "fr", "fr-FR"),
        ("zh_Hans", "zh-CN", "zh-TW"),
        ("zh-Hans", "zh-Hans-CN", "zh-Hant-TW"),
        ("zh-CN", "zh-Hans-CN", "zh-Hant-TW zh-Hans"),
        ("zh-Hans-CN", "zh", "zh-TW"),
        ("zho_Hant", "zh-TW", "zh zh-HK"),
        ("zh-HK", "zh-Hant", "zh-Hans"),
        ("zh-Hant", "zh-CHT", "zh-CHS"),
        ("zh", "zh-SG", "zh-TW"),
        ("zh", "zh-TW", "ja"),
        ("sr-Latn", "sr-Latn-RS", "sr-Cyrl-RS sr"),
        ("sr-Latn", "sr_RS@latin", "sr_RS"),
        ("sr", "sr-Latn-RS", "hr"),
        ("kor_Hang", "ko-KR", "ja"),
        ("he", "iw-IL", "ar"),
        ("de", "de-DE-1996", "nl"),
        ("es-419", "es-419", "es-ES es"),
        ("klingon1", "klingon1", "de"),
    ],
)
def test_the_variant_that_fits_best_is_taken(tmp_path, name, asked, best, others):
    for offered in ([best, *others.split()], [*others.split(), best]):
        assert taken(tmp_path / name, asked, offered) == best


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    ("asked", "offered"),
    [
        ("zh-Hans", "zh-TW"),
        ("zh-CN", "zh-Hant"),
        ("sr-Latn", "sr-Cyrl-RS"),
        ("pt-BR", "pt-PT"),
    ],
)
def test_another_script_or_region_is_never_taken(tmp_path, name, asked, offered):
    with pytest.raises(InputError, match=f"{offered}.*--columns"):
        taken(tmp_path / name, asked, [offered])


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    ("asked", "bare"), [("zh-TW", "zh"), ("zh_Hant", "zho"), ("sr-Latn", "sr")]
)
def test_a_bare_code_is_the_last_resort_for_any_script(tmp_path, caplog, name, asked, bare):
    assert taken(tmp_path / name, asked, [bare, asked]) == asked
    assert "states no script" not in caplog.text
    assert taken(tmp_path / name, asked, [bare]) == bare
    assert caplog.text.count(f"has {bare}, which states no script") == 1


@pytest.mark.parametrize("name", ["a.tmx", "a.tbx"])
def test_a_bare_code_does_not_shut_out_the_script_asked_for(tmp_path, monkeypatch, name):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", 64)
    rows = [("network", "網路", "")] * 5 + [("software", "软件", "軟體")]
    pairs = read(tmp_path / name, WRITERS[name](rows, ("en", "zh", "zh-TW")), None, ("en", "zh-TW"))
    assert [target for _, target in pairs] == ["網路"] * 5 + ["軟體"]


@pytest.mark.parametrize("name", WRITERS)
def test_a_choice_between_variants_is_logged(tmp_path, caplog, name):
    caplog.set_level(logging.INFO)
    assert taken(tmp_path / name, "zh", ["zh-TW"]) == "zh-TW"
    assert not caplog.text
    assert taken(tmp_path / name, "zh", ["zh-TW", "zh-CN"]) == "zh-CN"
    assert "For zh, zh-CN is taken" in caplog.text


@pytest.mark.parametrize("name", ["a.tmx", "a.tbx"])
@pytest.mark.parametrize("block", [64, 1 << 22])
def test_a_file_is_read_in_one_script(tmp_path, caplog, monkeypatch, name, block):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", block)
    rows = [("software", "軟體", "软件"), ("network", "網路", "")]
    pairs = read(tmp_path / name, WRITERS[name](rows, ("en", "zh-TW", "zh-CN")), None, ("en", "zh"))
    assert [target for _, target in pairs if target] == ["软件"]
    assert "1 entries of" in caplog.text


def test_rows_that_name_their_languages_are_read_in_one_script(tmp_path):
    rows = [
        ("sourceLang", "targetLang", "source", "target"),
        ("en", "zh-TW", "software", "軟體"),
        ("zh-CN", "en", "软件", "software"),
    ]
    pairs = read(tmp_path / "a.tsv", joined(rows), languages=("en", "zh"))
    assert pairs == [("", ""), ("software", "软件")]


@pytest.mark.parametrize(
    ("asked", "best", "other"),
    [
        ("zh-Hant", "Chinese (Traditional)", "Chinese (Simplified)"),
        ("zh", "Simplified Chinese", "Traditional Chinese"),
        ("zh-Hant", "Chinese (Hong Kong)", "Chinese (zh-CN)"),
        ("zh-TW", "繁體中文", "简体中文"),
        ("sr-Latn", "Serbian (Latin, Serbia)", "Serbian (Cyrillic)"),
        ("pt-PT", "Portuguese (Portugal)", "Portuguese (Brazil)"),
        ("zh", "Zh Cn", "zh-TW"),
        ("eu", "Euskara", "Galego"),
        ("fi", "Suomi", "Svenska"),
        ("sl", "Slovene", "Slovak"),
        ("th", "Thai", "Lao"),
        ("de", "allemand", "espagnol"),
        ("fr", "sentence_fra_Latn", "fr_note"),
    ],
)
def test_a_header_may_spell_out_its_languages(tmp_path, asked, best, other):
    assert taken(tmp_path / "a.tsv", asked, [other, best]) == best


@pytest.mark.parametrize(
    "row", [("Suomi", "Svenska"), ("th-TH", "km-KH"), ("de", "eng"), ("zh-CN", "zh-TW")]
)
def test_a_header_of_other_languages_is_refused(tmp_path, row):
    with pytest.raises(InputError, match="has the columns"):
        read(tmp_path / "a.tsv", joined([row, ("a", "b")]))


@pytest.mark.parametrize(
    "row",
    [
        ("mon", "my"),
        ("en", "in"),
        ("son", "his"),
        ("anglais", "English"),
        ("de France", "from France"),
        ("de la", "en or"),
    ],
)
def test_short_words_are_no_header(tmp_path, row):
    assert read(tmp_path / "a.tsv", joined([row]), languages=("it", "nl")) == [row]


@pytest.mark.parametrize("columns", [None, ("1", "2")])
@pytest.mark.parametrize(
    "row", [("si", "so"), ("Sí", "So"), ("no", "no"), ("No", "no"), ("en", "so"), ("sin", "nor")]
)
def test_codes_that_are_also_words_are_read_as_a_pair(tmp_path, row, columns):
    rows = [row, ("chat", "cat")]
    assert read(tmp_path / "a.tsv", joined(rows), columns) == rows


def test_a_row_that_may_be_a_header_is_read_with_a_warning(tmp_path, caplog):
    assert read(tmp_path / "a.tsv", joined([("tha", "khm")])) == [("tha", "khm")]
    assert "starts with 'tha', 'khm', which is read as text" in caplog.text


@pytest.mark.parametrize(
    ("name", "languages", "is_reversed"),
    [
        ("eng_Latn-fra_Latn.tsv", "fr en", True),
        ("fra_Latn-eng_Latn.tsv", "fr en", False),
        ("wmt14en-fr.tsv", "fra_Latn eng_Latn", True),
        ("news.en-US_fr-FR.tsv", "fr en", True),
        ("fr-FR_en-US.tsv", "fr en", False),
        ("ca-ES.en-CA.tsv", "ca en", False),
        ("English-French.tsv", "fr en", True),
        ("en2fr.tsv", "fr en", True),
        ("zh-Hans-CN_en.tsv", "en zh", True),
        ("zh-en.tsv", "en zh-TW", True),
        ("zh_TW-zh_CN.tsv", "zh-Hans zh-Hant", True),
        ("zh_CN-zh_TW.tsv", "zh-Hans zh-Hant", False),
    ],
)
def test_a_name_gives_the_direction(tmp_path, name, languages, is_reversed):
    pairs = read(tmp_path / name, "1\t2\n", languages=languages.split())
    assert pairs == [("2", "1") if is_reversed else ("1", "2")]


def test_a_name_that_gives_another_script_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"the script Hant.*--columns"):
        read(tmp_path / "en-zh_TW.tsv", "1\t2\n", languages=("en", "zh-Hans"))
