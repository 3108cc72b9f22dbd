import random

import pytest

from smt_decoder.base.strings import as_strings
from smt_decoder.text.patterns import matching
from smt_decoder.text.scanning import (
    MAY_HAVE_LAYOUT,
    MAY_HAVE_PARTS,
    Insert,
    Scanner,
    Verbatim,
    with_list_markers,
)
from smt_decoder.text.tags import without_tags

SCANNER = Scanner([], percent_first=False)


def parts(line):
    return with_list_markers(SCANNER.parts(line), starts_line=True, ends_line=True)


@pytest.mark.parametrize(
    "line",
    [
        "a < b et c > d, ou a<b et c>d",
        "50% des cas, 5 %, et/ou km/h, 24 h/24",
        "l`un et l`autre",
        "R&D, 5 * 3, 20 $ ou $20, le n° #1",
        "M. Dupont - il dit -, A. Gide",
        "1999. Une année",
        "3.5 millions",
        "-3 degrés",
        "(il y a) 20 $ ou 30$",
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
        ("%m, %H:%M, %,d, x>=2,5, IC95%", ["%m", "%H:%M", "%,d", "x>=2,5", "IC95%"]),
        ("<%= a %> $t(a.b) *.txt $x^2$", ["<%= a %>", "$t(a.b)", "*.txt", "$x^2$"]),
        ("le point a) :smile: Ctrl+S ``a ` b``", ["a)", ":smile:", "Ctrl+S", "``a ` b``"]),
        ("H<sub>2</sub>O et CO<sub>2</sub>", ["H<sub>2</sub>O", "CO<sub>2</sub>"]),
        ("詳細はhttps://a.example/bを%sで", ["https://a.example/b", "%s"]),
    ],
)
def test_verbatim_text(line, expected):
    assert [part.text for part in parts(line) if isinstance(part, Verbatim)] == expected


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
    is_flagged = matching(as_strings(lines), f"{MAY_HAVE_PARTS}|{MAY_HAVE_LAYOUT}")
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
