"""Contractions and other spellings are read as the corpus's forms, and no half word is written."""

import random
import re

import pytest

from smt_decoder import Translator
from smt_decoder.formats.parsed import Parsed
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.chain import Preprocessor
from tests.decoder.preprocessing.tiny_models import tiny_model
from tests.support import small_model

ENGLISH = """
we=nous I=je you=vous it=il he=il they=ils that=cela will=allons not=pas*100 pay=payer do=faire
does=fait won=gagné can=peut cannot=impossible is=est are=sont am=suis has=a have=avons had=eu
would=voudrait shall=devra should=devrait let=laisse us=nous been=été the=le pump=pompe 's=de
why=pourquoi .=. ?=? ,=, colour=couleur organisation=organisation e-mail=courriel centre=centre
cooperate=coopérer resign=démissionner four=quatre naive=naïf harbour=port travelled=voyagé
"""
FRENCH = """
la=the sécurité=safety élèves=pupils élevés=high tâche=task œuvre=work État=State été=summer
tu=you as=have te=you teinté=tinted .=.
"""
GERMAN = "geht=goes es=it wie=how das=the für=for groß=big Gross=Gross Straße=street .=. ?=?"


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    words = {"en": ENGLISH, "fr": FRENCH, "de": GERMAN}
    return {
        lang: tiny_model(tmp_path_factory.mktemp(lang), lang, "qaa", text)
        for lang, text in words.items()
    }


def looked_up(model, *lines):
    return Preprocessor(ModelFolder(model)).source(list(lines)).truecased.lines().to_pylist()


@pytest.mark.parametrize(
    ("lang", "line", "full"),
    [
        ("en", "We won't pay.", "we will not pay ."),
        ("en", "The pump doesn’t", "the pump does not"),
        ("en", "we don' t pay", "we do not pay"),
        ("en", "we dont pay, im not", "we do not pay , I am not"),
        ("en", "DON'T PAY", "do not pay"),
        ("en", "we can't, you can not", "we cannot , you cannot"),
        ("en", "we can not only pay", "we can not only pay"),
        ("en", "I ain't, they ain't, it ain't", "I am not , they are not , it is not"),
        ("en", "we shan't, let's pay", "we shall not , let us pay"),
        ("en", "we'd pay, we'd been", "we would pay , we had been"),
        ("en", "it's the pump, it's been", "it is the pump , it has been"),
        ("en", "the pump's colour", "the pump 's colour"),
        ("en", "the <b>pump</b>'s colour", "the pump 's colour"),
        ("en", "the pump's not", "the pump is not"),
        ("en", "Don't you pay?", "do you not pay ?"),
        ("en", "Why can't we pay?", "why can we not pay ?"),
        ("en", "That isn't it.", "that is not it ."),
        ("en", "you shouldn't've", "you should not have"),
        ("en", "the wont, the Cant, `won't`", "the wont , the Cant , `won't`"),
        ("en", "Color, center, organization", "colour , centre , organisation"),
        ("en", "email, co-operate, naïve, traveled", "e-mail , cooperate , naive , travelled"),
        ("en", "re-sign for the Harbor", "re-sign for the Harbor"),
        ("fr", "T'as la securite", "tu as la sécurité"),
        ("fr", "la oeuvre, la Etat", "la œuvre , la État"),
        ("fr", "la tache", "la tache"),
        ("fr", "la teinte", "la teinte"),
        ("fr", "la securite, la tache", "la sécurité , la tâche"),
        ("fr", "été securite", "été securite"),
        ("fr", "la securite eleves", "la sécurité eleves"),
        ("fr", "la t'aime", "la te aime"),
        ("fr", "la d 'œuvre", "la d' œuvre"),
        ("de", "Wie geht's für's McDonald's?", "wie geht es für das McDonald's ?"),
        ("de", "fuer das Strasse gross", "für das Straße groß"),
    ],
)
def test_a_spelling_is_read_as_the_corpus_has_it(models, lang, line, full):
    assert looked_up(models[lang], "", line, "")[1] == full


def test_a_corpus_that_has_a_contraction_often_keeps_it(tmp_path):
    model = tiny_model(tmp_path, "en", "es", "we=n not=no*100 't=no*80 don=no can=puede must=debe")
    assert looked_up(model, "we don't", "we mustn't", "we cannot") == [
        "we don 't",
        "we must not",
        "we can not",
    ]


