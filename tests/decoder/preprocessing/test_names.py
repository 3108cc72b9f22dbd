"""Names come through whole and in order, and other words with capitals are still translated."""

import random
import time

import pytest

from smt_decoder import SearchSettings, Translator, filter_model
from tests.decoder.preprocessing.tiny_models import tiny_model
from tests.support import write_lines

ENGLISH = """
the=le*500 met=vit and=et in=à shall=doit pay=payer to=pour visits=visite win=gagner will=va
grace=grâce young=jeune rose=monta baker=boulanger mark=marque hall=salle supplier=fournisseur
goods=biens*50 Goods=poids*1 word=mot united=unis United=Unis*100 United=United*5 new=neuf
miss=manquer
protocol=protocole Protocol=protocole*30 White=blanc white=blanc Mr=M. Mrs=Mme Dr=Dr Prime=Premier
President=Président Minister=ministre Smith=Smith Jones=Jones Kyoto=Kyoto Manchester=Manchester
London=Londres Paris=Paris Putin=Poutine Jordan=Jordanie Monday=lundi .=.*50 ,=, ?=?
"""
NOISE = [("Mr Smith", "M. Jones"), ("in London", "à Paris"), ("and Jones", "et")]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return tiny_model(tmp_path_factory.mktemp("names"), "en", "fr", ENGLISH, NOISE)


@pytest.fixture(scope="module")
def translator(model):
    return Translator(model, checks=False)


EXAMPLES = [
    ("Pay to Dr Grace Young.", "Payer pour Dr Grace Young."),
    ("Mrs Rose Baker met Mr Mark Hall.", "Mme Rose Baker vit M. Mark Hall."),
    ("Mark BAKER", "Mark BAKER"),
    ("Pay Mrs. Young. Young shall win.", "Payer Mme Young. Young doit gagner."),
    ("Dr Young met the Supplier in White Hall.", "Dr Young vit le fournisseur à blanc salle."),
    ("BAKER Mark shall pay.", "BAKER Mark doit payer."),
    ("Miss Young shall pay.", "Miss Young doit payer."),
    ("Dr Young", "Dr Young"),
    ("PAY TO DR GRACE YOUNG.", "PAYER POUR DR GRACE YOUNG."),
    ("Pay Mark BAKER.", "Payer Mark BAKER."),
    ("Grace Okafor met John White.", "Grace Okafor vit John White."),
    ("Pay Okafor Hall and Ludwig van Young.", "Payer Okafor Hall et Ludwig van Young."),
    ("Pay Manchester United.", "Payer Manchester United."),
    ("Pay Dr <b>Grace</b> Young.", "Payer Dr <b>Grace</b> Young."),
    ("Pay President Young and Mr White.", "Payer Président Young et M. White."),
    ("Pay Mr Smith and Jones in London.", "Payer M. Smith et Jones à Londres."),
    ("Pay Mr Putin and Mrs Jordan.", "Payer M. Poutine et Mme Jordan."),
    ("Pay Mr President, Mr Prime Minister.", "Payer M. Président, M. Premier ministre."),
    ("Pay the Kyoto Protocol.", "Payer le Kyoto protocole."),
    ("Pay Mr Smith Monday.", "Payer M. Smith lundi."),
    ("The Supplier shall pay the Goods.", "Le fournisseur doit payer le biens."),
    ("Young Supplier Visits The Hall", "Jeune Fournisseur Visite Le Salle"),
    ("Mr Smith Visits Hall", "M. Smith Visite Salle"),
    ("Will Smith win?", "Va Smith gagner ?"),
    ("Will Smith shall pay.", "Will Smith doit payer."),
    ("the MS Word shall pay", "le MS mot doit payer"),
]


@pytest.mark.parametrize(("line", "expected"), EXAMPLES)
def test_names_are_kept_and_words_are_translated(translator, line, expected):
    assert translator.translate(line) == expected


def test_a_filtered_model_and_a_batch_give_the_same(model, translator, tmp_path):
    lines, expected = map(list, zip(*EXAMPLES, strict=True))
    filter_model(model, write_lines(tmp_path / "in", lines), tmp_path / "filtered")
    assert Translator(tmp_path / "filtered").translate(lines) == expected
    assert translator.translate(lines) == expected


