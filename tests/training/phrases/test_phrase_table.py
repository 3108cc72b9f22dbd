import itertools
import math
import random
from collections import Counter, defaultdict

import numpy as np
import pytest

from smt_decoder.files.reading import read_text
from smt_decoder.model.schema import PHRASE_SCORES, REORDERING_SCORES
from spark_smt import TrainingSettings, train
from spark_smt.phrases.extract import extract_pairs
from spark_smt.phrases.front_coding import decoded, front_coded
from spark_smt.phrases.records import hash_phrases, source_lengths, unpacked
from tests.support import pack_links, parse_link_line, ragged, table_rows, write_lines


def slow_extract(source, target, links, longest):
    """Every pair of spans that has a link, and no link that leaves it."""
    corners = links | {(-1, -1), (len(source), len(target))}

    def orientation(in_order, across):
        return {(True, False): 0, (False, True): 1}.get((in_order in corners, across in corners), 2)

    spans = (itertools.combinations(range(len(side) + 1), 2) for side in (source, target))
    for (a, b), (c, d) in itertools.product(*spans):
        touching = {(j, i) for j, i in links if a <= j < b or c <= i < d}
        inside = all(a <= j < b and c <= i < d for j, i in touching)
        if touching and inside and max(b - a, d - c) <= longest:
            inner = frozenset((j - a, i - c) for j, i in touching)
            sides = orientation((a - 1, c - 1), (b, c - 1)), orientation((b, d), (a - 1, d))
            yield tuple(source[a:b]), tuple(target[c:d]), inner, sides


def slow_lexicon(corpus):
    counts = Counter()
    for source, target, links in corpus:
        counts.update((source[j], target[i]) for j, i in links)
        counts.update((f, None) for j, f in enumerate(source) if all(j != x for x, _ in links))
        counts.update((None, e) for i, e in enumerate(target) if all(i != x for _, x in links))
    return counts


def slow_lexical_weight(lexicon, words, others, links):
    def probability(word, other):
        return lexicon[word, other] / sum(n for (_, given), n in lexicon.items() if given == other)

    linked = [[others[i] for j, i in links if j == k] or [None] for k in range(len(words))]
    return math.prod(
        sum(probability(word, other) for other in given) / len(given)
        for word, given in zip(words, linked, strict=True)
    )


def random_corpus(seed):
    rng, corpus = random.Random(seed), []
    for _ in range(40):
        source, target = (
            rng.choices("abc", k=rng.randint(2, 10)),
            rng.choices("xyz", k=rng.randint(2, 10)),
        )
        near = [(j, i) for j in range(len(source)) for i in range(len(target)) if abs(i - j) < 2]
        corpus.append((source, target, {link for link in near if rng.random() < 0.3}))
    return corpus


@pytest.mark.parametrize("longest", [1, 3, 8])
def test_the_table_equals_its_definition(spark, tmp_path, monkeypatch, longest):
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 15)
    corpus = random_corpus(longest)
    lines = [(" ".join(f), " ".join(e), " ".join(f"{j}-{i}" for j, i in a)) for f, e, a in corpus]
    files = [write_lines(tmp_path / name, text) for name, *text in zip("fea", *lines, strict=True)]
    settings, model = TrainingSettings(max_phrase_length=longest, lm_order=2), tmp_path / "model"
    train(
        files[0],
        files[1],
        model,
        tokenized=True,
        alignments=files[2],
        settings=settings,
        tune=False,
    )
    seen, sources, targets = defaultdict(list), Counter(), Counter()
    for source, target, *rest in (
        found for pair in corpus for found in slow_extract(*pair, longest)
    ):
        seen[source, target].append(rest)
        sources[source] += 1
        targets[target] += 1
    lexicon, rows = slow_lexicon(corpus), table_rows(model, "phrases")
    assert {(r["source"], r["target"]): r["count"] for r in table_rows(model, "lexicon")} == lexicon
    inverse = Counter({(e, f): count for (f, e), count in lexicon.items()})
    assert len(rows) == len(seen)
    for row in rows:
        source, target = tuple(row["source"].split()), tuple(row["target"].split())
        times, links = seen.pop((source, target)), frozenset(parse_link_line(row["alignment"]))
        patterns, count = Counter(inner for inner, _ in times), len(times)
        assert patterns[links] == max(patterns.values())
        counts = row["count"], row["source_count"], row["target_count"]
        assert counts == (count, sources[source], targets[target])
        expected = [
            count / targets[target],
            slow_lexical_weight(lexicon, source, target, links),
            count / sources[source],
            slow_lexical_weight(inverse, target, source, {(i, j) for j, i in links}),
            *(
                (sum(sides[neighbour] == kind for _, sides in times) + 0.5) / (count + 1.5)
                for neighbour in (0, 1)
                for kind in range(3)
            ),
        ]
        assert [row[n] for n in PHRASE_SCORES + REORDERING_SCORES] == pytest.approx(expected, 1e-5)


