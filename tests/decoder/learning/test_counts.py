"""The added counts against a slow recount of all pairs, old and new."""

import math
import random
from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
import pytest

from smt_decoder import InputError
from smt_decoder.base.strings import as_strings, hash_texts, join_words
from smt_decoder.components.compiled.ngram_model import score_phrases
from smt_decoder.components.compiled.tables import load_tables
from smt_decoder.links.linked_pairs import LinkedPairs
from smt_decoder.model.additions import NO_ADDITIONS, rows_of
from smt_decoder.model.folder import ModelFolder
from smt_decoder.search.phrase.added_rows import with_added_rows
from spark_smt import TrainingSettings, train
from tests.support import parse_link_line, ragged, table_rows, write_lines
from tests.test_fuzzing import mutations
from tests.training.phrases.test_phrase_table import (
    slow_extract,
    slow_lexical_weight,
    slow_lexicon,
)

LONGEST = 3
ORDER = 3
SETTINGS = TrainingSettings.recipe(
    "fast",
    max_phrase_length=LONGEST,
    lm_order=ORDER,
    smoothing="none",
    count_features=("inverse", "bins"),
    reordering=("wbe-msd", "hier-mslr"),
    word_classes=0,
)


def random_pairs(seed, count, letters=("abcde", "vwxyz")):
    rng, pairs = random.Random(seed), []
    for _ in range(count):
        source, target = (rng.choices(side, k=rng.randint(2, 8)) for side in letters)
        near = [(j, i) for j in range(len(source)) for i in range(len(target)) if abs(i - j) < 2]
        pairs.append((source, target, {link for link in near if rng.random() < 0.35}))
    return pairs


def as_lines(pairs):
    return [(" ".join(f), " ".join(e), " ".join(f"{j}-{i}" for j, i in a)) for f, e, a in pairs]


def trained(folder, pairs):
    texts = zip("fea", *as_lines(pairs), strict=True)
    source, target, links = (write_lines(folder / name, text) for name, *text in texts)
    options = {"tokenized": True, "alignments": links, "settings": SETTINGS, "tune": False}
    train(source, target, folder / "model", **options)
    return ModelFolder(folder / "model")


def as_rows(pairs):
    source, target, links = zip(*as_lines(pairs), strict=True)
    columns = {"source_tokens": source, "target_tokens": target, "links": links}
    flags = [False] * len(pairs)
    return rows_of("added_pairs", source=source, target=target, is_correction=flags, **columns)


def updated(model, *portions):
    tables = load_tables(model.with_additions(NO_ADDITIONS.with_pairs(portions[0])), 1)
    for rows in portions[1:]:
        tables.added.add(rows)
    return tables.added.tables


OLD = random_pairs(0, 60)
NEW = random_pairs(1, 30, ("abcdef", "uvwxyz"))


@pytest.fixture(scope="module")
def model(spark, tmp_path_factory):
    return trained(tmp_path_factory.mktemp("old"), OLD)


def offered(tables, sources):
    """{(source, target): (scores, reordering scores, links)}"""
    hashes = hash_texts(as_strings(sources))
    table = with_added_rows(tables, hashes).phrases
    by_hash = dict(zip(hashes.tolist(), sources, strict=True))
    targets = join_words(table.rows.words, table.target_words).to_pylist()
    return {
        (by_hash[key], targets[row]): (
            np.exp(table.rows.scores[row]),
            np.exp(table.rows.reordering[row]),
            frozenset(parse_link_line(table.links[row].as_py())),
        )
        for key, run in zip(table.sources.tolist(), table.runs, strict=True)
        for row in range(*run)
    }


def recount(pairs):
    seen = defaultdict(list)
    for source, target, *rest in (one for pair in pairs for one in slow_extract(*pair, LONGEST)):
        seen[" ".join(source), " ".join(target)].append(rest)
    return seen


def test_the_phrase_pairs_equal_a_slow_recount(model):
    seen, old = recount(OLD + NEW), recount(OLD)
    sources, targets = Counter(), Counter()
    for (source, target), times in seen.items():
        sources[source] += len(times)
        targets[target] += len(times)
    lexicon = slow_lexicon(OLD + NEW)
    inverse = Counter({(e, f): count for (f, e), count in lexicon.items()})
    rows = offered(updated(model, as_rows(NEW)), list(sources))
    assert set(old) <= set(rows) <= set(seen)
    rare = Counter(source for source, _ in seen)
    assert {pair for pair in seen if rare[pair[0]] < 20} <= set(rows)
    assert len(set(rows) - set(old)) > 100
    for (source, target), (scores, reordering, links) in rows.items():
        times = seen[source, target]
        count = len(times)
        bins = [count == 1, count == 2, count == 3, 4 <= count <= 6]
        expected = [count / targets[target], count / sources[source], math.exp(-1 / count)]
        assert scores[[0, 2, 4, 5, 6, 7, 8]] == pytest.approx(
            [*expected, *np.exp(bins, dtype=float)], 1e-4
        )
        orientations = [
            (sum(sides[neighbour] == kind for _, sides in times) + 0.5) / (count + 1.5)
            for neighbour in (0, 1)
            for kind in range(3)
        ]
        assert reordering[:6] == pytest.approx(orientations, 1e-4)
        assert links in {inner for inner, _ in times}
        if (source, target) not in old:
            f, e, turned = source.split(), target.split(), {(i, j) for j, i in links}
            lexical = (
                slow_lexical_weight(lexicon, f, e, links),
                slow_lexical_weight(inverse, e, f, turned),
            )
            assert scores[[1, 3]] == pytest.approx(lexical, 1e-4)


