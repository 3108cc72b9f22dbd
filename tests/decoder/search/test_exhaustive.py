"""On small random systems, an unpruned search must equal trying every derivation."""

import itertools
import math
import random

import numpy as np
import pytest

from smt_decoder import SearchSettings, Translator, import_moses
from smt_decoder.model.weights import write_weights
from tests.support import format_arpa, slow_lm_score, write_system

SOURCE, TARGET = "abcd", "uvwxy"


def random_lm(rng, order):
    """As after pruning, an n-gram's history or suffix may be absent, and a backoff may be 0."""
    words = [*TARGET[:-1], "d", "<unk>"]
    ngrams = [(word,) for word in (*words, "<s>", "</s>")]
    for n in range(2, order + 1):
        every = itertools.product([*words, "<s>"], *[words] * (n - 2), [*words, "</s>"])
        ngrams += [ngram for ngram in every if rng.random() < 0.3]
    return {
        ngram: (-rng.uniform(0, 3), rng.choice([0, -rng.random()]) * (len(ngram) < order))
        for ngram in ngrams
    }


def random_phrases(rng):
    """{(source, target): (scores, reordering or None)}. The word d has no entry of its own."""
    sources = [s for n in (1, 2, 3) for s in itertools.product(SOURCE, repeat=n) if s != ("d",)]
    return {
        (source, tuple(rng.choices(TARGET, k=rng.randint(1, 3)))): (
            [rng.uniform(0.01, 1) for _ in range(4)],
            rng.choice([None, [0.5] * 6, [rng.uniform(0.01, 1) for _ in range(6)]]),
        )
        for source in sources
        for _ in range(rng.randint(len(source) == 1, 2))
    }


def build(folder, phrases, lm, weights):
    def table(column):
        return "".join(
            f"{' '.join(source)} ||| {' '.join(target)} ||| {' '.join(map(str, values[column]))}\n"
            for (source, target), values in phrases.items()
            if values[column]
        )

    ini = write_system(folder, phrases=table(0), reordering=table(1), lm_arpa=format_arpa(lm))
    import_moses(ini, folder / "model")
    write_weights(folder / "model", weights, "random")
    return folder / "model"


def derivations(words, phrases, limit, covered=frozenset(), last_end=0):
    if len(covered) == len(words):
        yield []
        return
    gap = min(set(range(len(words))) - covered)
    for start, end in itertools.combinations(range(len(words) + 1), 2):
        span = set(range(start, end))
        if span & covered or abs(start - last_end) > limit or (start > gap and end - gap > limit):
            continue
        options = [(t, *v) for (s, t), v in phrases.items() if s == tuple(words[start:end])]
        if not options and len(span) == 1:
            options = [((words[start],), None, None)]
        for rest in derivations(words, phrases, limit, covered | span, end) if options else ():
            yield from ([(start, end, *option), *rest] for option in options)


def describe(derivation, lm, weights):
    values, words, last = np.zeros(15), [], (0, 0, None)
    for start, end, target, scores, reordering in derivation:
        side = 0 if start == last[1] else 1 if end == last[0] else 2
        values[side] += math.log(reordering[side]) if reordering else 0
        values[3 + side] += math.log(last[2][3 + side]) if last[2] else 0
        values[6] -= abs(start - last[1])
        values[10:14] += np.log(scores) if scores else 0
        values[14] -= 100 * (scores is None)
        words, last = [*words, *target], (start, end, reordering)
    values[7:10] = slow_lm_score(lm, words), -len(words), len(derivation)
    return float(values @ weights), " ".join(words), values[:14]


@pytest.mark.parametrize("seed", range(24))
def test_nbest_lists_equal_enumeration(tmp_path, seed):
    rng = random.Random(seed)
    phrases, lm, limit = (
        random_phrases(rng),
        random_lm(rng, 1 + seed % 4),
        rng.choice([0, 2, 3, 63]),
    )
    weights = np.array([rng.uniform(-0.5, 1) for _ in range(14)] + [rng.choice([1, 0.01])])
    wide = SearchSettings(
        pop_limit=10**5, stack_size=10**5, beam_threshold=0, distortion_limit=limit
    )
    lines = [" ".join(rng.choices(SOURCE, k=length)) for length in (0, 1, 3, 5)]
    model = build(tmp_path, phrases, lm, weights)
    translator = Translator(model, search=wide, only_for=lines if seed % 3 else None)
    for line, found in zip(lines, translator.nbest(lines, 40), strict=True):
        every = [describe(d, lm, weights) for d in derivations(line.split(), phrases, limit)]
        best = sorted((score for score, _, _ in every), reverse=True)[:40]
        assert [entry.score for entry in found] == pytest.approx(best, abs=1e-3)
        for entry in found:
            values = np.concatenate(list(entry.features.values()))
            assert any(
                words == entry.tokens
                and abs(score - entry.score) < 1e-3
                and np.allclose(features, values, atol=1e-3)
                for score, words, features in every
            )
        assert translator.translate([line]) == [found[0].text]
