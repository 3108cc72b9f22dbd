import itertools
import random

import numpy as np
import pytest

from smt_decoder.config.settings import SYMMETRIZATIONS
from smt_decoder.files.reading import read_text
from smt_decoder.links.symmetrize import links_above, symmetrize
from tests.support import pack_links, parse_link_line, ragged, rows_of

HEURISTICS = SYMMETRIZATIONS[1:]


def slow_symmetrize(by_source, by_target, method):
    if method == "union":
        return by_source | by_target
    links = by_source & by_target

    def unlinked(link):
        return [all(link[side] != other[side] for other in links) for side in (0, 1)]

    size = None
    while method != "intersect" and size != len(links):
        size = len(links)
        for j, i in sorted(by_source | by_target):
            around = set(itertools.product(range(j - 1, j + 2), range(i - 1, i + 2)))
            if any(unlinked((j, i))) and links & around:
                links.add((j, i))
    for link in [*sorted(by_target), *sorted(by_source)] if "final" in method else []:
        if (all if method.endswith("and") else any)(unlinked(link)):
            links.add(link)
    return links


@pytest.mark.parametrize("method", HEURISTICS)
def test_each_heuristic_equals_its_definition(method):
    rng = random.Random(0)
    sizes = [(rng.randint(1, 7), rng.randint(1, 7)) for _ in range(300)]
    sources = [rng.choices(range(-1, i), k=j) for j, i in sizes]
    targets = [rng.choices(range(-1, j), k=i) for j, i in sizes]
    expected = [
        slow_symmetrize(
            {(j, i) for j, i in enumerate(source) if i >= 0},
            {(j, i) for i, j in enumerate(target) if j >= 0},
            method,
        )
        for source, target in zip(sources, targets, strict=True)
    ]
    found = symmetrize(ragged(sources), ragged(targets), method)
    assert rows_of(found) == list(map(pack_links, expected))


@pytest.mark.parametrize("method", HEURISTICS)
def test_each_heuristic_equals_atools(parity, method):
    def best_links(links, corpus, side):
        for line, words in zip(read_text(parity / links), read_text(parity / corpus), strict=True):
            chosen = {link[side]: link[1 - side] for link in parse_link_line(line)}
            yield [chosen.get(position, -1) for position in range(len(words.split()))]

    of_source = ragged(list(best_links("reverse.align", "corpus.fr", 0)))
    of_target = ragged(list(best_links("forward.align", "corpus.en", 1)))
    expected = [pack_links(parse_link_line(line)) for line in read_text(parity / f"{method}.align")]
    assert rows_of(symmetrize(of_source, of_target, method)) == expected


def test_links_above_a_threshold():
    values = np.array([0.9, 0.1, 0, 0, 0.5, 0.6, 0.2, 0, 0.7])  # 2 x 3, 1 x 1 and 2 x 1
    links = links_above(values, np.array([0, 6, 7, 9]), np.array([3, 1, 1]), 0.4)
    assert rows_of(links) == [pack_links([(0, 0), (1, 1), (1, 2)]), [], pack_links([(1, 0)])]