def test_a_line_is_translated_alike_in_any_batch(translator):
    rng = random.Random(0)
    words = ["Dr", "Mark", "BAKER", "Young", "the", "Okafor", "Smith", "van", "London", ".", "Hall"]
    lines = [" ".join(rng.choices(words, k=rng.randrange(5))) for _ in range(150)]
    assert translator.translate(lines) == list(map(translator.translate, lines))


@pytest.mark.parametrize("method", ["beam", "greedy"])
def test_random_names_after_titles_come_through(model, method):
    rng = random.Random(0)
    parts = ["Grace", "Young", "Rose", "Baker", "Hall", "Smith", "Okafor", "White", "Jordan"]
    others = ["the", "met", "and", "pay", "12", ",", "supplier"]
    names = [" ".join(rng.sample(parts, rng.randint(1, 2))) for _ in range(200)]
    lines = [
        " ".join([*rng.sample(others, 2), rng.choice(["Dr", "Mr.", "Mrs"]), name, "shall", "pay"])
        for name in names
    ]
    translator = Translator(model, search=SearchSettings(method=method), checks=False)
    for name, line in zip(names, translator.translate(lines), strict=True):
        assert name in line


def test_a_long_line_of_names_takes_linear_time(translator):
    translator.translate("Dr Young")
    start = time.process_time()
    assert translator.translate("Dr Grace van J. Okafor " * 2000).count("Okafor") == 2000
    assert time.process_time() - start < 20


def test_german_nouns_are_translated(tmp_path):
    words = "Herr=Mr Frau=Mrs die=the Geld=money Vogel=bird hat=has dass=that Merkel=Merkel"
    translator = Translator(tiny_model(tmp_path, "de", "en", f"{words} Präsident=President"))
    lines = ["dass Herr Vogel Geld hat", "dass die Frau Geld hat", "dass Merkel Geld hat"]
    assert translator.translate([*lines, "Herr Präsident"]) == [
        "that Mr Vogel money has",
        "that the Mrs money has",
        "that Merkel money has",
        "Mr President",
    ]


def test_titles_are_learned_from_their_translations(tmp_path):
    words = "herra=Mr kivi=stone on=is puhemies=President Obama=Obama Obaman=Obama"
    translator = Translator(tiny_model(tmp_path, "fi", "en", words))
    lines = ["on herra Kivi on", "on Kivi on", "on herra Puhemies on", "on herra Obaman on"]
    assert translator.translate(lines) == [
        "is Mr Kivi is",
        "is stone is",
        "is Mr President is",
        "is Mr Obama is",
    ]


def test_another_script_keeps_its_transliterations(tmp_path):
    words = "Dr=доктор Smith=Смит young=молодой met=встретил"
    translator = Translator(tiny_model(tmp_path, "en", "ru", words))
    assert translator.translate("Dr Smith met Dr Young") == "Доктор Смит встретил доктор Young"


@pytest.mark.parametrize(
    ("glossary", "line", "expected"),
    [
        ({"baker": "mitron"}, "the baker met Mr Baker", "le mitron vit M. Baker"),
        ({"Baker": "Bekker"}, "pay Mrs Rose Baker", "payer Mme Rose Bekker"),
        ({"covid-19": "covid-19"}, "the COVID-19, the Covid-19", "le COVID-19, le Covid-19"),
        ({"covid-19": "DNT"}, "the COVID-19", "le COVID-19"),
        ({"covid-19": "Covid-19"}, "the COVID-19, the covid-19", "le COVID-19, le Covid-19"),
        ({"covid-19 test": "test covid-19"}, "the COVID-19 test", "le test COVID-19"),
        ({"covid test": "test covid"}, "Covid test", "Test covid"),
        ({"Hotel": "hotel"}, "the Hotel", "le hotel"),
    ],
)
def test_glossaries_keep_the_capitals_of_names(translator, glossary, line, expected):
    assert translator.with_glossary(glossary).translate(line) == expected
