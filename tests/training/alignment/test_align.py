import itertools
import logging
import random
import re

import pytest

from smt_decoder.files.reading import read_text
from spark_smt import TrainingSettings, align
from spark_smt.cli import main
from tests.support import parse_link_line, write_lines


def cipher_corpus(folder):
    """Word-for-word translations with one swap each, and pairs that cleaning leaves out."""
    rng, sources, targets, links = random.Random(0), [], [], []
    for _ in range(300):
        words, order = rng.sample(range(40), 6), list(range(6))
        swap = rng.randrange(5)
        order[swap : swap + 2] = swap + 1, swap
        sources.append(" ".join(f"{word}-source" for word in words))
        targets.append(" ".join(f"{words[j]}-target" for j in order))
        links.append({(j, i) for i, j in enumerate(order)})
    for position, source, target in (
        (0, "", "a"),
        (99, "a " * 101, "b " * 50),
        (302, "a", "b " * 10),
    ):
        for column, value in ((sources, source), (targets, target), (links, set())):
            column.insert(position, value)
    return write_lines(folder / "source", sources), write_lines(folder / "target", targets), links


def test_align_finds_the_links_and_prints_a_line_for_each_pair(
    spark, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 151)  # the last shard keeps none
    monkeypatch.chdir(tmp_path)
    *_, links = cipher_corpus(tmp_path)
    assert main(["align", "--source", "source", "--target", "target", "--tokenized"]) == 0
    output = capsys.readouterr()
    assert list(map(parse_link_line, output.out.splitlines())) == links
    assert "Kept 300 of 303 pairs; left out: 1 empty, 1 too long, 1 length ratio" in output.err


def test_early_iterations_see_a_sample_and_the_last_one_learns_the_rest(
    spark, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 101)
    monkeypatch.setattr("spark_smt.sizing.LEAST_SAMPLED_PAIRS", 1)
    monkeypatch.setattr("spark_smt.cluster.shuffling.MOST_DIRECT", 2)
    source, target, links = cipher_corpus(tmp_path)
    # The sample is the middle shard, so it lacks this word.
    for file, side in ((source, "source"), (target, "target")):
        lines = read_text(file)
        late = [re.sub(rf"\b7-{side}", f"late-{side}", line) for line in lines[202:]]
        write_lines(file, lines[:202] + late)
    sizes = []
    for share in (1, 0.3):
        caplog.clear()
        with caplog.at_level(logging.INFO, "smt"):
            settings = TrainingSettings(early_share=share, stem_length=0)
            align(source, target, tmp_path / "links", tokenized=True, settings=settings)
        assert list(map(parse_link_line, read_text(tmp_path / "links"))) == links
        sizes.append(int(re.findall(r"(\d+) word pairs", caplog.text)[0]))
    assert sizes[1] <= 40 * 40 < sizes[0]


def test_the_likelihood_of_each_iteration_is_logged_and_rises(spark, tmp_path, caplog):
    source, target, _ = cipher_corpus(tmp_path)
    settings = TrainingSettings(model1_iterations=3, hmm_iterations=2, stem_length=0)
    with caplog.at_level(logging.INFO, "smt"):
        align(source, target, tmp_path / "links", tokenized=True, settings=settings)
    logged = re.findall(r"(Model 1|HMM), iteration \d: .* (\S+) \(source\), (\S+) ", caplog.text)
    assert [name for name, *_ in logged] == ["Model 1"] * 3 + ["HMM"] * 2
    for before, after in itertools.pairwise(logged):
        if before[0] == after[0]:
            assert float(after[1]) > float(before[1])
            assert float(after[2]) > float(before[2])


@pytest.mark.parametrize(
    ("settings", "ceiling"),
    [
        ({"symmetrize": "grow-diag-final-and"}, 0.105),
        ({"symmetrize": "posterior", "posterior_threshold": 0.4}, 0.095),
    ],
)
def test_error_rate_on_gold_links(spark, data, parity, tmp_path, settings, ceiling):
    gold = data / "gold-alignments"
    sides = [[gold / f"hansards.{lang}", parity / f"corpus.{lang}"] for lang in ("fr", "en")]
    align(*sides, tmp_path / "links", tokenized=True, settings=TrainingSettings(**settings))
    hits = total = 0
    for line, answer in zip(
        read_text(tmp_path / "links"), read_text(gold / "hansards.gold"), strict=False
    ):
        found, sure = set(line.split()), {link for link in answer.split() if "-" in link}
        hits += len(found & sure) + len(found & set(answer.replace("?", "-").split()))
        total += len(found) + len(sure)
    assert 1 - hits / total < ceiling
