"""On small random systems, an unpruned search must equal trying every derivation."""

import itertools
import math
import random

import numpy as np
import pytest

from smt_decoder import SearchSettings, Translator, import_moses
from tests.support import format_arpa, slow_lm_score, write_lines

SOURCE, TARGET = "abcd", "uvwxy"
COLUMNS = {
    "monotonicity": {"M": 0, "S": 1, "L": 1, "R": 1},
    "msd": {"M": 0, "S": 1, "L": 2, "R": 2},
    "mslr": {"M": 0, "S": 1, "L": 2, "R": 3},
    "leftright": {"M": 0, "S": 1, "L": 1, "R": 0},
}
NEIGHBOURS = {"bidirectional": (0, 1), "backward": (0,), "forward": (1,)}


def random_lm(rng, order, words):
    """As after pruning, an n-gram's history or suffix may be absent, and a backoff may be 0."""
    words = [*words, "<unk>"]
    ngrams = [(word,) for word in (*words, "<s>", "</s>")]
    for n in range(2, order + 1):
        every = itertools.product([*words, "<s>"], *[words] * (n - 2), [*words, "</s>"])
        ngrams += [ngram for ngram in every if rng.random() < 0.3]
    return {
        ngram: (-rng.uniform(0, 3), rng.choice([0, -rng.random()]) * (len(ngram) < order))
        for ngram in ngrams
    }


class System:
    """A reordering model is (unit, orientations, neighbours). The word d has no entry."""

    def __init__(self, rng):
        kinds = rng.sample(list(itertools.product(("wbe", "hier"), COLUMNS)), rng.randint(1, 3))
        self.reordering = [(*kind, rng.choice(list(NEIGHBOURS))) for kind in kinds]
        self.sizes = [
            len(set(COLUMNS[k].values())) * len(NEIGHBOURS[n]) for _, k, n in self.reordering
        ]
        self.classes, self.scores = {word: rng.choice("012") for word in TARGET}, rng.randint(2, 6)
        self.lms = [
            (of_classes, random_lm(rng, rng.randint(1, 4), "01" if of_classes else "uvwxd"))
            for of_classes in rng.choices([False, False, True], k=rng.randint(1, 3))
        ]
        sources = [s for n in (1, 2, 3) for s in itertools.product(SOURCE, repeat=n) if s != ("d",)]
        self.phrases = {
            (source, tuple(rng.choices(TARGET, k=rng.randint(1, 3)))): (
                [rng.uniform(0.01, 1) for _ in range(self.scores)],
                [
                    rng.choice([None, [0.5] * size, [rng.uniform(0.01, 1) for _ in range(size)]])
                    for size in self.sizes
                ],
            )
            for source in sources
            for _ in range(rng.randint(len(source) == 1, 2))
        }
        count = sum(self.sizes) + len(self.lms) + self.scores + 3
        self.weights = np.array(
            [rng.uniform(-0.5, 1) for _ in range(count)] + [rng.choice([1, 0.01])]
        )

    def build(self, folder):
        def table(name, values_of):
            lines = (
                f"{' '.join(source)} ||| {' '.join(f'{w}|{self.classes[w]}' for w in target)} ||| "
                + " ".join(map(str, values))
                for (source, target), entry in self.phrases.items()
                if (values := values_of(entry))
            )
            return f"output-factor=0,1 path={write_lines(folder / name, lines)}"

        features = []
        for k, (kind, size) in enumerate(zip(self.reordering, self.sizes, strict=True)):
            file = table(str(k), lambda entry, k=k: entry[1][k])
            features.append((f"LexicalReordering type={'-'.join(kind)}-fe {file}", size))
        features.append(("Distortion", 1))
        for k, (of_classes, ngrams) in enumerate(self.lms):
            (folder / f"lm{k}").write_text(format_arpa(ngrams))
            features.append((f"KENLM factor={int(of_classes)} path=lm{k}", 1))
        phrases = f"PhraseDictionaryMemory num-features={self.scores} {table('p', lambda e: e[0])}"
        features += [("WordPenalty", 1), ("PhrasePenalty", 1), (phrases, self.scores)]
        features.append(("UnknownWordPenalty", 1))
        weights, lines = iter(self.weights), []
        for k, (line, size) in enumerate(features):
            values = " ".join(map(str, itertools.islice(weights, size)))
            lines += ["[feature]", f"{line} name=F{k}", "[weight]", f"F{k}= {values}"]
        import_moses(write_lines(folder / "moses.ini", lines), folder / "model")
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


