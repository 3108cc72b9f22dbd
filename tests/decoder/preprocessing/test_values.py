"""Values survive a careless model. The oracle is the small reader here, not the product's."""

import random
import re
import unicodedata
from collections import Counter
from fractions import Fraction
from xml.etree import ElementTree

import pytest

from smt_decoder import ProtectionSettings, SearchSettings, Translator, import_moses
from tests.decoder.preprocessing.conftest import WORDS

# Each language's marks for thousands and for decimals.
MARKS = {"en": (",", "."), "fr": ("[ \u00a0\u202f]", ",")}
UNITS = ["mg/kg", "ml", "oz", "tbsp", "ft", "°F", "mph", "%"]
TAG = r"</?[biu]>|\*\*"


@pytest.fixture(scope="module")
def models(careless_model, tmp_path_factory):
    """The careless model, and the same tables taken for English to French."""
    folder = tmp_path_factory.mktemp("values") / "model"
    import_moses(careless_model.parent / "ini", folder, source_lang="en", target_lang="fr")
    return {"fr": careless_model, "en": folder}


def values(text, lang):
    """Count the times of day, in minutes, and the signed numbers with their units."""
    text = re.sub(TAG, "", text)
    found = Counter()
    clock = r"(\d\d?)(?::(\d\d))? ?([ap])\.?m\b|(\d\d?) ?h ?(\d\d)"
    for hour, minute, half, hours, minutes in re.findall(clock, text):
        start = int(hour) % 12 + 12 * (half == "p") if half else int(hours)
        found["time", 60 * start + int(minute or minutes or 0)] += 1
    group, point = MARKS[lang]
    number = (
        rf"([-±~]?)(€)?((?:\d{{1,3}}(?:{group}\d{{3}}(?!\d))+|\d+)(?!/)|(?=[{point}]\d|\d/))"
        rf"(?:[{point}](\d+))?(?: ?(\d/\d|[½¾]))?(?:e(-?\d))?"
        rf"(?: ?({'|'.join(UNITS)}|€(?![{point}]?\d)))?"
    )
    for sign, before, whole, decimals, part, power, after in re.findall(
        number, re.sub(clock, "", text)
    ):
        value = Fraction(re.sub(r"\D", "", whole) + "." + (decimals or "0"))
        value += Fraction(part if "/" in part else unicodedata.numeric(part or "0"))
        found[sign, value * Fraction(10) ** int(power or 0), before or after] += 1
    return found


def random_value(rng, lang):
    group, point = {"en": ",.", "fr": "\u00a0,"}[lang]
    if lang == "en" and rng.random() < 0.2:
        minutes = rng.choice(["", f":{rng.randrange(60):02}"])
        return f"{rng.randint(1, 12)}{minutes}{rng.choice([' a.m.', ' p.m.', 'pm', ' am'])}"
    whole = f"{rng.choice([3, 12, 500, rng.randrange(1, 10**7)]):,}".replace(",", group)
    decimals = point + str(rng.randrange(1, 1000))
    numeral = rng.choice(
        [whole, whole, whole + decimals, decimals, "1 1/2", "3/4", "2½", f"1{decimals}e-3"]
    )
    sign = rng.choice(["", "", "", "-", "±", "~"])
    if rng.random() < 0.2:
        return f"{sign}€{numeral}" if lang == "en" else f"{sign}{numeral} €"
    return f"{sign}{numeral} {rng.choice([*UNITS, *[''] * 8])}".strip()


def with_tags(rng, text):
    """Put nested tags anywhere, also inside numbers and words."""
    for name in rng.sample("biu", rng.randint(0, 3)):
        while True:
            start, end = sorted(rng.sample(range(len(text) + 1), 2))
            tagged = f"{text[:start]}<{name}>{text[start:end]}</{name}>{text[end:]}"
            try:
                ElementTree.fromstring(f"<r>{tagged}</r>")
            except ElementTree.ParseError:
                continue
            text = tagged
            break
    return text


def random_line(rng, lang):
    words = [word for word in WORDS if word.islower() and word != "euros"]
    pairs = (f"{rng.choice(words)} {random_value(rng, lang)}" for _ in range(rng.randint(1, 4)))
    return f"{' '.join(pairs)} {rng.choice(words)}"


