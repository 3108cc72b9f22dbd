import random
import re

import numpy as np
import pytest
from py3langid.langid import MODEL_FILE, LanguageIdentifier

from smt_decoder.base.strings import as_strings
from smt_decoder.checks.conclusions import conclusions, slip_findings, slips_of
from smt_decoder.checks.findings import Places, first_of_each_kind
from smt_decoder.checks.identifier import label_names, labels_of, language_scores
from smt_decoder.checks.line_keys import line_keys
from smt_decoder.checks.slips import find_slips, long_slips
from smt_decoder.checks.survey import Surveyor
from smt_decoder.files.reading import read_text
from spark_smt.demo import DATA as DEMO

FRENCH, ENGLISH = (read_text(DEMO / f"train.{lang}") for lang in ("fr", "en"))


def check(source, target, languages=("fr", "en"), counts=None, run=12_500):
    """Return the findings of a text that is surveyed in runs, as a corpus is in shards."""
    counts = counts or [len(source)]
    places = Places.of_sides(
        *([(f"d/{n}.{side}", c) for n, c in enumerate(counts)] for side in "st")
    )
    surveys = []
    for first in range(0, len(source), run):
        lines = [as_strings(side[first : first + run]) for side in (source, target)]
        keys = list(map(line_keys, lines))
        surveys.append(Surveyor(places).survey(first, lines, keys))
    slips = slip_findings(slips_of(surveys, len(source)), places, is_fatal=True)
    return first_of_each_kind([*conclusions(surveys, places, languages), *slips])


def places_of(findings):
    return [(one["kind"], one["file"], one["line"]) for one in findings]


def test_the_identifier_gives_the_library_s_scores():
    library = LanguageIdentifier.from_model_file(MODEL_FILE)
    lines = [*FRENCH[:40], "猫は寝ます。", "Кошка спит на окне.", "LE CHAT DORT", "e\u0301te\u0301"]
    for line, scores in zip(lines, language_scores(as_strings(lines)), strict=True):
        (best, score), *_ = library.rank(line)
        assert label_names()[scores.argmax()] == best
        size = len(library._encode(line))
        assert scores.max() * np.sqrt(size) == pytest.approx(score, rel=1e-3)


@pytest.mark.parametrize(
    ("code", "is_known"),
    [
        ("fra_Latn", 1),
        ("nb", 1),
        ("sr-Latn", 1),
        ("zh-TW", 1),
        ("hi-Latn", 0),
        ("qaa", 0),
        ("kik", 1),
    ],
)
def test_codes_and_scripts_that_the_identifier_knows(code, is_known):
    assert bool(len(labels_of(code))) == is_known


def test_keys_are_equal_just_where_the_letters_and_digits_are():
    rng = random.Random(0)
    lines = ["".join(rng.choices("aAé猫1 .«’\u00a0。@[", k=rng.randint(0, 4))) for _ in range(3000)]
    letters = [re.sub(r"\W", "", line.lower()) for line in lines]
    keys, lengths = line_keys(as_strings(lines))
    assert lengths.tolist() == [len(text.encode()) for text in letters]
    assert len(set(keys)) == len(set(letters)) == len(set(zip(keys, letters, strict=True)))


@pytest.mark.parametrize(
    "languages", [("fr", "en"), ("qaa", "en"), ("fr", "hi-Latn"), (None, None)]
)
def test_a_good_text_raises_no_alarm(languages):
    assert check(FRENCH, ENGLISH, languages) == []


@pytest.mark.parametrize("languages", [("fr", "en"), ("qaa", "en"), ("fr", "qaa")])
def test_one_swapped_file_of_three_is_named(languages):
    source, target = (
        one[:800] + other[800:860] + one[860:]
        for one, other in ((FRENCH, ENGLISH), (ENGLISH, FRENCH))
    )
    ((kind, file, line),) = places_of(check(source, target, languages, [800, 60, 46]))
    assert (kind, file) == ("swapped", "1.s") and line < 10


def test_another_language_than_the_stated_one_is_named():
    (finding,) = check(FRENCH, ENGLISH, ("de", "en"))
    assert re.match(r"0.s, line 1: .* like German \(de\).* French .*stated", finding["message"])


def test_copies_and_mojibake_are_counted_from_their_first_line():
    assert places_of(check(FRENCH, ENGLISH[:830] + FRENCH[830:])) == [("copies", "0.t", 831)]
    garbled = [line.encode().decode("latin-1") for line in ["Déjà vu", *FRENCH[501:]]]
    assert places_of(check(FRENCH[:500] + garbled, ENGLISH)) == [("mojibake", "0.s", 501)]
    proper = ["«É», disse a «IRMÃ»", "Größe «groß» – “déjà”\u00a0!"] * 50
    assert check(proper, [f"{line}s" for line in proper], (None, None)) == []


