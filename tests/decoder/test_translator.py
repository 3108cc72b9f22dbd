import logging
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from smt_decoder import InputError, SearchSettings, Translator, translator
from smt_decoder.files.reading import read_text
from spark_smt.demo import DATA as DEMO
from tests.support import small_model

LINES = read_text(DEMO / "dev.fr")


@pytest.fixture(scope="module")
def whole(demo_model):
    return Translator(demo_model, threads=1)


def test_raw_text_comes_out_cased_and_detokenised(whole):
    lines = ["Où est mon parapluie bleu ?", "Paul n’aime pas cette chemise jaune."]
    expected = ["Where is my blue umbrella?", "Paul does not like this yellow shirt."]
    assert whole.translate(lines) == expected


def test_each_line_gets_a_line_and_unknown_words_are_copied(whole):
    lines = ["", " \t", "Zorglub", "xyzZY", "<s>", "\u200b"]
    assert whole.translate(lines) == ["", "", "Zorglub", "xyzZY", "<s>", ""]
    assert whole.translate([]) == []
    assert whole.translate([""]) == [""]


def test_tokenized_input_is_left_alone(demo_model):
    assert Translator(demo_model, tokenized=True).translate(["chat", "Chat."]) == ["cat", "Chat."]


def test_threads_and_batches_change_nothing(whole, demo_model, monkeypatch):
    expected = whole.nbest(LINES, 5)
    monkeypatch.setattr(translator, "_TRANSLATIONS_PER_BATCH", 35)
    assert Translator(demo_model, threads=3).nbest(LINES, 5) == expected
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda line: whole.nbest([line], 5)[0], LINES)) == expected


def test_a_plain_line_takes_short_cuts_that_change_nothing(whole):
    """In a batch, the other lines make each step do all of its work."""
    styles = str, str.upper, str.title, str.lower, "« {} »".format, "Note : {} Oui.".format
    lines = [style(line) for line in LINES[:12] for style in styles]
    lines += [line[:-1] for line in LINES[:6]] + ["", ".", "M. Paul a 2 chats (UE).", "A"]
    assert [whole.translate(line) for line in lines] == whole.translate(lines)


def test_loading_for_some_lines_loads_less_and_gives_the_same(whole, demo_model, caplog):
    with caplog.at_level(logging.INFO, "smt"):
        Translator(demo_model)
        partial = Translator(demo_model, only_for=LINES[:3])
    loads = [re.findall(r"\d+", m.replace(",", "")) for m in caplog.messages if "Loaded" in m]
    assert all(int(some) < int(all_) / 4 for all_, some in zip(*loads, strict=True))
    assert partial.nbest(LINES[:3], 50) == whole.nbest(LINES[:3], 50)
    with pytest.raises(InputError, match="not in only_for"):
        partial.translate(LINES[3:4])


@pytest.mark.parametrize("lines", [[], [""], ["inconnu"]])
def test_loading_for_lines_that_need_no_phrase(demo_model, lines):
    assert Translator(demo_model, only_for=lines).translate(lines) == lines


@pytest.mark.parametrize("limit", [3, 63])
def test_reordering_works_far_into_a_long_sentence(tmp_path, limit):
    long = Translator(small_model(tmp_path), search=SearchSettings(distortion_limit=limit))
    (words,) = long.translate(["inconnu " * 300 + "le chat noir"])
    assert words == "inconnu " * 300 + "the black cat"


def test_one_string_is_not_taken_for_its_letters(whole):
    assert whole.translate("chat") == "cat"
    assert whole.translate("chat\n\nchien\n") == "cat\n\ndog\n"
    with pytest.raises(TypeError, match="list"):
        whole.nbest("chat", 1)
