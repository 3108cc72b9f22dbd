import random
from decimal import Decimal

import pytest
from babel.numbers import format_decimal, get_group_symbol

from smt_decoder.text.numbers import NumberReader


def converted(text, source, target, zero="0"):
    """Each number's first rendering, with | between its tokens."""
    numbers = NumberReader(source, target, zero, ":").find(text)
    return ["|".join(number.renderings[0]) for number in numbers]


@pytest.mark.parametrize(
    ("source", "target", "text", "expected"),
    [
        ("fr", "en", "2 692 patients (37,6 %)", ["2,692", "37.6|%"]),
        ("fr", "en", "1,125 mg et 2.200.112 et 1.234,5", ["1.125 mg", "2,200,112", "1,234.5"]),
        ("fr", "en", "2.200 et 3.14 et 1,2,3", ["2.200", "3.14", "1,2,3"]),
        ("fr", "en", "en 2020 571 678 cas, 12500", ["2020", "571,678", "12500"]),
        ("fr", "en", "de -3,5 °C à 1,5–2,5 km/h", ["-3.5 °C", "1.5–2.5 km/h"]),
        ("fr", "en", "20 $ ou -1,5 €", ["$|20", "-€1.5"]),
        ("fr", "en", "à 8 h 30, 10h05, 9:15, à 17 heures", ["8:30", "10:05", "9:15", "17:00"]),
        ("fr", "en", "pendant 17 heures, à 15 heures de route", ["17", "15"]),
        (
            "fr",
            "en",
            "12/05/2021 2021-05-12 12.05.2021",
            ["12/05/2021", "2021-05-12", "12.05.2021"],
        ),
        ("fr", "en", "06 12 34 56 78", ["06 12 34 56 78"]),
        ("fr", "en", "le 1er, la 22e, 229E, COVID-19, G8, v1.2", ["1st", "22nd"]),
        ("fr", "en", 'un 24" et "le 5"', ['24"', "5"]),
        ("fr", "en", "p=0,03, p < 0,5 et >10 %", ["p=0.03", "p < 0.5", ">10|%"]),
        ("fr", "en", "–5,5 °C, -$4, a:-1,5--0,5", ["–5.5 °C", "-$4", "-1.5--0.5"]),
        ("fr", "en", "de 12 h, en 2 h 03 min, 3,5 M€", ["12 h", "2 h 03 min", "3.5 M€"]),
        ("fr", "en", "1,5 x 2,5 x 3 cm, 5,1 ± 0,3", ["1.5 x 2.5 x 3 cm", "5.1 ± 0.3"]),
        ("fr", "en", "12€50, 48°51′, 10⁻³, 9h-12h30", ["12€50", "48°51′", "10⁻³", "9:00-12:30"]),
        ("fr", "en", "514 555-1234 et 732 829 320 00074", ["514 555-1234", "732 829 320 00074"]),
        ("fr", "en", "[1,2] et 3,141 592 653", ["1,2", "3,141 592 653"]),
        ("en", "fr", "1,234.5 and 2.5-year, 1990s", ["1\u202f234,5", "2,5-year"]),
        ("en", "fr", "$20 but $2.5 billion", ["20|$", "2,5"]),
        (
            "en",
            "fr",
            "version 2.3, in Python 3.11, 1.2.3, 8.30 p.m.",
            ["2.3", "3.11", "1.2.3", "8.30"],
        ),
        ("en", "de", "1,5 and 1,500 and the 3rd", ["1,5", "1.500", "3|."]),
        ("de", "en", "1.500 und 2.3 und 192.168.100.200", ["1,500", "2.3", "192.168.100.200"]),
        ("de", "en", "am 3. Mai. Es waren 5. Dann", ["3rd", "5"]),
        ("en", "tr", "50%", ["%|50"]),
        ("tr", "en", "%50,5", ["50.5|%"]),
        ("en", "hi", "12,345,678", ["1,23,45,678"]),
        ("ar", "en", "٣٫٥ ٥٠٪", ["3.5", "50|%"]),
        ("ja", "en", "１，２００年に3.5倍", ["1,200", "3.5"]),
        ("en", "de-CH", "1,234.5", [f"1{get_group_symbol('de_CH')}234.5"]),
        ("ja", "en", "1955年6月1日と4月と13月", ["June|1|,|1955", "April", "13"]),
        ("zh", "fr", "2021年5月", ["mai|2021"]),
        ("ja", "zh", "5月1日", ["5", "1"]),
        ("qaa", "en", "1,5 et 1.500", ["1,5", "1.500"]),
    ],
)
def test_examples(source, target, text, expected):
    assert converted(text, source, target) == expected


def test_digits_follow_the_target_corpus():
    assert converted("1,234.5%", "en", "ar", zero="٠") == ["١٬٢٣٤٫٥|٪"]


def test_any_number_is_written_as_babel_writes_it():
    rng = random.Random(0)
    languages = ["en", "fr", "de", "es", "pt-BR", "ru", "hi", "fi", "tr", "zh-Hans-CN"]
    for _ in range(1000):
        value = Decimal(rng.randrange(10 ** rng.randint(1, 12))).scaleb(-rng.randint(0, 3))
        pair = rng.choices(languages, k=2)
        source, target = (format_decimal(value, locale=code.replace("-", "_")) for code in pair)
        assert converted(source, *pair) == [target]