def extracted_rows(source, target, links, longest):
    records = extract_pairs(
        ragged([source]), ragged([target]), ragged([pack_links(links)]), longest
    )
    return records, unpacked(records, np.arange(len(records.starts)), longest, 2 * longest + 4)


def test_a_sentence_with_more_pairs_than_guessed_loses_none():
    words = list(range(1, 16))
    rows = extracted_rows(words, words, {(7, 7)}, 7)[1]
    assert len({tuple(row) for row in rows.tolist()}) == 28 * 28 == len(rows)


@pytest.mark.parametrize("seed", range(5))
def test_records_hold_words_of_any_size(seed):
    rng = random.Random(seed)
    numbers = [[1, 127, 128, 2**14 - 1, 2**14, 2**21, 2**28, 2**31 - 2], [2**30, 2**31 - 2]]
    source, target = (rng.choices(numbers[seed % 2], k=12) for _ in range(2))
    links = {(n, n) for n in range(12) if rng.random() < 0.8}
    records, rows = extracted_rows(source, target, links, 8)
    expected = Counter((f, e) for f, e, *_ in slow_extract(source, target, links, 8))
    phrases = [tuple(tuple(filter(None, p)) for p in (r[8:16], r[:8])) for r in rows.tolist()]
    assert Counter(phrases) == expected
    assert source_lengths(records.data, records.starts).tolist() == [len(f) for f, _ in phrases]
    # Each kernel has its own copy of the hash, and LLVM once optimised one of them wrongly.
    assert np.array_equal(hash_phrases(rows, 8, 16), records.sources)
    order = np.arange(len(rows))
    counts = np.array(rng.choices([1, 1, 2, 200, 70_000], k=len(rows)))
    buckets = np.where(order < 5, 1, 2).astype(np.int32)
    coded, sizes = front_coded(records.data, records.starts, counts, buckets, 3)
    assert len(coded.values) < sizes.sum()
    rows[:, -1] = counts
    assert np.array_equal(unpacked(decoded(coded.values, sizes.sum()), order, 8, 20), rows)
    assert len(set(records.targets.tolist())) == len({e for _, e in phrases})


@pytest.fixture(scope="module")
def parity_model(spark, parity, tmp_path_factory):
    model = tmp_path_factory.mktemp("parity") / "model"
    links, lm = parity / "grow-diag-final-and.align", parity / "lm.arpa.gz"
    train(
        parity / "corpus.fr",
        parity / "corpus.en",
        model,
        tokenized=True,
        alignments=links,
        lm=lm,
        tune=False,
    )
    return model


def moses_table(path):
    rows = ([field.strip() for field in line.split("|||")] for line in read_text(path))
    return {(source, target): rest for source, target, *rest in rows}


def is_close(values, text):
    pairs = zip(values, map(float, text.split()), strict=True)
    return all(math.isclose(ours, theirs, rel_tol=1e-3) for ours, theirs in pairs)


def test_phrases_and_reordering_are_moses(parity_model, parity):
    phrases, reordering = (moses_table(parity / f"{n}-table.gz") for n in ("phrase", "reordering"))
    rows = {(row["source"], row["target"]): row for row in table_rows(parity_model, "phrases")}
    assert rows.keys() == phrases.keys()
    ties = 0
    for pair, row in rows.items():
        scores, links, counts, *_ = phrases[pair]
        assert counts == f"{row['target_count']} {row['source_count']} {row['count']}"
        assert is_close([row[name] for name in REORDERING_SCORES], reordering[pair][0])
        ours = [row[name] for name in PHRASE_SCORES]
        if links == row["alignment"] and is_close(ours, scores):
            continue
        # Moses breaks a tie between inner alignments its own way, and for each direction anew.
        ties += 1
        assert row["count"] > 1
        assert is_close(ours[::2], " ".join(scores.split()[::2]))
    assert ties < len(rows) / 500


def test_the_lexicon_is_moses(parity_model, parity):
    rows = table_rows(parity_model, "lexicon")
    for file, word, given in (("lex.f2e", "target", "source"), ("lex.e2f", "source", "target")):
        moses = {(a, b): float(p) for a, b, p in map(str.split, read_text(parity / file))}
        ours = {(r[word] or "NULL", r[given] or "NULL"): r[f"p_{word}_given_{given}"] for r in rows}
        assert ours == pytest.approx(moses, abs=1e-6)
