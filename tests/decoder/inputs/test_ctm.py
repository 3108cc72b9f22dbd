import pytest

from smt_decoder import InputError, read_recognized
from tests.support import write_lines

ALTERNATIVES = """\
r 1 0.1 0.2 le
r 1 0.3 0.2 débat(2)
r 1 0.5 0.2 <sil>
r 1 0.7 0.2 est
r 1 * * <ALT_BEGIN>
r 1 0.9 0.2 clos
r 1 * * <ALT>
r 1 0.9 0.2 clou
r 1 * * <ALT_END>
"""
MARKERS = {"{": "<ALT_BEGIN>", "/": "<ALT>", "}": "<ALT_END>", "@": "@"}


def heard(folder, lines):
    return read_recognized(write_lines(folder / "in.ctm", lines), "ctm").best_guesses()


def spelled_out(short):
    """Turn "a { b:0.2 / c:0.8 }" into the lines of a CTM file."""
    return [
        f"r 1 * * {MARKERS[word]}" if word in MARKERS else f"r 1 {n} 1 {word.replace(':', ' ')}"
        for n, word in enumerate(short.split())
    ]


def test_alternatives_and_numbered_pronunciations_are_read(tmp_path):
    assert heard(tmp_path, ALTERNATIVES.splitlines()) == ["le débat est clos"]


@pytest.mark.parametrize(
    ("short", "expected"),
    [
        ("a { b c / d } e { f / g / h }", "a b c e f"),
        ("{ a:0.2 / b:0.9 c:0.5 / d:0.6 }", "b c"),
        ("{ a:0.5 / b:0.5 } { c:NA / d:0.9 }", "a c"),
        ("a { @ / uh } b { um / @ }", "a b um"),
        ("{ / a }", ""),
        ("{ a { b / c } / d { e / f } } g", "a b g"),
        ("{ a:0.1 / { b:0.2 / c:0.9 } }", "c"),
        ("5(2) (2) read(12)", "5(2) (2) read"),
    ],
)
def test_one_alternative_of_each_set_is_taken(tmp_path, short, expected):
    assert heard(tmp_path, spelled_out(short)) == [expected]


def test_another_channel_may_speak_between_alternatives(tmp_path):
    lines = [line.lower() for line in spelled_out("{ a / b }")]
    lines.insert(3, "r 2 0 1 other")
    assert heard(tmp_path, lines) == ["a", "other"]


@pytest.mark.parametrize(
    ("short", "line"), [("a { b / c", 2), ("a / b", 2), ("{ a } }", 4), ("{ " * 21 + "} " * 21, 21)]
)
def test_stray_markers_are_refused(tmp_path, short, line):
    with pytest.raises(InputError, match=f"line {line}: alternatives"):
        heard(tmp_path, spelled_out(short))
