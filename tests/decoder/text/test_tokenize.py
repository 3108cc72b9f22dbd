import unicodedata

import pytest

from smt_decoder.files.reading import read_text
from smt_decoder.text.detokenize import Detokenizer
from smt_decoder.text.tokenize import split_tokenized, tokenize


def tokens(line, lang):
    return tokenize([line], lang).lines()[0].as_py()


def detokenized(lines, lang):
    return Detokenizer(lang)(split_tokenized(lines)).lines()


ROUND_TRIPS = [
    ("en", "Mr. Smith's dog (a collie) can't.", "Mr. Smith 's dog ( a collie ) can 't ."),
    ("en", 'He said: "no, thanks."', 'He said : " no , thanks . "'),
    ("en", "The States' so-called 'plan' failed!", "The States ' so-called ' plan ' failed !"),
    ("en", "It costs $3.14, or 1,500 at 10:30 p.m.", "It costs $ 3.14 , or 1,500 at 10:30 p.m."),
    ("en", "J. K. O'Brien left the U.S. in 1999.", "J. K. O'Brien left the U.S. in 1999 ."),
    ("en", "Wait... 5% and/or -3?", "Wait ... 5 % and / or -3 ?"),
    ("en", "See https://a.example/b?c=1&d.", "See https://a.example/b?c=1&d ."),
    ("en", "Mail jo.e+x@a.example, now.", "Mail jo.e+x@a.example , now ."),
    ("en", "Hi 👩‍👩‍👧 R&D, .NET.", "Hi 👩‍👩‍👧 R&D , .NET ."),
    ("en", "States' and citizens' rights", "States ' and citizens ' rights"),
    ("en", "It is 'new' to us", "It is ' new ' to us"),
    ("fr", "L'homme qu'il voit aujourd'hui ?", "L' homme qu' il voit aujourd'hui ?"),
    ("fr", "M. Dupont : « 1,5 % » jusqu'à l'été.", "M. Dupont : « 1,5 % » jusqu' à l' été ."),
    ("fr", 'Il parle de l\'"Europe".', 'Il parle de l\' " Europe " .'),
    ("it", "Dell'Unione.", "Dell' Unione ."),
    ("de", "Ein- und Ausfuhr, z.B. Öl.", "Ein- und Ausfuhr , z.B. Öl ."),
    ("es", "¿Qué tal, Sr. Gil?", "¿ Qué tal , Sr. Gil ?"),
    ("hi", "यह हिन्दी है।", "यह हिन्दी है ।"),
    (None, "l'homme isn't", "l' homme isn 't"),
]


@pytest.mark.parametrize(("lang", "text", "expected"), ROUND_TRIPS)
def test_tokenizing_and_back(lang, text, expected):
    assert tokens(text, lang) == expected
    assert detokenized([expected], lang) == [text]


@pytest.mark.parametrize(
    "variant",
    [
        "l’été dernier",
        "l' été dernier",
        unicodedata.normalize("NFD", "l'été dernier"),
        "\ufeffl'été der\u00adni\u200ber",
        *(f" l'été{space}dernier " for space in "\t\r\f\0\x85\u00a0\u202f\u2028"),
    ],
)
def test_ways_of_typing_give_the_same_tokens(variant):
    assert tokens(variant, "fr") == "l' été dernier"


@pytest.mark.parametrize(
    ("lang", "text", "first", "second"),
    [
        ("fr", "a-t-il donne-le-moi rendez-vous", None, "a -t-il donne -le -moi rendez-vous"),
        ("fr", "qu'est-ce « là »", "qu' est-ce « là »", 'qu\' est -ce " là "'),
        ("fra_Latn", "l'homme", None, "l' homme"),
        ("ca", "l'home col·legi", "l'home col · legi", "l' home col·legi"),
        ("he", 'ד"ר', 'ד " ר', 'ד"ר'),
        ("nl", "'s Ochtends", "' s Ochtends", "'s Ochtends"),
        ("en", "in 京都（１）", "in 京都 （ １ ）", "in 京 都 ( 1 )"),
    ],
)
def test_each_version_of_the_rules_keeps_its_tokens(lang, text, first, second):
    assert tokens(text, lang) == (first or text)
    assert tokenize([text], lang, rules=2).lines().to_pylist() == [second]


def test_a_detached_possessive_is_mended():
    assert tokens("the Union' s role, the States' share", "en-GB") == (
        "the Union 's role , the States ' share"
    )


def test_tokenized_text_is_only_split():
    lines = ["L’a,  <s>\u00a0|||\t&amp; e\u0301\u200b", "", " \u2028"]
    assert split_tokenized(lines).lines().to_pylist() == [
        "L’a, <s> ||| &amp; e\u0301\u200b",
        "",
        "",
    ]


def test_a_line_does_not_depend_on_its_neighbours():
    lines = [text for _, text, _ in ROUND_TRIPS] + ["", "\u200b"]
    assert tokenize(lines, "en").lines().to_pylist() == [tokens(line, "en") for line in lines]


@pytest.mark.parametrize("unit", ["a", "a.", "a-", "a@", "'", "a'", "A.", "1,", "www.", '" ', "x_"])
def test_long_runs_lose_no_character(unit):
    text = unit * 20_000
    (restored,) = detokenized([tokens(text, "en")], "en")
    assert restored.replace(" ", "") == text.replace(" ", "")


def test_real_news_mostly_comes_back_unchanged(data):
    lines = read_text(data / "news" / "newstest2013.en")
    restored = detokenized(tokenize(lines, "en").lines(), "en")
    assert sum(a == b for a, b in zip(lines, restored, strict=True)) > 0.97 * len(lines)
