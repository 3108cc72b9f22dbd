import math
import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from spark_smt import TrainingSettings, estimate_lm, train
from spark_smt.classes.exchange import cluster
from spark_smt.demo import DATA as DEMO
from tests.support import parse_arpa, table_rows, write_lines


def classes_of(sentences, words, size):
    bigrams = Counter(pair for line in sentences for pair in pairwise([0, *line, 0]))
    pairs, counts = np.array(list(bigrams), np.int32), np.array(list(bigrams.values()))
    return cluster(pairs, counts, words, size).tolist()


def likelihood(sentences, classes):
    bigrams = [pair for line in sentences for pair in pairwise([0, *line, 0])]
    words, both = (
        Counter(w for _, w in bigrams),
        Counter((classes[v], classes[w]) for v, w in bigrams),
    )
    alone = Counter(classes[w] for _, w in bigrams)
    return sum(
        math.log(both[classes[v], classes[w]] / alone[classes[v]] * words[w] / alone[classes[w]])
        for v, w in bigrams
    )


@pytest.mark.parametrize("seed", range(10))
def test_no_single_move_raises_the_likelihood(seed):
    rng = random.Random(seed)
    sentences = [rng.choices(range(1, 12), range(1, 12), k=rng.randint(1, 8)) for _ in range(30)]
    classes = classes_of(sentences, 13, 4)
    assert classes[0] == 4 > max(classes[1:])
    for word in range(1, 13):
        for other in range(4):
            moved = [*classes[:word], other, *classes[word + 1 :]]
            assert likelihood(sentences, moved) <= likelihood(sentences, classes) + 1e-5


def test_words_that_take_the_same_places_share_a_class():
    rng, groups = random.Random(0), [range(1, 4), range(4, 10), range(10, 14)]
    classes = classes_of([[rng.choice(group) for group in groups] for _ in range(200)], 14, 3)
    assert sorted(tuple({classes[word] for word in group}) for group in groups) == [
        (0,),
        (1,),
        (2,),
    ]


def test_the_class_model_is_the_language_model_of_the_classes(spark, tmp_path, monkeypatch):
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 400)
    monkeypatch.setattr("spark_smt.classes.learning._SAMPLED_SHARDS", 1)
    settings, model = TrainingSettings(word_classes=9, class_lm_order=3), tmp_path / "model"
    train(
        DEMO / "train.fr", DEMO / "train.en", model, tokenized=True, settings=settings, tune=False
    )
    classes = {row["word"]: row["class"] for row in table_rows(model, "word_classes")}
    assert set(classes.values()) == set(map(str, range(9)))
    lines = (DEMO / "train.en").read_text().splitlines()
    text = write_lines(tmp_path / "text", (" ".join(map(classes.get, n.split())) for n in lines))
    estimate_lm(text, tmp_path / "arpa", order=3, tokenized=True)
    ours = {
        tuple(row["ngram"].split()): row["log10_probability"] for row in table_rows(model, "lm1")
    }
    assert ours == pytest.approx({g: p for g, (p, _) in parse_arpa(tmp_path / "arpa").items()})