def relation(before, after):
    if after[0] >= before[1]:
        return "M" if after[0] == before[1] else "R"
    return "S" if after[1] == before[0] else "L"


def orientations(spans):
    """For each join, each unit's two orientations, by Galley and Manning's shift-reduce."""
    blocks, covered = [(0, 0)], set()
    for last, span in itertools.pairwise([(0, 0), *spans]):
        adjacent = relation(last, span)
        if adjacent in "MR":
            ahead = "R" if last[1] in covered else "M"
        else:
            ahead = "L" if last[0] - 1 in covered else "S"
        yield {"wbe": (adjacent, adjacent), "hier": (relation(blocks[-1], span), ahead)}
        blocks.append(span)
        covered |= set(range(*span))
        while len(blocks) > 1 and relation(*blocks[-2:]) in "MS":
            blocks[-2:] = [(min(b[0] for b in blocks[-2:]), max(b[1] for b in blocks[-2:]))]


def describe(derivation, system):
    spans = [step[:2] for step in derivation]
    reordering = [np.zeros(size) for size in system.sizes]
    for index, sides in enumerate(orientations(spans)):
        for k, (unit, kind, neighbours) in enumerate(system.reordering):
            for place, neighbour in enumerate(NEIGHBOURS[neighbours]):
                known = derivation[index - neighbour][4] if index >= neighbour else None
                column = COLUMNS[kind][sides[unit][neighbour]] + place * system.sizes[k] // 2
                reordering[k][column] += math.log(known[k][column]) if known and known[k] else 0
    words = [word for step in derivation for word in step[2]]
    classes = [system.classes[w] if step[3] else "?" for step in derivation for w in step[2]]
    values = np.hstack(
        [
            *reordering,
            -sum(abs(b[0] - a[1]) for a, b in itertools.pairwise([(0, 0), *spans])),
            [slow_lm_score(lm, classes if of_classes else words) for of_classes, lm in system.lms],
            [-len(words), len(derivation)],
            sum((np.log(step[3]) for step in derivation if step[3]), np.zeros(system.scores)),
            -100 * sum(step[3] is None for step in derivation),
        ]
    )
    return float(values @ system.weights), " ".join(words), spans, values[:-1]


@pytest.mark.parametrize("seed", range(24))
def test_nbest_lists_equal_enumeration(tmp_path, seed):
    rng = random.Random(seed)
    system, limit = System(rng), rng.choice([0, 2, 3, 63])
    wide = SearchSettings(
        pop_limit=10**5, stack_size=10**5, beam_threshold=0, distortion_limit=limit
    )
    lines = [" ".join(rng.choices(SOURCE, k=length)) for length in (0, 1, 3, 5)]
    translator = Translator(
        system.build(tmp_path), search=wide, only_for=lines if seed % 3 else None
    )
    for line, found in zip(lines, translator.nbest(lines, 40, trace=True), strict=True):
        every = [describe(d, system) for d in derivations(line.split(), system.phrases, limit)]
        every.sort(key=lambda described: -described[0])
        assert [entry.score for entry in found] == pytest.approx(
            [e[0] for e in every[:40]], abs=1e-3
        )
        for entry in found:
            values = np.concatenate(list(entry.features.values()))
            assert any(
                (words, spans) == (entry.tokens, [segment[:2] for segment in entry.segments])
                and abs(score - entry.score) < 1e-3
                and np.allclose(features, values, atol=1e-3)
                for score, words, spans, features in every
            )
        assert translator.translate([line]) == [found[0].text]
        wordings = {words: score for score, words, *_ in reversed(every[:200])}
        (distinct,) = translator.nbest([line], 10, distinct=True)
        assert len({entry.tokens for entry in distinct}) == len(distinct)
        expected = sorted(wordings.values(), reverse=True)[:10]
        assert [entry.score for entry in distinct] == pytest.approx(expected, abs=1e-3)
