"""Small hierarchical systems in Moses's files, and all their derivations, the slow way."""

import itertools
import math
from functools import cache
from typing import NamedTuple

from smt_decoder import SearchSettings, import_moses
from smt_decoder.moses.rules import glue_grammar
from tests.support import format_arpa, slow_lm_score, write_lines

NO_PRUNING = SearchSettings(pop_limit=10**6, stack_size=10**6, beam_threshold=0, table_limit=0)
WEIGHTS = {"WordPenalty0": -0.4, "PhrasePenalty0": 0.3, "TranslationModel0": 0.7, "Glue0": -0.2}
LM_WEIGHTS = (0.5, 0.25)
INI = """\
[mapping]
0 T 0
1 T 1
[non-terminals]
X
[search-algorithm]
3
[inputtype]
3
[max-chart-span]
{span}
1000
[feature]
UnknownWordPenalty
WordPenalty
PhrasePenalty
PhraseDictionaryMemory name=TranslationModel0 num-features=1 path=rules
PhraseDictionaryMemory name=TranslationModel1 num-features=1 path=glue
KENLM name=LM0 factor=0 path=lm0
KENLM name=LM1 factor=0 path=lm1
[weight]
UnknownWordPenalty0= 1
WordPenalty0= -0.4
PhrasePenalty0= 0.3
TranslationModel0= 0.7
TranslationModel1= -0.5
LM0= 0.5
LM1= 0.25
"""


class Gap(NamedTuple):
    number: int
    label: str = "X"


class Rule(NamedTuple):
    source: tuple
    target: tuple
    probability: float = 0.5
    label: str = "X"
    links: str = ""


def rule(source, target, *rest, **named):
    """1 and 2 are gaps."""
    sides = ([Gap(int(s)) if s in "12" else s for s in text.split()] for text in (source, target))
    return Rule(*map(tuple, sides), *rest, **named)


def as_moses_line(one):
    source, target = (
        " ".join(f"[X][{s.label}]" if isinstance(s, Gap) else s for s in side) for side in one[:2]
    )
    links = [f"{j}-{one.target.index(s)}" for j, s in enumerate(one.source) if isinstance(s, Gap)]
    fields = (
        f"{source} [X]",
        f"{target} [{one.label}]",
        one.probability,
        " ".join([*links, one.links]),
    )
    return " ||| ".join(map(str, fields))


def flat_lm(rules):
    words = {s for one in rules for s in one.target if not isinstance(s, Gap)}
    return {(word,): (-1, 0) for word in (*sorted(words), "<s>", "</s>", "<unk>")}


def write_grammar(folder, rules, lms=None, span=10):
    folder.mkdir(exist_ok=True)
    write_lines(folder / "rules", map(as_moses_line, rules))
    labels = sorted({"X", *(one.label for one in rules)})
    (folder / "glue").write_text(glue_grammar(labels, has_classes=False))
    for number, ngrams in enumerate(lms or [flat_lm(rules)] * 2):
        (folder / f"lm{number}").write_text(format_arpa(ngrams))
    (folder / "moses.ini").write_text(INI.format(span=span))
    return folder / "moses.ini"


def grammar_model(folder, rules, lms=None, span=10, **languages):
    import_moses(write_grammar(folder / "moses", rules, lms, span), folder / "model", **languages)
    return folder / "model"


def placements(symbols, words, start, end):
    """Yield the spans of the gaps, for each way in which a source matches."""
    if not symbols or start == end:
        if not symbols and start == end:
            yield ()
    elif isinstance(symbols[0], Gap):
        for split in range(start + 1, end + 1):
            for rest in placements(symbols[1:], words, split, end):
                yield ((start, split), *rest)
    elif symbols[0] == words[start]:
        yield from placements(symbols[1:], words, start + 1, end)


def all_derivations(rules, lms, words, span, bonus=lambda start, end: 0):
    """Return (score, translation) for each derivation, best first."""

    @cache
    def cell(start, end):
        found = []
        for one in rules:
            for gaps in placements(one.source, words, start, end):
                if gaps and end - start > span:
                    continue
                labels = [s.label for s in one.source if isinstance(s, Gap)]
                fitting = (
                    [d for d in cell(*g) if d[0] == n] for g, n in zip(gaps, labels, strict=True)
                )
                for children in itertools.product(*fitting):
                    parts = (
                        children[s.number - 1][2] if isinstance(s, Gap) else [s] for s in one.target
                    )
                    score = WEIGHTS["TranslationModel0"] * math.log(one.probability)
                    score += sum(child[1] for child in children)
                    found.append((one.label, score, tuple(itertools.chain(*parts))))
        if not found and end - start == 1:
            found = [("X", -100, (words[start],))]
        extra = WEIGHTS["PhrasePenalty0"] + bonus(start, end)
        return [(label, score + extra, target) for label, score, target in found]

    @cache
    def glued(end):
        return (
            [
                (before + score + WEIGHTS["Glue0"], left + right)
                for start in range(end)
                for before, left in glued(start)
                for _, score, right in cell(start, end)
            ]
            if end
            else [(0, ())]
        )

    def rest(target):
        scores = (w * slow_lm_score(lm, target) for w, lm in zip(LM_WEIGHTS, lms, strict=True))
        return sum(scores) - WEIGHTS["WordPenalty0"] * len(target)

    return sorted(((s + rest(t), " ".join(t)) for s, t in glued(len(words))), reverse=True)


def random_rules(rng, labels="X"):
    """The source words are a, b and c. The last has no rule of its own."""
    rules = {}
    for pattern in [
        "a",
        "a",
        "b",
        "b",
        *rng.choices(["ww", "w1", "1w", "w1w", "1w2", "w1w2", "12w", "12"], k=9),
    ]:
        source = [
            Gap(int(s), rng.choice(labels)) if s in "12" else rng.choice("abc") if s == "w" else s
            for s in pattern
        ]
        target = [s for s in source if isinstance(s, Gap)] + rng.choices("xyz", k=rng.randint(0, 3))
        rng.shuffle(target)
        one = Rule(tuple(source), tuple(target), round(rng.uniform(0.05, 1), 4), rng.choice(labels))
        rules[one.source, one.target, one.label] = one
    return list(rules.values())
