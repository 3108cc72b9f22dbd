import random
from dataclasses import asdict, replace

import numpy as np
import pytest

from smt_decoder.text.meanings import meanings_of
from smt_decoder.text.negation import GAP, Negations, Polarity, shared_polarity
from smt_decoder.text.negation_finding import WINDOW, NegationFinder, key_of, shape_of
from smt_decoder.text.negation_seeds import seeds_of
from tests.support import ragged

FRENCH = seeds_of("fr")
FRENCH = replace(FRENCH, patterns=(*FRENCH.patterns, "ne peut"), echoes=("aucun",))


def found_in(negations, lines):
    finder = NegationFinder(negations)
    tokens = [word for line in lines for word in line.split()]
    codes = ragged([[finder.code_of(key_of(w)) for w in line.split()] for line in lines], np.int64)
    return finder.find(codes, np.array(list(map(shape_of, tokens)), np.int64))


def carriers(negations, line):
    found = found_in(negations, [line])
    return [word for word, flag in zip(line.split(), found.is_carrier, strict=True) if flag]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("il ne le prend pas", ["pas"]),
        ("Ne prenez JAMAIS cela", ["JAMAIS"]),
        ("il n&apos; en a plus", ["n&apos;"]),
        ("un pas de plus", []),
        ("Pas de sucre", ["Pas"]),
        ("pas à pas", []),
        ("il ne pense pas que oui", ["pas"]),
        ("il ne fait que rendre plus dur", []),
        ("il ne peut venir", ["ne"]),
        ("il ne peut que venir", []),
        ("il ne peut être atteint par la route , hélas , que le soir", []),
        ("avant qu' il ne parte", []),
        ("il ne vient . pas à pas", []),
        ("il ne veut pas voir le moindre ou aucun signe", ["pas"]),
        ("il ne prend plus cela ou aucun autre", ["ne"]),
        ("ne prenez pas cela sans eau", ["pas", "sans"]),
    ],
)
def test_french_negations_are_found_by_their_patterns(line, expected):
    assert carriers(FRENCH, line) == expected


@pytest.mark.parametrize("line", ["Amendment No 5", "see No . 5", "Fujiwara no Michinaga", ""])
def test_no_is_no_negation_in_a_label_or_a_name(line):
    assert carriers(seeds_of("en"), line) == []


def test_a_number_after_que_leaves_no_doubt():
    lines = ["il ne peut accepter que cela", "il ne peut accepter que 5"]
    assert [found_in(FRENCH, [line]).is_sign.any() for line in lines] == [True, False]


def test_the_finder_agrees_with_a_slow_one():
    negations = Negations(("a", f"b {GAP} c", "d e"), exceptions=(f"b {GAP} f", "a g"))
    rng = random.Random(0)
    lines = [rng.choices("abcdefgxx", k=rng.randrange(9)) for _ in range(2000)]

    def members(words):
        found = set()
        for place, word in enumerate(words):
            after = words[place + 1 :]
            partner = next((n for n, other in enumerate(after[:WINDOW]) if other in "cf"), None)
            if word == "a" and after[:1] != ["g"]:
                found.add(place)
            if word == "d" and after[:1] == ["e"]:
                found |= {place, place + 1}
            if word == "b" and partner is not None and after[partner] == "c":
                found |= {place, place + 1 + partner}
        return [place in found for place in range(len(words))]

    found = found_in(negations, list(map(" ".join, lines)))
    assert (found.negations >= 0).tolist() == [flag for words in lines for flag in members(words)]


@pytest.mark.parametrize("bad", ["not", [1], ["a b c"], [f"a {GAP} b {GAP} c"], None])
def test_a_damaged_list_is_refused(bad):
    stored = asdict(Polarity(FRENCH, FRENCH))
    assert Polarity.parse(stored) == Polarity(FRENCH, FRENCH)
    stored["source"]["patterns"] = bad
    with pytest.raises(ValueError, match="bad polarity"):
        Polarity.parse(stored)


@pytest.mark.parametrize(
    ("french", "english"),
    [
        ("kilomètres", "kilometres"),
        ("milliards", "billion"),
        ("billions", "trillion"),
        ("mai", "May"),
        ("pour cent", "%"),
        ("cent", "hundred"),
        ("livres", "pounds"),
        ("quatre-vingts", "eighty"),
    ],
)
def test_a_meaning_has_one_name_in_all_languages(french, english):
    assert meanings_of("fr").words[french].meanings == meanings_of("en").words[english].meanings


def test_a_language_that_cldr_lacks_has_only_the_symbols():
    assert not any(word.isalpha() for word in meanings_of("hch").words)


def test_a_model_of_several_corpora_knows_the_negations_of_them_all():
    first = Polarity(Negations(("a",), hints=("x",)), Negations(("b",)), ("p q",), 5)
    second = Polarity(Negations(("a", "c"), hints=("y",)), Negations(), (), 20, has_affixes=True)
    joined = Negations(("a", "c"), hints=("x", "y")), Negations(("b",))
    assert shared_polarity([first, second]) == Polarity(*joined, ("p q",), 20, has_affixes=True)
    assert shared_polarity([first, None]) is None
