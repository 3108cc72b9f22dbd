"""Marks that are letters, and the way back from tokens to text. The samples are model-written."""

import random
import time

import pytest

from benchmarks.round_trip import has_survived
from smt_decoder.base.strings import as_strings, split_words
from smt_decoder.config.settings import TextSettings, TuningSettings
from smt_decoder.files.reading import read_text
from smt_decoder.preprocessing.tokens import detokenizer_of, reversible_tokens
from smt_decoder.text.detokenize import Detokenizer
from smt_decoder.text.mark_learning import learn_marks
from smt_decoder.text.signatures import DIGITS, signatures
from smt_decoder.text.style import has_capitals
from smt_decoder.text.tokenize import tokenize
from smt_decoder.text.word_marks import word_marks
from spark_smt.corpus.text_rules import style_of, with_marks_of
from spark_smt.demo import DATA as DEMO

CODE = [
    "a+b",
    "i++",
    "C++",
    "key=value",
    "std::vector",
    "*ptr",
    "`ls -l`",
    "%s",
    "&File",
    "#tag",
    "mp3",
    "3rd",
]
NOISE = ["'quoted words'", "‘so’", "States' ", "and/or", "what?no", "*very*", "@me", "x^2", "EU:n"]


def invented(letters, seed=0, lines=300):
    """Return sentences of a language with these letters besides some plain ones."""
    rng = random.Random(seed)
    plain = ["ka", "ti", "mu", "se", "wa", "no", "ri", "pe"]
    words = ["".join(rng.choices(plain, k=rng.randint(1, 3))) for _ in range(200)]
    words = [rng.choice(["{}"] * len(letters) + letters).format(word) for word in words]
    return [
        " ".join(rng.choices(words, k=rng.randint(3, 9))) + rng.choice(".,") for _ in range(lines)
    ]


def round_trip(lines, lang):
    sample = {"target": as_strings(lines)}
    text = with_marks_of(TextSettings(target_lang=lang, rules=3), sample)
    style = style_of(sample, text)
    tokens = reversible_tokens(lines, text, style)
    return tokens.lines().to_pylist(), detokenizer_of(text, style)(tokens).lines()


@pytest.mark.parametrize("lang", ["qaa", None])
@pytest.mark.parametrize(
    "letters",
    [
        ["{}+", "+{}", "p+{}"],
        ["{}'", "{}a̠'", "{}'ë̀"],
        ["'{}", "{}'", "'{}'"],
        ["{}’", "{}’ki"],
        ["{}:", "xo:{}"],
        ["!{}", "ǂ{}", "g!{}"],
        ["{}?", "xa?{}"],
        ["{}'", "{}`", "{}´"],
        ["{}˥", "{}˨˩", "{}³", "{}꞉"],
        ["{}3", "{}2ka4", "xo7{}"],
        ["ʻ{}", "{}ʼ", "ꞌ{}"],
    ],
    ids=str,
)
def test_words_stay_whole_and_come_back_exactly(letters, lang):
    lines = invented(letters)
    tokens, returned = round_trip(lines, lang)
    assert returned == lines
    assert tokens == [f"{line[:-1]} {line[-1]}".replace("’", "'") for line in lines]


def test_a_digit_that_is_a_letter_is_no_number():
    marks = learn_marks([*invented(["{}3", "{}2ka"]), "3 ka 23rd"], "qaa")
    assert marks == "a2a a3a a3"
    masked = word_marks(marks).with_digits_masked(as_strings(["ni3", "ka2ti", "3", "23rd"]))
    assert [bool(row[DIGITS]) for row in signatures(masked)] == [False, False, True, True]


def test_a_letter_may_be_punctuation_too():
    lines = [line.replace(" ", ": ", n % 2) for n, line in enumerate(invented(["xo:{}"]))]
    assert learn_marks(lines, "qaa") == "a:a"
    tokens = tokenize(["xo:ka: see http://a.example/b:c at 10:30"], "qaa", 3, "a:a")
    assert tokens.lines().to_pylist() == ["xo:ka : see http://a.example/b:c at 10:30"]


@pytest.mark.parametrize("lang", ["en", "fr"])
@pytest.mark.parametrize("extras", [[""], CODE, NOISE, *([one] for one in CODE)], ids=str)
def test_code_and_noise_make_no_letters(lang, extras):
    rng = random.Random(0)
    lines = [
        line.replace(" ", f" {rng.choice(extras)} ", 1).replace("'", rng.choice(["'", "’"]))
        for line in read_text(DEMO / f"train.{lang}")[:300]
    ]
    assert learn_marks(lines, lang) == ""


