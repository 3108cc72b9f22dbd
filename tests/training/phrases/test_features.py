"""The optional columns of the phrase table, against their definitions."""

import itertools
import math
import random
from collections import Counter, defaultdict

import pytest

from smt_decoder.model.folder import ModelFolder
from spark_smt import TrainingSettings, train
from tests.support import table_rows, write_lines

SETS = {
    "monotonicity": {"monotone": "M", "other": "SLR"},
    "msd": {"monotone": "M", "swap": "S", "discontinuous": "LR"},
    "mslr": {"monotone": "M", "swap": "S", "left": "L", "right": "R"},
    "leftright": {"right": "MR", "left": "SL"},
}


def shuffled_corpus():
    """The links of each pair are a permutation, with some lost and some added."""
    rng, corpus = random.Random(0), []
    for _ in range(60):
        order = list(range(rng.randint(2, 9)))
        for _ in range(rng.randint(0, 2)):
            a, b, c = sorted(rng.choices(range(len(order) + 1), k=3))
            order[a:c] = order[b:c] + order[a:b]
        links = {(j, i) for i, j in enumerate(order) if rng.random() < 0.8}
        links |= {(rng.choice(order), rng.choice(order)) for _ in range(rng.randint(0, 1))}
        corpus.append((rng.choices("abcd", k=len(order)), rng.choices("wxyz", k=len(order)), links))
    return corpus


def trained(folder, **settings):
    corpus = shuffled_corpus()
    lines = [(" ".join(f), " ".join(e), " ".join(f"{j}-{i}" for j, i in a)) for f, e, a in corpus]
    files = [write_lines(folder / name, text) for name, *text in zip("fea", *lines, strict=True)]
    chosen = TrainingSettings(max_phrase_length=3, word_classes=0, **settings)
    train(
        *files[:2],
        folder / "model",
        tokenized=True,
        alignments=files[2],
        settings=chosen,
        tune=False,
    )
    return folder / "model"


def slow_orientations(source, target, links):
    """Each pair of up to 3 words, with its orientations by unit and neighbour."""
    spans = (itertools.combinations(range(len(side) + 1), 2) for side in (source, target))
    blocks = [
        (a, b, c, d)
        for (a, b), (c, d) in itertools.product(*spans)
        if (touching := [(j, i) for j, i in links if a <= j < b or c <= i < d])
        and all(a <= j < b and c <= i < d for j, i in touching)
    ]
    corners = links | {(-1, -1), (len(source), len(target))}

    def by_words(in_order, across, jumps_right):
        if (in_order in corners) != (across in corners):
            return "M" if in_order in corners else "S"
        return "R" if jumps_right else "L"

    for a, b, c, d in (
        block for block in blocks if max(block[1] - block[0], block[3] - block[2]) <= 3
    ):
        earlier, later = (
            max((i, j) for j, i in corners if i < c),
            min((i, j) for j, i in corners if i >= d),
        )
        previous = by_words(
            (a - 1, c - 1), (b, c - 1), min(j for j, i in corners if i == earlier[0]) < b
        )
        following = by_words((b, d), (a - 1, d), later[1] >= b)
        behind, ahead = [k for k in blocks if k[3] == c], [k for k in blocks if k[2] == d]
        sides = {("wbe", "previous"): previous, ("wbe", "next"): following}
        sides["hier", "previous"] = (
            "M"
            if any(k[1] == a for k in behind)
            else "S"
            if any(k[0] == b for k in behind)
            else previous
        )
        sides["hier", "next"] = (
            "M"
            if any(k[0] == b for k in ahead)
            else "S"
            if any(k[1] == a for k in ahead)
            else following
        )
        yield (" ".join(source[a:b]), " ".join(target[c:d])), sides


def test_every_reordering_model_equals_its_definition(spark, tmp_path):
    models = [(unit, kind) for unit in ("wbe", "hier") for kind in SETS]
    model, seen = trained(tmp_path, reordering=list(map("-".join, models))), defaultdict(list)
    for pair, sides in (found for line in shuffled_corpus() for found in slow_orientations(*line)):
        seen[pair].append(sides)
    rows = table_rows(model, "phrases")
    assert len(rows) == len(seen)
    assert any(
        s["wbe", "next"] != s["hier", "next"] == "S" for times in seen.values() for s in times
    )
    for row, (unit, kind), neighbour in itertools.product(rows, models, ("previous", "next")):
        prefix = "" if (unit, kind) == ("wbe", "msd") else f"{unit}_{kind}_"
        times = [sides[unit, neighbour] for sides in seen[row["source"], row["target"]]]
        for label, members in SETS[kind].items():
            expected = (sum(t in members for t in times) + 0.5) / (len(times) + len(SETS[kind]) / 2)
            assert math.isclose(row[f"{prefix}{neighbour}_{label}"], expected, rel_tol=1e-5)


@pytest.mark.parametrize("smoothing", ["kneser-ney", "good-turing"])
def test_smoothing_and_count_features_use_the_unpruned_counts(spark, tmp_path, smoothing):
    counts = Counter(pair for line in shuffled_corpus() for pair, _ in slow_orientations(*line))
    n, partners = Counter(counts.values()), [Counter(side) for side in zip(*counts, strict=True)]

    def discounted(source, target, c):
        if smoothing == "good-turing":
            shares = ((k + 1) / k * (n[k + 1] + 0.1) / (n[k] + 0.1) for k in range(1, c + 1))
            return c * min(1, max(shares)) if c <= 8 else c
        k = min(c, 3)
        discount = min(k - 0.1, k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k])
        return c - discount * (1 - partners[0][source] * partners[1][target] / len(counts))

    options = {"count_features": ["inverse", "bins"], "min_count": (1, 2), "max_translations": 9}
    model = trained(tmp_path, smoothing=smoothing, **options)
    rows, columns = table_rows(model, "phrases"), ModelFolder(model).features.phrase_scores
    assert 20 < len(rows) < len(counts) / 2
    for row in rows:
        c = counts[row["source"], row["target"]]
        smoothed = discounted(row["source"], row["target"], c)
        expected = [smoothed / row["target_count"], row["lex_source_given_target"]]
        expected += [smoothed / row["source_count"], row["lex_target_given_source"]]
        expected += map(math.exp, (-1 / c, c == 1, c == 2, c == 3, 4 <= c <= 6))
        assert [row[name] for name in columns] == pytest.approx(expected, 1e-5)