def test_an_imported_model_reads_them_through_its_escapes(tmp_path):
    model = small_model(tmp_path, source_lang="en", target_lang="fr")
    assert looked_up(model, "we won't, Ann's cat") == ["we will not , Ann &apos;s cat"]


def test_tags_traces_terms_and_memories_follow_the_full_form(models):
    model = models["en"]
    translator = Translator(model, glossary={"won't pay": "refusons"}, memory={"I can't.": "Non."})
    assert translator.translate(["We won't pay.", "I can't.", "It <b>isn't</b> the pump."]) == [
        "Nous refusons.",
        "Non.",
        "Il <b>est pas</b> le pompe.",
    ]
    [[best]] = translator.nbest(["we don't"], 1, trace=True)
    assert (best.source_tokens, best.alignment) == ("we do not", ((0, 0), (1, 1), (2, 2)))
    assert Translator(model, tokenized=True).translate("won 't") == "gagné 't"


def test_a_tree_fits_the_line_as_it_was_typed(models):
    tree = "(S (NP (P we)) (VP (M ca) (R n't) (VP (V pay) (NP (D the) (N pump)))))"
    source = Preprocessor(ModelFolder(models["en"])).source(
        Parsed(["we can't pay the pump"], [tree])
    )
    assert source.typed.lines().to_pylist() == ["we cannot pay the pump"]
    assert {(0, 5), (1, 5), (2, 5), (3, 5)} <= set(map(tuple, source.constituents.tolist()))


def test_random_lines_translate_as_their_full_forms(models):
    forms = {"won't": "will not", "doesn’t": "does not", "we'll": "we will", "can't": "cannot"}
    others = ["pay", "the", "pump", ",", "12", "<i>the</i>", "%s", "(pump)"]
    rng = random.Random(0)
    rows = [rng.choices([*forms, *others], k=rng.randrange(9)) for _ in range(200)]
    # Before a subject, a negative would be read as a question.
    rows = [[word for one in row for word in (one, "pay")] for row in rows]
    translator = Translator(models["en"], checks=False)
    full = translator.translate([" ".join(forms.get(w, w) for w in row) for row in rows])
    assert translator.translate(list(map(" ".join, rows))) == full


@pytest.fixture(scope="module")
def into_halves(tmp_path_factory):
    english = "er=he tut=doesn nicht='t geht=goes ich=I bin='m wird=won*5 wird=will*9 des='s ,=,"
    french = "that=qu' he=il the=l' car=voiture lest=n' .=. man=homme"
    return {
        "en": tiny_model(
            tmp_path_factory.mktemp("en"), "de", "en", f"{english} gewann=won", [("wird", "won")]
        ),
        "fr": tiny_model(tmp_path_factory.mktemp("fr"), "en", "fr", french),
    }


@pytest.mark.parametrize(
    ("lang", "line", "expected"),
    [
        ("en", "er tut nicht", "he doesn't"),
        ("en", "er tut", "he doesn't"),
        ("en", "tut er nicht", "does he not"),
        ("en", "er geht nicht", "he goes not"),
        ("en", "er wird geht nicht", "he will goes not"),
        ("en", "er gewann", "he won"),
        ("en", "ich bin, er bin", "I'm, he am"),
        ("en", "er des, des geht", "he's, goes"),
        ("fr", "that he lest.", "qu'il ne."),
        ("fr", "The man that", "L'homme que"),
        ("fr", "The car", "Le voiture"),
    ],
)
def test_a_half_word_is_completed(into_halves, lang, line, expected):
    assert Translator(into_halves[lang]).translate(["", line, "he"])[1] == expected


def test_random_translations_have_no_half_word(into_halves):
    rng = random.Random(0)
    words = ["er", "tut", "nicht", "geht", "bin", "des", ","]
    lines = [" ".join(rng.choices(words, k=rng.randrange(1, 8))) for _ in range(300)]
    for line in Translator(into_halves["en"], checks=False).translate(lines):
        assert not re.search(r"doesn(?!'t)|(?<!doesn)'t|(?<![a-zI])'|^ |  ", line.lower()), line
