import random

import pyarrow as pa
import pytest

from smt_decoder.base.strings import as_strings
from smt_decoder.preprocessing.protecting import split_letters
from smt_decoder.text.admitting import MAY_BE_OPAQUE, Admitter
from smt_decoder.text.layout import MAY_HAVE_LAYOUT, with_list_markers
from smt_decoder.text.patterns import matching
from smt_decoder.text.scanning import MAY_HAVE_MARKUP, Insert, Role, Scanner, Verbatim
from smt_decoder.text.tags import without_tags


def parts(line, word_marks=""):
    found = with_list_markers(Scanner([], word_marks).parts(line), starts_line=True, ends_line=True)
    return Admitter(percent_first=False, word_marks=word_marks).admitted(found)


@pytest.mark.parametrize(
    "line",
    [
        "50% des cas, 5 %, et/ou km/h, 24 h/24",
        "l`un et l`autre",
        "R&D, p < 0,5, 20 $ ou $20, le n° #1",
        "M. Dupont - il dit -, A. Gide",
        "1999. Une année",
        "3.5 millions",
        "-3 degrés",
        "(il y a) 20 $ ou 30$",
        "and/or Mr.Smith well-known (s) e.g., word,word U.S. COVID-19 EU-27 SARS-CoV-2",
        "96/53/EC COM(1999) 299(2) mid-1990's c.-à-d. SAK:n ”j”-kirjain -hotellissa ...die",
        "US$5 £3m $(1,234.50) -.5 p<.05 ~2.5 1.5e-3 10mg/5ml 9am-5pm 2p.m. 1½ 6'7\" 27 %–29 %",
        "京都市（きょうとし）は、1868年～1912年に3.2km。Motorola®-Anwender date—the ♪",
    ],
)
def test_prose_is_left_whole(line):
    assert parts(line) == [line]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("l'%s de %d/%d, %1.", ["%s", "%d/%d", "%1"]),
        (
            "{n, plural, one {# a} other {# b}} et {0}x",
            ["{n, plural, one {# a} other {# b}}", "{0}x"],
        ),
        (
            r"dans C:\Program Files\a.txt, ~/b. ou src/c.py.",
            [r"C:\Program Files\a.txt", "~/b", "src/c.py"],
        ),
        ("C#, f(), a=b, x => y, R&amp;D :)", ["C#", "f()", "a=b", "=>", "R&amp;D", ":)"]),
        ("%m, %H:%M, %,d, IC95%", ["%m", "%H:%M", "%,d", "IC95%"]),
        ("prix (€), en US$ ou en %, 5 $HOME, 5 €, € 5, 5 M€", ["€", "US$", "%", "$HOME"]),
        ("a < b et a<b, 5 * 3", ["<", "a<b", "*"]),
        ("<%= a %> $t(a.b) *.txt $x^2$", ["<%= a %>", "$t(a.b)", "*.txt", "$x^2$"]),
        ("le point a) :smile: Ctrl+S ``a ` b``", ["a)", ":smile:", "Ctrl+S", "``a ` b``"]),
        ("H<sub>2</sub>O et CO<sub>2</sub>", ["H<sub>2</sub>O", "CO<sub>2</sub>"]),
        ("詳細はhttps://a.example/bを%sで", ["https://a.example/b", "%s"]),
    ],
)
def test_verbatim_text(line, expected):
    assert [part.text for part in parts(line) if isinstance(part, Verbatim)] == expected


OPAQUE = r"""
10.1038/s41586-020-2012-7 10.1000/182 *.txt src/*.py [!NOTE] e8e46a2 5e3a91f v2.3.1-rc1 2.0-rc1 1.x
CVE-2021-44228 H1N1 A5-0123/2000 a/b=c 2001:db8::1 ::1 fe80:: index.html .gitignore __init__.py
./run ../x --force -rf key:value std::vec print(value) x[i] a+b GPT-3.5 2021-05-12T10:00:00Z
jo@a.example #tag 2**3 name="a" 4.2(b)(ii) =SUM(A1:A5) <<EOF ^a.*b$ R&amp;D
--[no]-netrc Bug#95479 resuse.[ch] application/x-7z-compressed
"""


@pytest.mark.parametrize(
    "around", ["see {} now", "see ({}).", 'see "{}", and', "l'{}", "詳細は{}を"]
)
def test_what_is_not_language_is_one_piece_without_the_marks_around_it(around):
    for chunk in OPAQUE.split():
        before, after = around.split("{}")
        assert parts(around.format(chunk)) == [before, Verbatim(chunk), *filter(None, [after])]


@pytest.mark.parametrize("code", ["debian/changelog", "-fno-common", "fcntl(2)", '".."'])
def test_code_that_is_spelled_as_language_shows_by_a_word_that_the_corpus_lacks(code):
    known = {"import", "export", "common", "debian", "report"}
    admitter = Admitter(percent_first=False, is_known=known.__contains__)
    words = "import/export -common report(2) "
    assert admitter.admitted([f"{words}{code}."]) == [words, Verbatim(code), "."]


def test_footnote_marks_stay_whole_and_their_words_are_translated():
    assert parts("** Department") == [Insert("** ", Role.BREAK), "Department"]
    found = parts("*Note the price, or the fee**.")
    assert [part for part in found if isinstance(part, str)] == ["Note the price, or the fee", "."]
    assert [part.text for part in found if isinstance(part, Insert)] == ["*", "**"]


def test_marks_that_are_letters_make_words():
    line = "m+k+ +ki 'ie' p+xei, *a* ka:ka:"
    assert parts(line, word_marks="+'*:") == [line]
    assert Verbatim("m+k+") in parts(line)


def test_a_symbol_that_older_text_rules_split_off_every_word_is_a_letter():
    vocabulary = pa.table({"word": ["+", "k", ".", "*"], "count": [300, 500, 190, 10]})
    assert split_letters(vocabulary) == "+"


def test_no_character_is_lost_and_the_quick_test_misses_nothing():
    pieces = [
        *"<>/;%{}$\\@#|=*_~`[]()\"'.,:-+!^ \t1",
        "A",
        "b ",
        " ",
        "<b>",
        "](u)",
        "www.",
        "iv",
        "D",
    ]
    rng = random.Random(0)
    lines = ["".join(rng.choices(pieces, k=rng.randint(1, 9))) for _ in range(20_000)]
    is_flagged = matching(as_strings(lines), f"{MAY_HAVE_MARKUP}|{MAY_BE_OPAQUE}|{MAY_HAVE_LAYOUT}")
    for line, flagged in zip(lines, is_flagged, strict=True):
        found = parts(line)
        texts = [part.text if isinstance(part, Insert | Verbatim) else part for part in found]
        assert sorted("".join(texts)) == sorted(line)
        assert flagged or found == [line]


def test_tags_are_taken_out_of_a_corpus():
    lines = [
        'a <g id="1">b</g>c<x id="2"/>d<br>e <ph id="1">&lt;i></ph>f',
        "**a** _b_ [c](https://d.example) snake_case 5 * 3 * 2",
        "a &amp;amp; b&nbsp;: a < b > c <!-- d -->",
    ]
    cleaned = [" ".join(line.split()) for line in without_tags(as_strings(lines)).to_pylist()]
    assert cleaned == ["a bc d e f", "a b c snake_case 5 * 3 * 2", "a &amp; b : a < b > c"]


def test_an_option_in_quotes_is_opaque():
    assert parts("see '-Woverlength' now") == ["see '", Verbatim("-Woverlength"), "' now"]
