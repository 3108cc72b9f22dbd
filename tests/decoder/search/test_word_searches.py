"""The word-based decoders against scoring every translation and alignment from the saved tables."""

import itertools
import math
import random
import shutil
from collections import defaultdict

import pytest

from smt_decoder import SearchSettings, Translator, score, tune
from smt_decoder.components.weights import model_identity
from smt_decoder.files.reading import read_text
from smt_decoder.model.aligner_tables import CLASSES
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.facts.faults import Banned, Fault, Required
from smt_decoder.preprocessing.facts.values import ValueCheck
from spark_smt import TrainingSettings, train
from spark_smt.demo import DATA as DEMO
from tests.support import slow_lm_score, table_rows, write_lines

UNBOUNDED = {"pop_limit": 10**6, "queue_size": 10**6, "beam_threshold": 0, "distortion_limit": 63}


class Tiny:
    """Three source and three target words, which translate each other loosely."""

    def __init__(self, folder, method):
        rng, self.method = random.Random(0), method
        sources = [rng.choices("abc", k=rng.randint(1, 4)) for _ in range(60)]
        choices = {"a": ["x", "x", "x z", "y"], "b": ["y", "y", "x", ""], "c": ["z", "", "y z"]}
        targets = [" ".join(rng.choice(choices[word]) for word in words) for words in sources]
        files = (
            write_lines(folder / "s", map(" ".join, sources)),
            write_lines(folder / "t", targets),
        )
        last = (
            {"model3_iterations": 1, "model4_iterations": 1}
            if method == "ibm4"
            else {"model2_iterations": 1}
        )
        settings = TrainingSettings(
            aligner=method, model1_iterations=1, lm_order=3, word_classes=0, **last
        )
        train(*files, model := folder / "model", tokenized=True, settings=settings, tune=False)
        self.model, self.notes = model, ModelFolder(model).manifest.aligner
        self.lm = {
            tuple(r["ngram"].split()): (r["log10_probability"], r["log10_backoff"] or 0)
            for r in table_rows(model, "lm")
        }
        words = table_rows(model, "aligner_words")
        self.t = defaultdict(
            float, {(r["word"], None): r["p_given_null"] for r in words if r["side"] == "source"}
        )
        self.t |= {
            (r["source"], r["target"]): r["p_source_given_target"]
            for r in table_rows(model, "aligner_pairs")
        }
        self.classes = {row["word"]: row["class"] for row in words}
        self.n = {
            (r["word"], r["fertility"]): r["probability"]
            for r in table_rows(model, "aligner_fertilities")
        }
        self.d, self.a = (
            {
                tuple(row.values())[1:-1]: row["probability"]
                for row in table_rows(model, name)
                if row["side"] == "source"
            }
            for name in ("aligner_distortions", "aligner_positions")
        )

    def features(self, source, target, links):
        """Logarithms, or None for what the decoder cannot make. A link is a position, or None."""
        tablets = [[j for j, link in enumerate(links) if link == i] for i in range(len(target))]
        chances = [
            self.t[word, None if i is None else target[i]]
            for word, i in zip(source, links, strict=True)
        ]
        idle = "".join("0" if not tablet else "1" for tablet in tablets)
        if (
            2 * links.count(None) > len(source)
            or not all(chances)
            or idle.endswith("0") * (self.method == "ibm4")
        ):
            return None
        known = slow_lm_score(self.lm, target), sum(map(math.log, chances))
        return (self.model4 if self.method == "ibm4" else self.model2)(
            source, target, links, tablets, idle, *known
        )

    def model4(self, source, target, links, tablets, idle, fluency, lexical):
        jumps = []
        centre = -1
        previous = CLASSES
        nulls = links.count(None)
        p1 = self.notes.spontaneous[0]
        for word, tablet in zip(target, tablets, strict=True):
            if tablet:
                jumps.append(self.d[previous, self.classes[source[tablet[0]]], tablet[0] - centre])
                jumps += [
                    self.d[None, self.classes[source[j]], j - k]
                    for k, j in itertools.pairwise(tablet)
                ]
                centre, previous = math.ceil(sum(tablet) / len(tablet)), self.classes[word]
        fertility = math.prod(
            self.n[word, len(own)] for word, own in zip(target, tablets, strict=True)
        )
        null = (
            math.comb(len(source) - nulls, nulls)
            * p1**nulls
            * (1 - p1) ** (len(source) - 2 * nulls)
        )
        logs = fluency, math.log(fertility), lexical, math.log(math.prod(jumps)), math.log(null)
        return None if "000" in idle else logs

    def model2(self, source, target, links, tablets, idle, fluency, lexical):
        if (
            "00" in idle
            or any(own and own[-1] - own[0] >= len(own) for own in tablets)
            or (idle[-1] == "0" and None not in links)
        ):
            return None
        (ratio, variance), size = self.notes.lengths, len(source)
        guess = max(1, round(size / ratio))
        places = [
            self.a[2, size, guess, j + 1, 0 if i is None else min(i + 1, guess)]
            for j, i in enumerate(links)
        ]
        spread = variance * len(target)
        length = (
            -((size - ratio * len(target)) ** 2) / (2 * spread) - math.log(2 * math.pi * spread) / 2
        )
        return fluency, lexical, sum(map(math.log, places)), length


