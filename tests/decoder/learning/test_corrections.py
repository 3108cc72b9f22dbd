import copy
import logging
import pickle
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from smt_decoder import InputError, Translator, filter_model, update_model
from smt_decoder.components.features.context.corrections import CorrectionMatches
from smt_decoder.components.weights import model_weights
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from spark_smt.demo import DATA as DEMO
from tests.decoder.learning.conftest import OTHER_PAIRS, PAIRS
from tests.support import write_lines

SOURCE = "Mon ami a acheté une voiture rouge."
TARGET = "My friend bought a red automobile."
SIMILAR = "Mon père a acheté une voiture rouge."
TEXT = [*read_text(DEMO / "test.fr")[:6], SOURCE, SIMILAR, "Julie aime le pingouin."]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fast_model", "demo_model"])
def test_a_correction_takes_effect_at_once_and_only_in_its_translator(request, kind):
    model = request.getfixturevalue(kind)
    translator, other = Translator(model), Translator(model)
    before = other.nbest(TEXT, 3)
    translator.learn(SOURCE, TARGET)
    assert translator.translate([SOURCE, f"{SIMILAR} {SOURCE}"]) == [
        TARGET,
        f"My father bought a red automobile. {TARGET}",
    ]
    assert other.nbest(TEXT, 3) == Translator(model).nbest(TEXT, 3) == before


def test_the_later_correction_counts_for_more(fast_model):
    translator = Translator(fast_model)
    for word in ("automobile", "motor", "automobile", "banger"):
        translator.learn([SOURCE], [target := f"My friend bought a red {word}."])
        assert translator.translate([SOURCE, SIMILAR]) == [
            target,
            target.replace("friend", "father"),
        ]


def test_an_old_correction_still_helps_a_near_match(fast_model, monkeypatch):
    monkeypatch.setattr("smt_decoder.search.phrase.added_rows._RECENT_PAIRS", 1)
    translator = Translator(fast_model)
    translator.learn(*zip((SOURCE, TARGET), *PAIRS, strict=True))
    assert translator.translate(SIMILAR) == "My father bought a red automobile."


def test_the_weights_of_corrections_do_not_widen_the_beam(fast_model):
    model = ModelFolder(fast_model)
    assert model_weights(model, [CorrectionMatches()]).norm == model_weights(model).norm > 0


def test_a_correction_overrules_a_name(fast_model):
    translator = Translator(fast_model)
    translator.learn("Le garçon a vu Julie dans le jardin.", "The boy saw Juliet in the garden.")
    assert "Juliet in" in translator.translate("Le boulanger a vu Julie dans le jardin.")


def test_each_sentence_of_a_line_keeps_its_own_capitals(fast_model):
    translator = Translator(fast_model)
    translator.learn("Le chat dort. Il aime le lait.", "The cat is sleeping. It is fond of milk.")
    line, wanted = "Le chien dort. Il aime le lait.", "The dog is sleeping. It is fond of milk."
    assert translator.translate(line) == translator.force([line], [wanted])[0].text == wanted


def test_text_that_cannot_be_counted_still_comes_back_as_corrected(fast_model):
    pairs = [
        ("chat " * 3000 + "noir", "Long."),
        ("<b>Oui</b> : 1,5 %s", "<b>Aye</b>: 1.5 %s"),
        ("?", "!"),
    ]
    translator = Translator(fast_model)
    translator.learn(*zip(*pairs, strict=True))
    assert translator.translate([source for source, _ in pairs]) == [target for _, target in pairs]
    tokens = Translator(fast_model, tokenized=True)
    tokens.learn("le chat dort .", "Puss is asleep .")
    assert tokens.translate("le chat dort .") == "Puss is asleep ."


def test_the_weights_adapt_and_are_saved_with_the_corrections(fast_model, tmp_path):
    shutil.copytree(fast_model, model := tmp_path / "model")
    translator = Translator(model, glossary={"père": "dad"})
    for pair in zip(read_text(DEMO / "dev.fr")[:30], read_text(DEMO / "dev.en"), strict=False):
        translator.learn(*pair)
    translator.ban("rouge", "red")
    for pair in PAIRS[:2]:
        translator.learn(*pair)
        translator.save(model)
    expected = translator.nbest(TEXT, 5)
    assert "dad" in expected[-2][0].text and "red" not in expected[-2][0].tokens.split()
    assert Translator(model).nbest(TEXT, 5) == expected
    assert pickle.loads(pickle.dumps(translator)).nbest(TEXT, 5) == expected
    changed = set(ModelFolder(model).weight_lines) - set(ModelFolder(fast_model).weight_lines)
    assert any(line.startswith("TranslationModel0=") for line in changed)