@pytest.mark.parametrize(
    ("name", "marks"),
    {
        "europarl/dev.fr": "",
        "europarl/dev.en": "",
        "german/dev.de": "",
        "finnish/dev.fi": "",
        "japanese/dev.ja": "",
        "wixarika/dev.hch": "+a a+a a+",
    }.items(),
)
def test_real_text_gives_its_letters_and_survives(data, name, marks):
    lines, lang = read_text(data / name), name.rpartition(".")[2]
    assert learn_marks(lines, lang) == marks
    pairs = zip(lines, round_trip(lines, lang)[1], strict=True)
    assert sum(not has_survived(*pair, lang) for pair in pairs) <= 0.005 * len(lines)


def test_a_target_with_marks_is_tuned_for_chrf_unless_told_otherwise():
    plain, marked = (TextSettings(rules=3, target_marks=marks) for marks in ("", "a+a"))
    assert [TuningSettings().for_text(text).metric for text in (plain, marked)] == [
        "BLEU",
        "chrF++",
    ]
    assert TuningSettings(metric="BLEU").for_text(marked).metric == "BLEU"


def test_only_older_rules_rewrite_a_letter():
    found = [tokenize(["maʼe"], "qaa", rules).lines().to_pylist() for rules in (1, 2, 3)]
    assert found == [["ma'e"], ["ma'e"], ["maʼe"]]


@pytest.mark.parametrize("lang", ["en", "fr", "de", "qaa"])
def test_no_word_is_fused_or_split_and_no_mark_jumps(lang):
    rng = random.Random(lang)
    parts = ["word", "Other", "is", "é", "7", *" " * 9, *",.:;!?()[]\"'/%+-=$¿«»“”"]
    lines = ["".join(rng.choices(parts, k=rng.randint(0, 12))) for _ in range(1500)]
    pairs = zip(lines, round_trip(lines, lang)[1], strict=True)
    assert [pair for pair in pairs if not has_survived(*pair, lang)] == []


def test_only_unusual_spacing_gets_a_spacer():
    lines = ["See it (here), or not.", "It is 10 % (or so).", "Not 10%, but 5%.", "See 6(2)a ,b."]
    tokens, returned = round_trip(lines, "en")
    assert tokens[1:] == [
        "It is 10 % ( or so ) .",
        "Not 10 % , but 5 % .",
        "See 6 ⋈( 2 )⋈ a ▁,⋈ b .",
    ]
    assert returned == [lines[0], "It is 10% (or so).", *lines[2:]]


def test_a_word_that_is_not_elided_keeps_its_space():
    lines = ["Un po' di pane.", "L'uomo ha un po' d'acqua."]
    assert round_trip(lines, "it")[1] == lines


def test_a_spacer_never_makes_another_number_or_word():
    tokens = split_words(
        as_strings(["1 ,⋈ 5", "by ▁.⋈ 25", "by -⋈ 3", "1 ⋈2", "6 ⋈( 2 )", "a ,⋈", "b ⋈c"])
    )
    assert Detokenizer("en", 3)(tokens).lines() == [
        "1, 5",
        "by . 25",
        "by - 3",
        "1 2",
        "6(2)",
        "a,",
        "b c",
    ]


def test_a_target_has_no_capitals_only_if_its_source_shows_that():
    upper, lower = as_strings(["¿Qué es?"] * 30), as_strings(["'aix+ Juan"] * 30)
    assert not has_capitals(upper, lower)
    assert has_capitals(upper, upper) and has_capitals(lower, lower)
    assert has_capitals(upper[:5], lower[:5]) and has_capitals(upper, as_strings(["猫"] * 30))


@pytest.mark.parametrize("piece", ["+", "a+", "'", "+a'", "`"])
def test_a_hostile_line_takes_little_time(piece):
    started = time.process_time()
    learn_marks([piece * 20_000], "qaa")
    tokenize([piece * 20_000], "qaa", 3, "+a a+a a+ 'a")
    assert time.process_time() - started < 5


@pytest.mark.parametrize(
    ("line", "returned"),
    [
        ("m+k+ ki", "m+k+ki"),
        ("ie' ẽnã", "ie 'ẽnã"),
        ("ka:ka", "ka: ka"),
        ("maʼe", "ma'e"),
        ("a ,b", "a, b"),
        ("a b", "a"),
    ],
)
def test_the_checker_sees_real_faults(line, returned):
    assert not has_survived(line, returned, "qaa")
    assert has_survived("« Oui » , 10 %…", '"Oui", 10%...', "fr")
