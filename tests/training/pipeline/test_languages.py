"""Models of other languages, each trained on a few model-written lines."""

import json
import re

import pytest

from smt_decoder import InputError, SearchSettings, Translator, model_info
from smt_decoder.files.reading import read_text
from spark_smt import TrainingSettings, train
from tests.support import ROOT, table_rows, write_lines

CASES = ROOT / "tests" / "cases" / "languages"
ENGLISH = ["The cat sleeps.", "The dog eats 12 fish.", 'He said "hello".', "Does the dog sleep?"]
UNSPACED = {
    "ja": [
        "猫は寝ます。",
        "犬は魚を１２匹食べます。",
        "彼は「こんにちは」と言った。",
        "犬は寝ますか？",
    ],
    "zh-Hans-CN": ["猫在睡觉。", "狗吃了12条鱼。", "他说“你好”。", "狗在睡觉吗？"],
    "th": ["แมวนอนหลับ", "สุนัขกินปลา 12 ตัว", 'เขาพูดว่า "สวัสดี"', "สุนัขนอนหลับไหม"],
}


def trained(folder, source, target, source_lang, target_lang, **options):
    files = (
        write_lines(folder / name, lines * 3) for name, lines in (("s", source), ("t", target))
    )
    settings = TrainingSettings(word_classes=0)
    languages = {"source_lang": source_lang, "target_lang": target_lang}
    train(*files, folder / "model", **languages, settings=settings, **options)
    return folder / "model"


@pytest.mark.parametrize("lang", ["ar", "ca", "de", "el", "fra_Latn", "he", "nl", "tr"])
def test_a_corpus_comes_back_as_it_is_written(spark, tmp_path, lang):
    source, target = (read_text(CASES / lang / name) for name in ("input.en", "expected.txt"))
    assert Translator(trained(tmp_path, source, target, "en", lang)).translate(source) == target


@pytest.mark.parametrize("lang", ["el", "tr"])
def test_capitals_are_read_by_the_language_s_own_rules(spark, tmp_path, lang):
    folder = CASES / f"source-{lang}"
    corpus = (read_text(folder / f"train.{side}") for side in (lang, "en"))
    translator = Translator(trained(tmp_path, *corpus, lang, "en"))
    assert translator.translate(read_text(folder / "input.txt")) == read_text(
        folder / "expected.en"
    )


def test_a_language_with_no_entry_is_written_as_its_corpus_writes_it(spark, tmp_path):
    target = ["Ko·ta dor .", "Pes jed 12 rib .", "On rek ›hej‹ .", "¿ Pes dor ?"]
    assert Translator(trained(tmp_path, ENGLISH, target, "en", "qaa")).translate(ENGLISH) == target


@pytest.mark.parametrize("lang", UNSPACED)
def test_unspaced_languages_train_from_raw_text(spark, tmp_path, lang):
    model = trained(tmp_path, ENGLISH, UNSPACED[lang], "en", lang)
    assert Translator(model).translate(ENGLISH) == UNSPACED[lang]
    if lang != "th":  # which has a space between sentences
        assert Translator(model).translate(" ".join(ENGLISH)) == "".join(UNSPACED[lang])
    words = {row["word"] for row in table_rows(model, "target_vocabulary")}
    assert words & {"こんにちは", "睡觉", "สุนัข"}


def test_japanese_is_read_from_raw_text(spark, tmp_path):
    translator = Translator(model := trained(tmp_path, UNSPACED["ja"], ENGLISH, "jpn", "en"))
    assert model_info(model)["search"]["distortion_limit"] == 12
    assert Translator(model, search=SearchSettings(method="monotone")).translate("猫")
    assert translator.translate(UNSPACED["ja"]) == ENGLISH
    assert translator.translate("犬は魚を３４５匹食べます。").startswith("The dog eats 345 ")
    years = translator.translate(
        ["明治40年（1907年）", "1907年（明治40年）", "明治40年", "創立40年（1907年）"]
    )
    assert [re.findall(r"\d+", text) for text in years] == [
        ["1907"],
        ["1907"],
        ["40"],
        ["40", "1907"],
    ]


def test_other_unspaced_text_falls_back_to_characters(spark, tmp_path, caplog):
    model = trained(tmp_path, ENGLISH, [line * 2 for line in UNSPACED["th"]], "en", "lo")
    assert "each character is a word" in caplog.text
    assert "แ" in {row["word"] for row in table_rows(model, "target_vocabulary")}


def test_a_missing_segmenter_is_named_and_never_changes_the_rules(spark, tmp_path, monkeypatch):
    monkeypatch.setattr("smt_decoder.text.segmenting.find_spec", lambda _: None)
    segmented = [" ".join(line) for line in UNSPACED["ja"]]
    for source in (UNSPACED["ja"], segmented):
        with pytest.raises(InputError, match=r"pip install 'spark-smt\[ja\]'"):
            trained(tmp_path, source, ENGLISH, "ja", "en")
    model = trained(tmp_path, segmented, ENGLISH, "ja", "en", text_rules=1)
    assert json.loads((model / "manifest.json").read_text())["text"].get("rules", 1) == 1
    assert Translator(model).translate(segmented[0]) == ENGLISH[0]


def test_text_rules_that_find_no_words_are_refused(spark, tmp_path):
    with pytest.raises(InputError, match="text rules 1 do not find its words"):
        trained(tmp_path, UNSPACED["ja"], ENGLISH, "ja", "en", text_rules=1)
    assert not (tmp_path / "model").exists()


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        (None, {"pouvez", "-vous", "voir", "celui", "-ci", '"', "&", "là", "?"}),
        (1, {"pouvez-vous", "voir", "celui-ci", "«", "»", "&", "amp", ";", "là", "?", *"<b/>*"}),
    ],
)
def test_the_text_rules_decide_the_tokens(spark, tmp_path, rules, expected):
    source = ["pouvez-vous <b>voir</b> « celui-ci » &amp; *là* ?"]
    model = trained(tmp_path, source, ["can you see this one here?"], "fr", "en", text_rules=rules)
    assert {row["word"] for row in table_rows(model, "source_vocabulary")} == expected
