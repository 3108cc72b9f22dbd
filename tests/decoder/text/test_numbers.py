import random
from decimal import Decimal

import pytest
from babel.numbers import format_decimal, get_group_symbol

from smt_decoder.text.number_reader import NumberReader


def share_of(word):
    """Every word but numpy is known, and a few are frequent."""
    return 0.01 if word in ("in", "about", "a") else 1e-5 * (word != "numpy")


def converted(text, source, target, zero="0"):
    """Each number's first rendering, with | between its tokens."""
    numbers = NumberReader(source, target, zero, ":", share_of).find(text)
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
        ("en", "fr", "$20 but $2.5 billion", ["20|$", "2,5", "dollars"]),
        (
            "en",
            "fr",
            "version 2.3, in Python 3.11, 1.2.3",
            ["2.3", "3.11", "1.2.3"],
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
        ("en", "fr", ".25 ml, -.5, $.99, p<.05, end.5", ["0,25 ml", "-0,5", "0,99|$", "p<0,05"]),
        ("fr", "en", ",5 mg et .5 et a,5", ["0.5 mg", "0.5", "5"]),
        ("en", "fr", "1/2, 1 1/2, 1½ tsp, ¾", ["1/2", "1 1/2", "1½ tsp", "¾"]),
        ("en", "fr", "1.5e-3, 2.5^2, ~2.5, ± 0.5", ["1,5e-3", "2,5^2", "~2,5", "± 0,5"]),
        ("en", "fr", "3-1, 6–4, 2 - 0, 5%-9.5%", ["3-1", "6–4", "2 - 0", "5|%|-|9,5|%"]),
        ("en", "fr", "1:2.5 or 1:1,000", ["1:2.5", "1:1\u202f000"]),
        ("en", "fr", "$(2.50), £3.5m, US$5, EUR 5", ["$(2,50)", "£3,5m", "5|US$", "5|EUR"]),
        ("en", "fr", "2.5mg/0.5ml, 2 tbsp, 20 mph", ["2,5mg/0,5ml", "2 tbsp", "20 mph"]),
        ("en", "fr", "5 in, 5 in x 3 in, 5 in 2020", ["5 in", "5 in x 3 in", "5", "2020"]),
        ("en", "fr", "Python 3.9 or 3.12 takes 1.5 GB", ["3.9", "3.12", "1,5 GB"]),
        ("en", "fr", "numpy 1.26", ["1.26"]),
        ("en", "fr", "move to 3.10", ["3.10"]),
        ("en", "fr", "About 2.5 of them. Add 2.5 cups", ["2,5", "2,5"]),
        ("en", "de", "Index 1.125 but version 1.125", ["1,125", "1.125"]),
        ("en", "fr", "6:45 pm, 12 a.m., 12PM", ["18|h|45", "0|h|00", "12|h|00"]),
        ("en", "de", "9-11 pm, 11-1 pm, 9am-5pm", ["21:00-23:00", "11:00-13:00", "9:00-17:00"]),
        ("en", "de", "from 9 to 11 pm", ["9", "11 pm"]),
        ("en", "de", "on May 5 at 9 pm", ["5", "21:00"]),
        ("en", "de", "9 o'clock in the evening, but 5 in the morning", ["21:00", "5"]),
        ("en", "fr", "3×10⁸ m/s, 1.5 mg-2.5 mg, 5W-30", ["3×10⁸ m/s", "1,5 mg-2,5 mg", "5W-30"]),
        ("en", "fr", "1st-2nd, ca.1,500, − 4.5", ["1er-2e", "1\u202f500", "− 4,5"]),
        ("en", "fr", "[1.20] node >= 18.12", ["1.20", ">= 18.12"]),
        ("en", "ko", "9 pm", ["오후|9"]),
        ("en", "qaa", "9 pm", ["9 pm"]),
        ("ja", "en", "午後3時半、午前0時5分", ["3:30|PM", "12:05|AM"]),
        ("ja", "de", "午後3時から5時まで", ["15:00", "17:00"]),
        ("zh", "de", "晚上8点", ["20:00"]),
        ("fr", "de", "9 heures du soir, 11 h 10 du matin", ["21:00", "11:10"]),
        ("de", "en", "3 Uhr nachmittags, 5 am Tag", ["3|PM", "5"]),
        ("es", "fr", "9 p. m.", ["21|h|00"]),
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


def test_an_ordinal_may_lose_its_ending_only_as_a_day():
    reader = NumberReader("en", "fr", "0", ":", share_of)
    lines = "the 2nd of May", "finished 2nd"
    renderings = [next(reader.find(line)).renderings for line in lines]
    assert renderings == [(("2e",), ("2",)), (("2e",),)]


def test_what_may_be_a_length_of_time_does_not_read_as_a_decimal():
    numbers = NumberReader("fr", "en", "0", ".", share_of).find("cuire 1 h 30, à 1 h 30, 14 h 30")
    assert [number.renderings[0][0] for number in numbers] == ["1:30", "1.30", "14.30"]


def test_a_section_after_initials_keeps_its_point():
    assert converted("48 C.F.R. 12.212", "en", "fr") == ["48", "12.212"]
