import random
from types import SimpleNamespace

import pytest
import snowballstemmer
from nltk.translate.meteor_score import meteor_score

from smt_decoder import compare, score, tune
from smt_decoder.cli import main
from tests.support import small_model, write_lines

WORDS = ["the", "The", "cat", "cats", "run", "runs", "running", "big", "huge", "vast", "dog", "."]


class Thesaurus:
    """Stands in for WordNet."""

    def __init__(self, sets):
        self._sets = [[SimpleNamespace(name=word.__str__) for word in words] for words in sets]

    def synsets(self, word):
        return [SimpleNamespace(lemmas=s.copy) for s in self._sets if word in (w.name() for w in s)]


@pytest.mark.parametrize("sets", [[], [["big", "huge"], ["huge", "vast"]]])
def test_lines_score_as_in_nltk(sets):
    rng = random.Random(0)
    stemmer = SimpleNamespace(stem=snowballstemmer.stemmer("english").stemWord)
    texts = [[rng.choices(WORDS, k=rng.randint(0, 9)) for _ in range(500)] for _ in range(3)]
    expected = [
        meteor_score(references, line, stemmer=stemmer, wordnet=Thesaurus(sets))
        for line, *references in zip(*texts, strict=True)
    ]
    lines, *references = (list(map(" ".join, text)) for text in texts)
    options = {"metrics": ["METEOR"], "target_lang": "en", "synonyms": sets}
    assert score(lines, references, **options)["METEOR"].score == pytest.approx(sum(expected) / 5)
    assert compare({"a": lines}, references, **options, samples=20)["a"]["METEOR"].interval > 0


def test_the_stemmer_follows_the_references_and_synonyms_come_from_a_file(tmp_path, capsys):
    line = write_lines(tmp_path / "a", ["Les chiens mangent dans la demeure du voisin"])
    reference = write_lines(tmp_path / "b", ["Les chien mangent dans la maison du voisin"])
    files = (
        "--hypothesis",
        line,
        "--reference",
        reference,
        "--synonyms",
        write_lines(tmp_path / "c", ["maison, demeure"]),
    )
    assert main(["score", *map(str, files), "--metrics", "METEOR"]) == 0
    output = capsys.readouterr().out
    assert "99.90" in output
    assert "stem:french" in output
    assert main(["score", *map(str, files)]) == 2


def test_accents_of_synonyms_are_composed_like_those_of_the_text():
    def meteor(synonym):
        options = {"metrics": ["METEOR"], "target_lang": "fr", "synonyms": [["auto", synonym]]}
        return score(["un auto"], [["un véhicule"]], **options)["METEOR"]

    assert meteor("ve\u0301hicule") == meteor("véhicule")
    assert meteor("véhicule").score > meteor("camion").score


def test_tuning_for_it_reports_it(tmp_path):
    model = small_model(tmp_path)
    source, reference = (
        write_lines(tmp_path / "a", ["le chat noir"]),
        write_lines(tmp_path / "b", ["the cat black"]),
    )
    result = tune(model, source, reference, metric="METEOR", optimizer="mert")
    assert result.score == pytest.approx(100 * (1 - 0.5 / 27))
    assert result.scores[0] < result.score
