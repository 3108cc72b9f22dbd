"""The checkers of `benchmarks.facts`, on model-written lines."""

import subprocess
import sys

import pytest

from benchmarks.common import THIS_CHECKOUT
from benchmarks.facts import Text, faults
from benchmarks.facts_negation import negation_fault
from benchmarks.facts_quantities import quantity_faults, read_quantities
from benchmarks.facts_sentences import sentences

OTHER = {"en": "fr", "fr": "en"}


@pytest.mark.parametrize(
    ("lang", "source", "output", "fault"),
    [
        ("fr", "Ne prenez jamais ce produit.", "Does take ever this product.", "lost"),
        ("fr", "Ne prenez jamais ce produit.", "Never take this product.", None),
        ("fr", "Il n’a aucun effet.", "It has any effect.", "lost"),
        ("fr", "Je ne fume plus.", "I smoke more.", "lost"),
        ("fr", "Ils ont dit non.", "They said.", "lost"),
        ("fr", "Ce n'est pas possible.", "This is impossible.", "lost, paraphrased"),
        ("fr", "Ce n'est pas le point 5.", "It is No 5.", "lost"),
        ("fr", "C'est un pas, plus que jamais.", "It is a step, more than ever.", None),
        ("fr", "Il n'a que deux amis.", "He has only two friends.", None),
        ("fr", "Il viendra sans doute.", "He will probably come.", None),
        ("fr", "Il viendra.", "He will not come.", "added"),
        ("en", "We won't pay.", "Nous avons payé.", "lost"),
        ("en", "We cannot accept it.", "Nous ne saurions l'accepter.", None),
        ("en", "It is not a step.", "Ce n'est qu'un pas.", "lost"),
        ("en", "Nobody came.", "Une personne est venue.", "lost"),
        ("en", "We are unable to pay.", "Nous ne pouvons pas payer.", "added, paraphrased"),
    ],
)
def test_a_lost_or_added_negation_is_found(lang, source, output, fault):
    assert negation_fault(source, output, lang, OTHER[lang]) == fault


@pytest.mark.parametrize(
    ("lang", "source", "right", "wrong", "fault"),
    [
        ("en", "Give .25 ml", "Donner 0,25 ml", "Donner. 25 ml", "value"),
        ("en", "1,500 mg", "1 500 mg", "1,500 mg", "value"),
        ("fr", "2 692 (37,6 %)", "2,692 (37.6%)", "2,692 (37,6%)", "value"),
        ("en", "It fell to -5 °C", "à −5 °C", "à 5 °C", "value"),
        ("en", "$2.5 billion", "2 500 millions de dollars", "2,5 billions de dollars", "value"),
        ("en", "at 6:45 pm", "à 18 h 45", "à 6:45 heures", "value"),
        ("fr", "à 21 heures", "at 9 p.m.", "at 9 a.m.", "value"),
        ("fr", "au bout de 10 heures", "after ten hours", "after 10 p.m.", "value"),
        ("en", "Use Python 3.10", "Utilisez Python 3.10", "Utilisez Python 3,10", "value"),
        ("en", "20 miles", "20 milles", "20 kilomètres", "unit"),
        ("en", "EUR 5 m", "5 millions d'euros", "5 millions de dollars", "unit"),
        ("en", "5 mg in 10 ml", "5 mg dans 10 ml", "10 mg dans 5 ml", "unit"),
        ("en", "for two weeks", "pour 2 longues semaines", "pour deux jours", "unit"),
        ("fr", "de 5 à 10 %", "from 5% to 10%", "from 5 to 10", "unit"),
        ("en", "It needs Java 17", "Il faut Java 17", "Java il faut 17", "owner"),
        ("fr", "en mars 2020", "in March 2020", "in March the main 2020", "owner"),
        ("en", "They won 3-1", "Ils ont gagné 3 à 1", "Ils ont gagné 1-3", "order"),
        ("fr", "de la neige", "some snow", "20 centimetres of snow", "added"),
    ],
)
def test_a_changed_quantity_is_found(lang, source, right, wrong, fault):
    wanted = read_quantities(source, lang)
    assert quantity_faults(wanted, source, right, OTHER[lang]) == []
    assert {kind for kind, _ in quantity_faults(wanted, source, wrong, OTHER[lang])} == {fault}


@pytest.mark.parametrize("lang", ["en", "fr"])
def test_the_reader_finds_what_the_generator_wrote_and_misses_no_changed_digit(lang):
    made = list(sentences(lang, 130, seed=1))
    assert made == list(sentences(lang, 130, seed=1)) != list(sentences(lang, 130, seed=2))
    for text, quantities in made:
        assert quantity_faults(quantities, text, text, lang) == [], text
        last = max(text.rfind(digit) for digit in "0123456789")
        spoilt = f"{text[:last]}{(int(text[last]) + 1) % 10}{text[last + 1 :]}"
        assert quantity_faults(quantities, text, spoilt, lang), spoilt


def test_a_line_that_comes_back_is_no_success_unless_its_reference_is_the_same():
    lines = ["Ne fumez pas.", "Paris"]
    text = Text("two", ("fr", "en"), lines, [[], []], ["Do not smoke.", "Paris"])
    assert list(faults(text, lines)) == [(0, "untranslated", "")]


def test_the_checkers_import_nothing_of_the_product():
    program = (
        "import sys, benchmarks.facts_negation, benchmarks.facts_sentences; print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", program], cwd=THIS_CHECKOUT, text=True)
    assert "benchmarks.facts_quantities" in modules
    assert "smt" not in modules
