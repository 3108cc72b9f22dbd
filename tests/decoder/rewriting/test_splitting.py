import itertools
import math
import random

import pytest

from smt_decoder.base.strings import as_strings, split_words
from smt_decoder.preprocessing.learned.letters import letters_of, spelled
from smt_decoder.preprocessing.learned.segmenting import MOST_PIECES
from smt_decoder.preprocessing.learned.splitting import Splitter
from smt_decoder.preprocessing.learned.target_pieces import joined, target_pieces
from smt_decoder.text.token_arrays import expanded
from tests.decoder.rewriting.samples import morphs

GERMAN = morphs(
    stem={"Familie": 90, "Kontakte": 20, "Aktion": 50, "Plan": 70, "Aktionsplan": 3, "Wester": 9}
    | {"Welle": 30, "Frei": 5, "Tage": 5, "Freitage": 8, "Kommission": 80},
    link={"n": 9, "s": 9},
    name={"Westerwelle": 2},
    whole={"E-Mail": 40},
)
FINNISH = morphs(stem={"talo": 50, "auto": 40, "talli": 9}, suffix={"ssa": 99, "ni": 30})


def every_split(word, kinds, is_first=True):
    """Yield the counts of the morphs of each way to cut a word."""
    if not word:
        yield []
    for end in range(1, len(word) + 1):
        for kind in ["stem"] if is_first else ["stem", "suffix"]:
            links = kinds["link"] if kind == "stem" else ()
            rests = [word[end:]] + [
                word[end + len(n) :] for n in links if word[end:-1].startswith(n)
            ]
            for rest in rests if word[:end] in kinds[kind] else ():
                for counts in every_split(rest, kinds, is_first=False):
                    yield [kinds[kind][word[:end]], *counts]


@pytest.mark.parametrize("seed", range(6))
def test_the_best_split_into_each_number_of_pieces_equals_enumeration(seed):
    rng = random.Random(seed)

    def texts(count, longest):
        return ["".join(rng.choices("aä語", k=rng.randint(1, longest))) for _ in range(count)]

    sizes = {"stem": (12, 4), "suffix": (3, 2), "link": (1, 2)}
    kinds = {k: {text: rng.randint(1, 99) for text in texts(*size)} for k, size in sizes.items()}
    total = sum(sum(counts.values()) for counts in kinds.values())
    method = ["compounds", "morphs"][seed % 2]
    words = texts(60, 8)
    expected = {}
    for number, word in enumerate(words):
        best = {}
        for counts in every_split(word, kinds):
            size, logs = len(counts), sum(map(math.log, counts))
            score = logs / size if method == "compounds" else logs - size * math.log(total)
            if size <= MOST_PIECES:
                best[size] = max(best.get(size, -math.inf), score)
        expected |= {(number, n): best[n] - max(best.values()) for n in best if n > 1}
    splits = Splitter(morphs(**kinds), method).splits(as_strings(words))
    found = zip(splits.owners.tolist(), splits.morphs.lengths.tolist(), strict=True)
    assert len(expected) > 10
    assert dict(zip(found, splits.losses, strict=True)) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("word", "source", "target"),
    [
        ("Familienkontakte", "Familie Kontakte", "Familien￭ Kontakte"),
        ("EU-Aktionsplan", "EU Aktion Plan", "EU-￭ Aktions￭ Plan"),
        ("Familienaktionsplan", "Familie Aktion Plan", "Familien￭ aktions￭ Plan"),
        *((word, word, word) for word in ("Freitage", "Westerwelle", "E-Mail", "AKTIONSPLAN", "-")),
    ],
)
def test_compounds_are_split_unless_they_are_frequent_or_names(word, source, target):
    splitter = Splitter(GERMAN, "compounds")
    assert splitter.source_pieces(as_strings([word])).lines().to_pylist() == [source]
    assert target_pieces(splitter, as_strings([word])).lines().to_pylist() == [target]


def test_any_text_comes_back_from_its_pieces():
    parts = ["talo", "Auto", "talli", "ssa", "ni", "-", "X", "İ", "7", " "]
    lines = [" ".join("".join(some).split()) for some in itertools.product(parts, repeat=4)]
    splitter = Splitter(FINNISH, "morphs")
    ids, words = split_words(as_strings(lines))
    pieces = expanded(ids, target_pieces(splitter, words))
    assert "Auto￭ talli ￭ssa ￭ni" in pieces.lines().to_pylist()
    assert joined(splitter, pieces).words.lines().to_pylist() == lines


def test_stray_pieces_make_no_words_with_marks_or_across_lines():
    lines = ["￭ssa talo ￭ssa", "auto￭ , ￭ni ￭ssa", "auto￭", "talli auto￭ ja", "", "￭ 7 ￭ssa"]
    words = joined(Splitter(FINNISH, "morphs"), split_words(as_strings(lines))).words
    assert words.lines().to_pylist() == ["talossa", "auto ,", "auto", "talli auto ja", "", "￭ 7"]


@pytest.mark.parametrize(
    ("pieces", "words"),
    [
        ("in HTML-￭ .", "in HTML ."),
        ("EU-￭ Aktions￭ Plan-￭", "EU-Aktionsplan"),
        ("Familien￭ Plan-￭ ?", "Familienplan ?"),
        ("EU-￭ , UN-￭ / G-￭ Plan - .", "EU- , UN- / G-Plan - ."),
    ],
)
def test_a_hyphen_that_leads_nowhere_goes(pieces, words):
    found = joined(Splitter(GERMAN, "compounds"), split_words(as_strings([pieces, "Plan"])))
    assert found.words.lines().to_pylist() == [words, "Plan"]


def test_letters_give_their_words_back():
    words = as_strings(["x", "", "é€𝔘a", "語"])[1:]
    assert letters_of(words).lengths.tolist() == [0, 4, 1]
    assert spelled(letters_of(words)).equals(words)
