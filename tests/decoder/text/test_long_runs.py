"""Long runs of one thing in a line keep their results. `benchmarks.long_runs` times them."""

import random
import unicodedata

import pytest

from smt_decoder import Translator
from smt_decoder.base.stopping import AbandonedError, stopping_when
from smt_decoder.base.word_cache import word_cache
from smt_decoder.text import accents
from smt_decoder.text.tokenize import tokenize
from tests.support import small_model

MARKS = "\u0301\u0316\u0f73\uff9e"


@pytest.fixture(scope="module")
def translator(tmp_path_factory):
    model = small_model(tmp_path_factory.mktemp("runs"), source_lang="fr", target_lang="en")
    return Translator(model, threads=1)


@pytest.mark.parametrize("form", ["NFC", "NFD", "NFKD"])
def test_text_with_up_to_30_marks_in_a_row_is_normalised_as_unicode_says(form):
    chance = random.Random(0)
    for _ in range(200):
        letters = chance.choices("eaﬁ\u1100\u1161ｶ ", k=8)
        text = "".join(x + "".join(chance.choices(MARKS, k=chance.randint(0, 30))) for x in letters)
        assert accents.normalized(form, text) == unicodedata.normalize(form, text)


def test_no_long_run_of_marks_is_sorted_at_once(translator, monkeypatch):
    normalize, runs = unicodedata.normalize, []

    def noting(form, text):
        runs.append(text.count("\u0301") + text.count("\u0316"))
        return normalize(form, text)

    monkeypatch.setattr(unicodedata, "normalize", noting)
    word = "a" + "\u0301\u0316" * 5000
    assert translator.translate(f"le chat {word}") == f"the cat {word}"
    assert 0 < max(runs) <= accents.MOST_MARKS


@pytest.mark.parametrize("unit", ["A.", "(", "$1", "chat,", "🇫🇷", "-le", "a"])
def test_a_chunk_that_is_longer_than_any_word_is_copied(translator, unit):
    chunk = unit * 1001
    assert translator.translate(f"le chat {chunk} le chat") == f"the cat {chunk} the cat"


def test_flags_and_enclitics_are_still_split():
    lines = tokenize(["🇫🇷🇩🇪🇮🇹\ufe0f🇪", "donne-le-moi"], "fr", 3).lines().to_pylist()
    assert lines == ["🇫🇷 🇩🇪 🇮🇹\ufe0f 🇪", "donne -le -moi"]


def test_a_long_run_of_japanese_loses_no_letter():
    pytest.importorskip("fugashi")
    (line,) = tokenize([text := "ア" * 2500 + "猫です"], "ja", 3).lines().to_pylist()
    assert (line.replace(" ", ""), line.split()[-2:]) == (text, ["猫", "です"])


def test_each_tag_of_a_long_line_stays_on_its_word(translator):
    assert translator.translate("le <b>chat</b> <x/>" * 700) == "the <b>cat</b> <x/>" * 700


def test_a_long_line_stops_between_its_pieces(translator):
    def questions(line):
        asked = []
        with stopping_when(lambda: asked.append(1)):
            translator.translate(line)
        return len(asked)

    assert questions("le chat\t" * 50) >= questions("le chat") + 49
    with stopping_when(lambda: True), pytest.raises(AbandonedError):
        translator.translate("le chat")


def test_a_cache_keeps_few_words_and_no_long_one():
    asked = []
    length = word_cache(lambda word: asked.append(word) or len(word), 2)
    long = "a" * 101
    assert list(map(length, ["a", "a", long, long, "b", "c", "a"])) == [1, 1, 101, 101, 1, 1, 1]
    assert asked == ["a", long, long, "b", "c", "a"]
