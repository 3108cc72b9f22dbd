from collections import Counter, defaultdict

import numpy as np
import pytest

from spark_smt.anymalign.sampling import Lines, draw, find_entries, sample_sizes
from tests.support import ragged

LONGEST = 4


def slow_entries(lines, sample, ngrams):
    for level in range(1, ngrams + 1):
        spans = [
            (line, language, tuple(words[start:end]), range(start, end))
            for line in sample
            for language, words in enumerate(lines[line])
            for start in range(len(words))
            for end in range(start + 1, min(start + level, len(words)) + 1)
        ]
        where, groups = defaultdict(set), defaultdict(set)
        for line, language, ngram, _ in spans:
            where[language, ngram].add(line)
        for line, language, ngram, positions in spans:
            groups[line, frozenset(where[language, ngram])] |= {(language, p) for p in positions}
        for (line, _), group in groups.items():
            for is_rest in (False, True):
                chosen = [
                    [p for p in range(len(words)) if ((language, p) in group) != is_rest]
                    for language, words in enumerate(lines[line])
                ]
                is_whole = all(
                    not own or own[-1] - own[0] + 1 == len(own) <= LONGEST for own in chosen
                )
                if is_whole and sum(map(bool, chosen)) >= 2:
                    yield tuple(
                        tuple(words[p] for p in own)
                        for words, own in zip(lines[line], chosen, strict=True)
                    )


@pytest.mark.parametrize("languages", [2, 3])
@pytest.mark.parametrize("ngrams", [1, 2, 3, 4])
def test_entries_equal_those_found_with_sets(languages, ngrams):
    rng = np.random.default_rng(ngrams)
    lines = [
        [rng.integers(1, 9, rng.integers(n < 2, 7)).tolist() for n in range(languages)]
        for _ in range(30)
    ]
    samples = [rng.choice(30, size, replace=False) for size in rng.integers(1, 7, 300)]
    text = ragged([words for line in lines for words in line])
    rows = find_entries(Lines(text, languages, ngrams, LONGEST), ragged(samples, np.int64))
    found = [
        tuple(tuple(filter(None, p)) for p in row)
        for row in rows[:, :-1].reshape(-1, languages, LONGEST).tolist()
    ]
    expected = Counter(entry for sample in samples for entry in slow_entries(lines, sample, ngrams))
    assert expected.total() > 100
    assert Counter(found) == expected


def test_samples_are_mostly_tiny_and_draw_lines_evenly_without_repeats():
    rng = np.random.default_rng(0)
    sizes = sample_sizes(50, 20_000, rng)
    assert np.count_nonzero(sizes == 1) / np.count_nonzero(sizes == 2) == pytest.approx(4, rel=0.1)
    drawn = draw(50, sizes, rng.random(sizes.sum()))
    assert all(len(set(sample)) == len(sample) for sample in np.split(drawn, np.cumsum(sizes)))
    assert np.bincount(drawn) == pytest.approx([len(drawn) / 50] * 50, rel=0.15)
    assert sample_sizes(1, 3, rng).tolist() == [1] * 3