@pytest.mark.parametrize("method", ["ibm4", "ibm2"])
def test_with_unbounded_queues_a_search_equals_enumeration(spark, tmp_path, monkeypatch, method):
    monkeypatch.setattr("smt_decoder.search.words.lexicon._LEAST_SHARE", 0)
    monkeypatch.setattr("smt_decoder.search.words.decoder._INSERTED_PAIRS", 9)
    monkeypatch.setattr("smt_decoder.search.words.decoder._FIRST_ROOM", 1 << 12)
    tiny, rng = Tiny(tmp_path, method), random.Random(0)
    plain = (weights_file := tiny.model / "weights.txt").read_text()
    for source in (["a"], ["c", "b"], ["b", "a"], ["c", "a", "c"], ["a", "b", "b"]):
        every = [
            (found, " ".join(target))
            for size in range(1, 6)
            for target in itertools.product("xyz", repeat=size)
            for links in itertools.product([None, *range(size)], repeat=len(source))
            if (found := tiny.features(source, target, links))
        ]
        for _ in range(4):
            weights = [rng.uniform(0.3, 1.5) for _ in every[0][0]]
            weights_file.write_text(f"{plain}{method.upper()}= {' '.join(map(str, weights))}\n")
            translator = Translator(tiny.model, search=SearchSettings(method=method, **UNBOUNDED))
            (entries,) = translator.nbest([" ".join(source)], 5, trace=True)
            assert entries[0].score == pytest.approx(
                max(sum(map(float.__mul__, weights, f)) for f, _ in every), abs=1e-4
            )
            for entry in entries:
                links = tuple(dict(entry.alignment).get(j) for j in range(len(source)))
                (values,) = entry.features.values()
                assert values == pytest.approx(
                    tiny.features(source, entry.tokens.split(), links), abs=1e-4
                )
                assert entry.score == pytest.approx(
                    sum(map(float.__mul__, weights, values)), abs=1e-4
                )


@pytest.fixture(scope="module", params=["ibm4", "ibm2"])
def trained(request, spark, tmp_path_factory):
    model = tmp_path_factory.mktemp("words") / "model"
    settings = TrainingSettings(aligner=request.param, word_classes=0)
    train(
        DEMO / "train.fr",
        DEMO / "train.en",
        model,
        source_lang="fr",
        target_lang="en",
        settings=settings,
        tune=False,
    )
    return model, SearchSettings(method=request.param)


def test_real_sentences_long_lines_and_unknown_words(trained):
    translator, lines = Translator(trained[0], search=trained[1]), read_text(DEMO / "test.fr")
    references = read_text(DEMO / "test.en")
    assert score(translator.translate(lines), [references])["BLEU"].score > 60
    assert translator.translate(["", "Zork", "Ma sœur aime Zork."]) == [
        "",
        "Zork",
        "My sister likes Zork.",
    ]
    (entries,) = translator.nbest([" ".join(lines)], 5, trace=True)
    assert score([entries[0].text], [[" ".join(references)]], metrics=["BLEU"])["BLEU"].score > 50
    for entry in entries:
        assert entry.score == pytest.approx(sum(*entry.features.values()), abs=1e-2)
    sides = entries[0].source_tokens.split(), entries[0].tokens.split()
    assert (sides[0].index("malade"), len(sides[1]) - 2) in entries[0].alignment
    assert entries[0].text.endswith(references[-1].split()[-1])


def test_a_glossary_is_obeyed_and_numbers_and_tags_are_kept(trained):
    glossary = {"voiture verte": "R&D eco-car"}
    translate = Translator(trained[0], search=trained[1], glossary=glossary).translate
    assert translate("Ma sœur aime une voiture verte.") == "My sister likes a R&D eco-car."
    assert translate("- Ma <b>sœur</b> aime 1 234,5.") == "- My <b>sister</b> likes 1,234.5."


def test_what_the_read_back_demands_is_obeyed(trained, monkeypatch):
    translate = Translator(trained[0], search=trained[1]).translate
    line = "Ma sœur aime 2 voitures."
    assert "sister" in translate(line)
    fault = Fault("", [Banned(1, ("sister",)), Required(2, (("never likes", 0.0),))])
    monkeypatch.setattr(ValueCheck, "faults", lambda _, pair: [] if pair.demanded else [fault])
    text = translate(line)
    assert "sister" not in text
    assert "never likes" in text.lower()


def test_unknown_words_stand_beside_terms_and_numbers(trained):
    lines = ["Ma sœur aime Zork.", "Ma sœur aime 1 234,5.", "Zork, une voiture verte."]
    translator = Translator(trained[0], search=trained[1], glossary={"voiture verte": "eco-car"})
    expected = ["My sister likes Zork.", "My sister likes 1,234.5.", "Zork, a eco-car."]
    assert translator.translate(lines) == expected


def test_tuning_leaves_the_phrase_weights_alone(trained, tmp_path):
    model, name = shutil.copytree(trained[0], tmp_path / "model"), trained[1].method.upper()
    result = tune(model, DEMO / "dev.fr", DEMO / "dev.en", search=trained[1], iterations=2)
    assert result.bleu > result.history[0]
    assert f"{name}= {result.weights[name][0]} " in (model / "weights.txt").read_text()
    assert model_identity(ModelFolder(model)) == model_identity(ModelFolder(trained[0]))
    output = Translator(model, search=trained[1]).translate(read_text(DEMO / "dev.fr"))
    assert score(output, [read_text(DEMO / "dev.en")], lowercase=True)["BLEU"].score == result.bleu
