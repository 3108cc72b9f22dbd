import random

import numpy as np
import pytest

from smt_decoder import Translator
from smt_decoder.model.folder import ModelFolder
from smt_decoder.text.negation import GAP, Negations, Polarity
from smt_decoder.text.negation_seeds import seeds_of
from smt_decoder.text.tokenize import split_tokenized
from spark_smt import TrainingSettings, train
from spark_smt.negation.learning import learn_polarity
from tests.support import write_lines

# A made-up language that negates as French does, with English beside it. N stands for a noun
# and V for a verb, and words with the same number are linked.
FRAMES = {
    "N0 V1 N2 | N0 V1 N2": 40,
    "N0 zu3 V1 kep3 N2 | N0 not3 V1 N2": 12,
    "N0 zu V1 omo3 N2 | N0 never3 V1 N2": 3,
    "N0 zu3 V1 omo4 N2 | N0 not3 ever4 V1 N2": 2,
    "N0 V1 omo4 N2 | N0 ever4 V1 N2": 2,
    "N0 zu V1 wa3 N2 | N0 only3 V1 N2": 4,
    "N0 V1 li3 kep4 | N0 V1 a3 step4": 4,
    "N0 V1 sin3 N2 | N0 V1 without3 N2": 4,
    "N0 V1 sin3 fin3 | N0 V1 always3": 2,
    "N0 igno1 N2 | N0 not know1 N2": 1,
    "N0 zu3 sav1 kep3 N2 | N0 not3 know1 N2": 2,
    "N0 igno1 N2 | N0 ignores1 N2": 2,
}


def corpus(size, frames=FRAMES):
    """Return both sides' lines, and the links among all their tokens."""
    rng = random.Random(0)
    lines, links, totals = ([], []), [], [0, 0]
    for frame in rng.choices(list(frames), list(frames.values()), k=size):
        content = {slot: "".join(rng.choices("bdglt", k=3)) for slot in ("N0", "V1", "N2")}
        sides = [side.split() for side in frame.split(" | ")]
        for own, slots, ending in zip(lines, sides, "ae", strict=True):
            words = (content[s] + s[0].lower() + ending if s in content else s for s in slots)
            own.append(" ".join(word.rstrip("01234") for word in words))
        links += [
            (totals[0] + j, totals[1] + i)
            for j, source in enumerate(sides[0])
            for i, target in enumerate(sides[1])
            if source[-1] == target[-1] and source[-1].isdecimal()
        ]
        totals = [total + len(side) for total, side in zip(totals, sides, strict=True)]
    return lines, np.array(links)


def learned(lines, links, seeds):
    return learn_polarity(tuple(map(split_tokenized, lines)), links, seeds)


@pytest.fixture(scope="module")
def polarity():
    return learned(*corpus(4000), (Negations(), seeds_of("en")))


def test_a_language_with_no_seeds_is_learned_from_the_other(polarity):
    source = polarity.source
    assert {f"zu {GAP} kep", f"zu {GAP} omo"} <= set(source.patterns)
    assert f"zu {GAP} wa" in source.exceptions
    assert not {"zu", "kep", "omo"} & set(source.patterns)
    assert "kep" in source.signs
    assert "li kep" in source.exceptions
    assert "igno" in source.hints
    assert polarity.opposites.count("igno know") == 1
    assert not polarity.has_affixes


def test_a_word_that_only_goes_with_negations_is_none(polarity):
    assert not {"ever", "step", "only", "know"} & set(polarity.target.words)


def test_either_side_may_have_the_seeds(polarity):
    lines, links = corpus(4000)
    turned = learned(lines[::-1], links[:, ::-1], (seeds_of("en"), Negations()))
    assert turned.target.patterns == polarity.source.patterns


def test_a_repeated_pair_counts_once():
    (sources, targets), links = corpus(500)
    first = [sum(len(line.split()) for line in side) for side in (sources, targets)]
    added = [(first[0] + n, first[1] + 2 * n + 1) for n in range(30)]
    lines = sources + ["ferme"] * 30, targets + ["not close"] * 30
    polarity = learned(lines, np.vstack([links, added]), (Negations(), seeds_of("en")))
    assert "ferme" not in str(polarity)


def test_negation_inside_words_is_noticed():
    lines, links = corpus(300, {"N0 not1 V1 N2 | N0 V1 N2": 1, "N0 V1 N2 | N0 V1 N2": 3})
    targets = [
        line.replace("ve ", "veka ") if " not " in source else line
        for source, line in zip(*lines, strict=True)
    ]
    assert learned((lines[0], targets), links, (seeds_of("en"), Negations())).has_affixes


def test_a_negative_prefix_shows_opposites_from_one_link():
    stems = [f"{a}{b}ine" for a in "bdgl" for b in "aeiou"]
    rows = [(f"it is {stem}", f"es {stem}o", [(2, 1)]) for stem in stems]
    rows += [(f"it is un{stem}", f"no es {stem}o", [(2, 2)]) for stem in stems]
    rows += [(f"it is re{stem}", f"es {stem}o", [(2, 1)]) for stem in stems[1:]]
    rows += [(f"it is re{stems[0]}", f"no es {stems[0]}o", [(2, 2)])]
    sources, targets, own = zip(*rows, strict=True)
    starts = [np.cumsum([0] + [len(line.split()) for line in side]) for side in (sources, targets)]
    links = np.array([(starts[0][n] + j, starts[1][n] + i) for n, ((j, i),) in enumerate(own)])
    polarity = learned((sources, targets), links, (seeds_of("en"), seeds_of("es")))
    assert set(polarity.opposites) == {f"un{stem} {stem}o" for stem in stems}


def test_with_no_seeds_nothing_is_learned():
    polarity = learned(*corpus(300), (Negations(), Negations()))
    assert not (polarity.source.patterns or polarity.target.patterns or polarity.opposites)


def test_one_short_pair_is_enough_to_learn_from():
    polarity = learned((["non"], ["no"]), np.array([[0, 0]]), (seeds_of("fr"), seeds_of("en")))
    assert isinstance(polarity, Polarity)
    assert polarity.source.patterns == seeds_of("fr").patterns


@pytest.mark.parametrize("settings", [{}, {"grammar": "hiero"}, {"split_source": "morphs"}])
def test_training_learns_negation_and_the_decoder_keeps_it(spark, tmp_path, settings):
    (sources, targets), _ = corpus(2500)
    files = write_lines(tmp_path / "source", sources), write_lines(tmp_path / "target", targets)
    train(
        *files,
        tmp_path / "model",
        source_lang="qaa",
        target_lang="en",
        settings=TrainingSettings(**settings),
        tune=False,
    )
    assert f"zu {GAP} omo" in ModelFolder(tmp_path / "model").manifest.polarity.source.patterns
    # The verb is unknown, so no phrase holds both halves of the negation.
    lines = [f"{line.split()[0]} zu xyz xyz omo {line.split()[-1]}" for line in sources[:40]]
    for text in Translator(tmp_path / "model", checks=False).translate(lines):
        assert {"never", "not", "without"} & set(text.split()), text