def test_they_equal_those_of_a_full_build_too(model, tmp_path):
    full = trained(tmp_path, OLD + NEW)
    stored = {(row["source"], row["target"]): row for row in table_rows(full.path, "phrases")}
    rows = offered(updated(model, as_rows(NEW)), list({source for source, _ in stored}))
    columns = [name for name, _ in full.features.orientation_columns]
    assert len(columns) == 14
    for pair, (_, reordering, _) in rows.items():
        assert reordering == pytest.approx([stored[pair][name] for name in columns], 1e-4)


def discount(count):
    return [0, 0.8, 1.15, 1.4][min(count, 3)]


class SlowModel:
    """The stored n-grams with some added sentences, by the formula in added/ngrams.py."""

    def __init__(self, model, sentences):
        rows = table_rows(model.path, "lm")
        self.stored = {tuple(row["ngram"].split()): 10 ** row["log10_probability"] for row in rows}
        histories = (row for row in rows if row["log10_backoff"] is not None)
        self.backoffs = {
            tuple(row["ngram"].split()): 10 ** row["log10_backoff"] for row in histories
        }
        self.words = {
            row["word"]: row["count"] for row in table_rows(model.path, "target_vocabulary")
        }
        self.words["<s>"] = (tokens := sum(self.words.values())) / 25
        self.unigram_total = min(tokens, 1 / self.stored["<unk>",])
        padded = [("<s>", *words, "</s>") for words in sentences]
        self.counts = Counter(
            line[:end][-ORDER:] for line in padded for end in range(2, len(line) + 1)
        )
        for length in range(ORDER, 1, -1):
            self.counts.update([ngram[1:] for ngram in self.counts if len(ngram) == length])

    def old(self, ngram):
        if ngram in self.stored or len(ngram) == 1:
            return self.stored.get(ngram, self.stored["<unk>",])
        return self.backoffs.get(ngram[:-1], 1) * self.old(ngram[1:])

    def old_total(self, history):
        if history not in self.backoffs:
            return 0
        later = (self.old(history[:end]) for end in range(2, len(history) + 1))
        return max(0.6 * self.words[history[0]] * math.prod(later), 0.8 / self.backoffs[history], 1)

    def probability(self, ngram):
        history, count = ngram[:-1], self.counts[ngram]
        gains = [n for other, n in self.counts.items() if other[:-1] == history]
        if not history:
            return (self.unigram_total * self.old(ngram) + count) / (
                self.unigram_total + sum(gains)
            )
        backoff, lower = self.backoffs.get(history, 1), self.probability(ngram[1:])
        if not gains:
            return self.stored.get(ngram, backoff * lower)
        total = self.old_total(history)
        if ngram in self.stored and not count:
            return total * self.stored[ngram] / (total + sum(gains))
        own = max(0, self.old(ngram) - backoff * self.old(ngram[1:]))
        freed = total * backoff + sum(map(discount, gains))
        return (total * own + count - discount(count) + freed * lower) / (total + sum(gains))


def lm_scores(tables, lines):
    numbers = (tables.vocabularies[0][0].numbers(as_strings(line)) for line in lines)
    return score_phrases(tables.lm, ragged([row.tolist() for row in numbers]))


def test_the_language_model_equals_a_slow_recount(model):
    slow, tables = SlowModel(model, [target for _, target, _ in NEW]), updated(model, as_rows(NEW))
    rng = random.Random(0)
    lines = [("<s>", *rng.choices("tuvwxyz", k=rng.randint(1, 6)), "</s>") for _ in range(200)]
    expected = [
        sum(math.log(slow.probability(line[:end][-ORDER:])) for end in range(1, len(line) + 1))
        for line in lines
    ]
    assert lm_scores(tables, lines) == pytest.approx(expected, abs=1e-3)


def test_it_nears_the_language_model_of_a_full_build(spark, tmp_path_factory, model):
    """The new text is far from the old: it counts upwards."""
    counting = [(["a"], list("uvwxyz"[start:]), {(0, 0)}) for start in (0, 1, 2, 3)] * 8
    full = load_tables(trained(tmp_path_factory.mktemp("full"), OLD + counting), 1)
    lines = [("<s>", *"uvwxyz"[start:], "</s>") for start in range(4)]
    all_tables = load_tables(model, 1), updated(model, as_rows(counting)), full
    before, after, wanted = (lm_scores(tables, lines).sum() for tables in all_tables)
    assert abs(after - wanted) < 0.15 * (wanted - before)


@pytest.mark.parametrize("seed", range(3))
def test_the_counts_do_not_depend_on_their_portions(model, seed):
    rows = as_rows(pairs := random_pairs(seed + 2, 50, ("abcdefg", "tuvwxyz")))
    bounds = [0, *sorted(random.Random(seed).sample(range(1, 50), 12)), 50]
    whole, pieces = updated(model, rows), updated(model, *(rows[a:b] for a, b in pairwise(bounds)))
    sources, lines = list({source for source, _ in recount(pairs)}), [e for _, e, _ in pairs + OLD]
    np.testing.assert_equal(offered(pieces, sources), offered(whole, sources))
    np.testing.assert_equal(lm_scores(pieces, lines), lm_scores(whole, lines))


def test_a_damaged_row_is_refused_or_gives_places_inside_its_pair():
    for content in mutations(b"a b c\tx y z\t0-0 1-2 2-1", 300):
        fields = [*content.decode(errors="replace").split("\t"), "", ""]
        columns = dict(zip(("source_tokens", "target_tokens", "links"), zip(fields), strict=False))
        try:
            pairs = LinkedPairs.of(rows_of("added_pairs", source=[""], **columns))
        except InputError:
            continue
        places = pairs.places(7)
        assert (places["end"] < len(pairs.source.ids.values)).all()
        assert (places["last"] < len(pairs.target.ids.values)).all()