def test_copies_go_on_apart_but_variants_share(fast_model, animals, tmp_path):
    update_model(fast_model, model := tmp_path / "model", corpus=animals)
    translator = Translator(model)
    translator.learn(*OTHER_PAIRS[0])
    before = translator.nbest(TEXT, 3)
    variant = translator.with_glossary({"père": "dad"})
    packed = pickle.dumps(translator)
    for other in (pickle.loads(packed), copy.copy(translator)):
        other.learn(SOURCE, TARGET)
        assert "automobile" in other.translate(SIMILAR)
    assert translator.nbest(TEXT, 3) == pickle.loads(packed).nbest(TEXT, 3) == before
    translator.learn(SOURCE, TARGET)
    assert variant.translate(SIMILAR) == "My dad bought a red automobile."
    assert translator.nbest(TEXT, 3) == other.nbest(TEXT, 3)


@pytest.mark.parametrize("patience", [5, 0])
def test_threads_see_whole_corrections_while_it_learns(fast_model, monkeypatch, patience):
    """With no patience, learning leaves the threads a copy."""
    monkeypatch.setattr("smt_decoder.learner._PATIENCE", patience)
    pairs = [(SOURCE, TARGET.replace("automobile", "z" * n)) for n in range(2, 14)]
    alone, states = Translator(fast_model), []
    for pair in [None, *pairs]:
        if pair:
            alone.learn(*pair)
        states.append(alone.nbest(TEXT, 2))
    shared, is_done = Translator(fast_model), threading.Event()

    def translate():
        seen = []
        while not is_done.is_set():
            seen.append(states.index(shared.nbest(TEXT, 2)))
        return seen

    with ThreadPoolExecutor(2) as pool:
        readers = [pool.submit(translate) for _ in range(2)]
        try:
            for pair in pairs:
                shared.learn(*pair)
        finally:
            is_done.set()
    assert all(reader.result() == sorted(reader.result()) for reader in readers)
    assert len({state for reader in readers for state in reader.result()}) > 1
    assert shared.nbest(TEXT, 2) == states[-1]


@pytest.mark.parametrize(
    ("sources", "targets", "message"),
    [
        ([SOURCE, "Oui"], [TARGET], "2 lines"),
        ([SOURCE, "Oui"], [TARGET, None], "pair 2 has a side with no text"),
        (SOURCE, [TARGET], "two strings or two lists"),
        (f"{SOURCE}\nOui", TARGET, "pair 1 has 2 lines"),
    ],
)
def test_of_a_bad_call_nothing_is_learned(fast_model, sources, targets, message):
    translator = Translator(fast_model)
    with pytest.raises(InputError, match=message):
        translator.learn(sources, targets)
    assert translator.translate(SOURCE) != TARGET


def test_a_near_match_in_a_memory_helps(fast_model, tmp_path, caplog):
    memory = {SOURCE: TARGET}
    assert "automobile" in Translator(fast_model, memory=memory).translate(SIMILAR)
    filter_model(fast_model, write_lines(tmp_path / "text", TEXT), small := tmp_path / "small")
    with caplog.at_level(logging.WARNING):
        assert Translator(small, memory=memory).translate(SOURCE) == TARGET
    assert "Only the memory's exact matches" in caplog.text
    for limited in (Translator(small), Translator(fast_model, only_for=TEXT)):
        with pytest.raises(InputError, match="cannot learn"):
            limited.learn(SOURCE, TARGET)


def test_a_ban_holds_for_longer_pairs_and_in_a_grammar(fast_model):
    translator = Translator(fast_model)
    translator.ban(["acheté", "zorglub"], ["bought", "blip"])
    assert ((2, 4, 2, 3)) in Translator(fast_model).nbest([SOURCE], 1, trace=True)[0][0].segments
    assert not any("bought" in entry.text for entry in translator.nbest([SOURCE], 50)[0])
    assert "buys" in translator.translate("Mon ami achète une voiture.")
    grammar = Translator(Path(__file__).parents[1] / "model" / "format-7")
    grammar.ban("chiens", "dogs")
    assert "dogs" not in grammar.translate("Pierre aime les grands chiens.")