def test_a_thousand_bad_files_give_a_few_warnings():
    findings = check(FRENCH, FRENCH, counts=[100] * 9 + [6])
    assert len(findings) == 5
    assert findings[-1]["message"].endswith("more places are like this")


def random_lengths(rng, size):
    source = rng.lognormal(4.5, 0.6, size)
    return np.stack([source, source * rng.lognormal(0, 0.15, size)]).astype(int)


@pytest.mark.parametrize("seed", range(20))
def test_a_slip_is_placed_with_its_offset_across_runs(seed):
    rng = np.random.default_rng(seed)
    start = [0, 990, 1000, 1930, 2965][seed] if seed < 5 else int(rng.integers(2500))
    offset = 1 if seed < 5 else int(rng.choice([-40, -2, -1, 1, 3, 17]))
    sides = [["x" * length for length in side] for side in random_lengths(rng, 3000)]
    sides[1] = [line + "y" for line in sides[1]]
    longer = int(offset > 0)
    sides[longer][start:] = ["z" * 70] * abs(offset) + sides[longer][start : -abs(offset)]
    (finding,) = check(*sides, (None, None), run=1000)
    assert abs(finding["line"] - 1 - start) <= 20
    assert f"offset of {offset:+}: here 0.{'st'[longer]} has {abs(offset)} " in finding["message"]


@pytest.mark.parametrize(
    ("start", "end", "offset"),
    [(1880, 4020, 150), (1500, 4020, -600), (1920, 2080, 1), (3985, 4020, 1)],
)
def test_a_slip_near_the_seam_of_two_runs(start, end, offset):
    lengths = random_lengths(np.random.default_rng(0), 4020)
    moved = lengths[int(offset > 0), start:end]
    moved[:] = np.append(
        np.random.default_rng(1).permutation(moved)[: abs(offset)], moved[: -abs(offset)]
    )
    sides = [
        [letter * length for length in side] for letter, side in zip("xy", lengths, strict=True)
    ]
    (finding,) = check(*sides, (None, None), run=2000)
    assert abs(finding["line"] - 1 - start) <= 20
    assert f"offset of {offset:+}" in finding["message"]


def test_a_second_slip_s_remedy_counts_from_the_first():
    lengths = random_lengths(np.random.default_rng(0), 3000)
    for start in (500, 1500):
        lengths[1, start:] = np.roll(lengths[1, start:], 1)
    sides = [
        [letter * length for length in side] for letter, side in zip("xy", lengths, strict=True)
    ]
    first, second = (finding["message"] for finding in check(*sides, (None, None)))
    assert "+1: here 0.t has 1 line" in first and "+2: here 0.t has 1 line" in second


def test_files_of_one_name_are_told_apart():
    sides = Places.of_sides([("fr/a", 2), ("b.tsv", 2)], [("en/a", 2), ("b.tsv", 2)])
    assert [side.describe(1) for side in sides] == ["fr/a, line 2", "en/a, line 2"]
    assert sides[1].describe(2) == "b.tsv, pair 1"


def test_slips_that_follow_each_other_and_a_shuffled_stretch():
    lengths = random_lengths(rng := np.random.default_rng(0), 4000)
    assert find_slips(lengths) == []
    for start, end in ((500, 2000), (1200, 2000)):
        lengths[1, start:end] = np.roll(lengths[1, start:end], 1)
    rng.shuffle(lengths[1, 3000:3500])
    slips = long_slips(find_slips(lengths), 4000)
    assert [slip.offset for slip in slips] == [1, 2, None]
    bounds = [(500, 1200), (1200, 2000), (3000, 3500)]
    assert np.abs(np.array([slip[:2] for slip in slips]) - bounds).max() <= 20


def test_the_public_corpora_raise_no_alarm(data):
    pairs = [
        (source, target, lang)
        for target in data.rglob("*.en*")
        for lang in ("fr", "de", "fi", "ja", "es", "hu", "ru")
        if (source := target.with_name(target.name.replace(".en", f".{lang}"))).exists()
        and re.fullmatch(r"(?!train-[1-4]).*\.en(\.[gx]z)?", target.name)  # those take too long
    ]
    assert len(pairs) > 30
    for source, target, lang in pairs:
        assert check(read_text(source), read_text(target), (lang, "en")) == [], source
