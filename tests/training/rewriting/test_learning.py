"""What is learned from made-up languages, whose rules are known."""

import itertools
import random

import numpy as np
import pytest

from smt_decoder.base.strings import as_strings
from smt_decoder.preprocessing.learned.bracketing import WEIGHT_SLOTS, new_chart
from smt_decoder.preprocessing.learned.order_rules import LONGEST_RULE
from smt_decoder.preprocessing.learned.preordering import preorder
from smt_decoder.preprocessing.learned.spelling import Speller
from smt_decoder.preprocessing.learned.splitting import Splitter
from spark_smt.rewriting.bracketing import learn
from spark_smt.rewriting.morphs import WordCounts, learn_morphs
from spark_smt.rewriting.order_rules import extract_rules
from spark_smt.rewriting.preordering import HOPES
from spark_smt.rewriting.spellings import mine_spellings
from spark_smt.rewriting.word_order import UNLINKED, kendall_taus
from tests.decoder.rewriting.test_bracketing import as_constraints
from tests.support import ragged


def made_up(rng, count, letters="bdfgklmprt", vowels="aeiou"):
    syllables = ["".join(pair) for pair in itertools.product(letters, vowels)]
    return list(dict.fromkeys("".join(rng.choices(syllables, k=3)) for _ in range(count)))


def pieces_of(counts, method, words, others=()):
    vocabulary = WordCounts(as_strings(list(counts)), np.array(list(counts.values())))
    table = learn_morphs(vocabulary, as_strings(list(others)), method)
    return Splitter(table, method).source_pieces(as_strings(words)).lines().to_pylist()


def test_linking_letters_and_names_are_learned():
    rng = random.Random(0)
    stems = made_up(rng, 40)
    a, b, c = stems[:3]
    counts = dict.fromkeys(stems, 9) | {"s".join(rng.sample(stems[3:], 2)): 1 for _ in range(200)}
    name = (a + c).title()
    words = [f"{a}s{b}", f"{a}k{b}", (a + b).title(), name]
    split = pieces_of(counts | {name: 1}, "compounds", words, [name])
    assert split == [f"{a} {b}", f"{a}k{b}", f"{a} {b}", name]


def test_stems_and_suffixes_are_learned():
    rng = random.Random(0)
    forms = list(itertools.product(made_up(rng, 300), ["", "ssa", "lle", "n"]))
    rng.shuffle(forms)
    counts = {stem + suffix: rng.randint(1, 3) for stem, suffix in forms[100:]}
    split = pieces_of(counts, "morphs", [stem + suffix for stem, suffix in forms[:100]])
    expected = [f"{stem} ￭{suffix}" if suffix else stem for stem, suffix in forms[:100]]
    assert sum(one == other for one, other in zip(split, expected, strict=True)) >= 90


def test_transliterations_are_told_from_translations_and_applied():
    rng = random.Random(0)
    latin = dict(zip("бдшжщаеюя", ["b", "d", "sh", "zh", "g", "a", "e", "yu", "ya"], strict=True))
    sources = made_up(rng, 700, "бдшжщ", "аеюя")
    spelled = ["".join(map(latin.get, word)) for word in sources]
    others = rng.sample(spelled, 400)
    mined = mine_spellings(as_strings(sources[:600]), as_strings(spelled[:200] + others))
    assert len(set(mined["source"].to_pylist()) ^ set(sources[:200])) < 10
    found = Speller(mined)(as_strings(sources[600:]))
    assert (
        found.words.take(np.unique(found.owners, return_index=True)[1]).to_pylist() == spelled[600:]
    )


def slow_rules(classes, ranks):
    """Sort the words by their ranks, and cut the result wherever nothing crosses."""
    linked = [next((r for r in ranks[n:] if r != UNLINKED), np.inf) for n in range(len(ranks))]
    order = sorted(range(len(ranks)), key=linked.__getitem__)
    cuts = [n for n in range(len(order) + 1) if sorted(order[:n]) == list(range(n))]
    for start, end in itertools.pairwise(cuts):
        if 1 < end - start <= LONGEST_RULE:
            yield start, classes[start:end], [position - start for position in order[start:end]]


def test_rule_extraction_equals_sorting_and_cutting():
    rng = random.Random(0)
    classes = [rng.choices(range(3), k=rng.randint(0, 14)) for _ in range(300)]
    ranks = [
        [rng.choice([UNLINKED, *range(max(0, n - 3), n + 3)]) for n in range(len(row))]
        for row in classes
    ]
    rows = ragged(classes, np.int64)
    rules, starts = extract_rules(rows, ragged(ranks, float).values)
    found = [
        (start, *([n - 1 for n in half if n] for half in rule[:-1].reshape(2, -1)))
        for start, rule in zip(starts, rules, strict=True)
    ]
    expected = [
        (first + start, *rule)
        for first, *row in zip(rows.offsets, classes, ranks, strict=False)
        for start, *rule in slow_rules(*row)
    ]
    assert len(found) > 200 and found == expected


def test_kendalls_tau_counts_the_pairs_of_linked_words():
    rng = random.Random(0)
    rows = [rng.sample(range(20), rng.randint(2, 20)) for _ in range(20)]
    expected = sum(
        np.mean([np.sign(b - a) for a, b in itertools.combinations(row, 2)]) for row in rows
    )
    padded = [[UNLINKED, *row] for row in rows] + [[], [3, 3]]
    assert kendall_taus(ragged(padded, float)).tolist() == pytest.approx([expected, 20])


def test_bracketing_learns_to_move_the_verb_over_any_object():
    """Words below 10 are nouns, 10 and 11 end the subject and the object, and 12 is the verb."""
    rng = random.Random(0)
    sentences, orders = [], []
    for _ in range(700):
        subject, thing = ([*rng.choices(range(10), k=rng.randint(1, 6)), mark] for mark in (10, 11))
        sentences.append(words := [*subject, *thing, 12])
        orders.append([*range(len(subject)), len(words) - 1, *range(len(subject), len(words) - 1)])
    tokens = ragged(sentences, np.int64)
    tokens = tokens.with_values(np.repeat(tokens.values[:, None], 4, axis=1))
    ranks = ragged([np.argsort(order) for order in orders], float).values
    weights = np.zeros((WEIGHT_SLOTS, 2), np.float32)
    weights = learn(new_chart(), tokens, ranks, np.tile(np.arange(600), 2), weights, HOPES[-1])
    found = tokens.with_values(preorder(tokens.values, tokens.offsets, weights, as_constraints()))
    assert [(found.row(n) - found.offsets[n]).tolist() for n in range(600, 700)] == orders[600:]