@pytest.mark.parametrize(("source", "target"), [("en", "fr"), ("fr", "en")])
@pytest.mark.parametrize("method", ["beam", "greedy"])
def test_values_survive_any_order_and_any_tags(models, source, target, method):
    rng = random.Random(source + method)
    lines = [with_tags(rng, random_line(rng, source)) for _ in range(300)]
    search = SearchSettings() if method == "beam" else SearchSettings(method=method)
    texts = Translator(models[source], search=search, checks=False).translate(lines)
    for line, text in zip(lines, texts, strict=True):
        assert values(text, target) == values(line, source), (line, text)
        assert Counter(re.findall(TAG, text)) == Counter(re.findall(TAG, line)), (line, text)
        ElementTree.fromstring(f"<r>{text}</r>")
        assert set(re.findall(r"[a-zé]{3,}", re.sub(TAG, "", text))) <= {
            *WORDS,
            *WORDS.values(),
            *UNITS,
        }, (line, text)


def test_a_chunk_of_any_shape_comes_through_once(careless_model):
    rng = random.Random(0)
    pieces = ["le", "chat", "noir", "12", "5", *"/.:-+"]
    chunks = [
        "".join(
            [
                "le",
                *rng.choices(pieces, k=3),
                rng.choice("=_^@#|\\"),
                "chat",
                *rng.choices(pieces[:5], k=2),
            ]
        )
        for _ in range(300)
    ]
    texts = Translator(careless_model, checks=False).translate(
        [f"le chien {c} voit" for c in chunks]
    )
    for chunk, text in zip(chunks, texts, strict=True):
        assert text.split().count(chunk) == 1, text


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("Le chat voit <b>1</b>0 kg.", "The cat sees <b>1</b>0 kg."),
        ("Le chat voit <i>12</i><i>,99</i> €.", "The cat sees <i>12</i><i>.99</i> €."),
        ("Le chat voit 12<sup>,99</sup> €.", "The cat sees 12<sup>.99</sup> €."),
        ("Le chat voit 12<span>,</span>99 €.", "The cat sees 12<span>.</span>99 €."),
        ("Le chat voit <b>1 500</b>,50 €.", "The cat sees <b>1,500</b>.50 €."),
        ("Le chat voit 1,**250** mg.", "The cat sees 1.**250** mg."),
        ("Le chat voit **1**0,5 mg.", "The cat sees **1**0.5 mg."),
        ("Le <b>chat voit 1</b>2,5.", "The <b>cat sees 12.5</b>."),
        ("1.<b>500.000</b>", "1,<b>500,000</b>"),
        ("Le <b><i>ch</i></b>at voit le c**hie**n.", "The <b><i>cat</i></b> sees the **dog**."),
        ("Le chat voit CO<g1>2</g1>.", "The cat sees CO<g1>2</g1>."),
        ("Le chat voit <del>1,5</del><ins>2,5</ins>", "The cat sees <del>1.5</del> <ins>2.5</ins>"),
        ("Le chat voit Python <b>3.10</b>.", "The cat sees Python <b>3.10</b>."),
        ("Le chat voit 2,5 milliards $.", "The cat sees $2.5 milliards."),
        ("Le chat voit 9 p.m.", "The cat sees 9 PM."),
        ("Le chat voit 9 p.m. Le chien.", "The cat sees 9 PM. The dog."),
        ("Le chat voit 9 p.m. et le chien.", "The cat sees 9 PM and the dog."),
    ],
)
def test_examples(demo_model, line, expected):
    assert Translator(demo_model).translate(line) == expected


def test_kept_numbers_keep_their_tags_and_their_half_of_the_day(demo_model):
    translator = Translator(demo_model, protection=ProtectionSettings(keep_numbers=True))
    assert translator.translate("Le chat voit 1,<b>5</b> et ,5 et 2 milliards $ et 9 p.m.") == (
        "The cat sees 1,<b>5</b> and ,5 and 2 milliards $ and 9 p.m."
    )
