"""Try the example feature. test_contributing.py runs this on a package that has it."""

import random
import sys
from pathlib import Path

import numpy as np
import pytest

from smt_decoder import SearchSettings, Translator, export_moses, model_info, tune
from smt_decoder.components.features.weights import starting_weights
from smt_decoder.model.features import Features
from spark_smt import SparkSettings, filter_model
from tests.decoder.search.test_exhaustive import SOURCE, System, derivations, describe
from tests.support import write_lines

UNPRUNED = SearchSettings(pop_limit=10**4, stack_size=10**4, beam_threshold=0, distortion_limit=3)
WEIGHT = -0.8


def unpaired(text):
    brackets = "".join(word for word in text.split() if word in "()")
    while "()" in brackets:
        brackets = brackets.replace("()", "")
    return len(brackets)


def system_with_brackets(rng):
    """Some words of a random system become brackets, which its language models do not know."""
    system = System(rng)
    spelling = {"x": "(", "y": ")"}
    system.classes = {spelling.get(word, word): c for word, c in system.classes.items()}
    system.phrases = {
        (source, tuple(spelling.get(word, word) for word in target)): entry
        for (source, target), entry in system.phrases.items()
    }
    return system


def check_search_and_lists(system, model, lines):
    """An unpruned search must equal trying every derivation, so it may recombine none too early."""
    lists = Translator(model, search=UNPRUNED).nbest(lines, 10)
    for line, entries in zip(lines, lists, strict=True):
        every = [describe(one, system) for one in derivations(line.split(), system.phrases, 3)]
        scores = sorted(score + WEIGHT * unpaired(words) for score, words, *_ in every)[::-1]
        assert [entry.score for entry in entries] == pytest.approx(scores[:10], abs=2e-3)
        for entry in entries:
            assert entry.features["Brackets0"] == (unpaired(entry.tokens),)
    assert len({entry.features["Brackets0"] for entries in lists for entry in entries}) > 2


def check_tuning(model, lines, folder):
    """The references are what a strong penalty gives, and tuning starts from a reward."""
    weights = (model / "weights.txt").read_text().replace(f"Brackets0= {WEIGHT}", "Brackets0= {}")
    (model / "weights.txt").write_text(weights.format(-50))
    reference = write_lines(folder / "reference", Translator(model).translate(lines))
    (model / "weights.txt").write_text(weights.format(1))
    result = tune(model, write_lines(folder / "source", lines), reference, optimizer="mert")
    assert result.bleu > result.history[0]
    assert result.weights["Brackets0"][0] < 0
    assert model_info(model)["weights"]["Brackets0"] == result.weights["Brackets0"]


def main(folder):
    rng = random.Random(3)
    system = system_with_brackets(rng)
    model = system.build(folder)
    lines = [" ".join(rng.choices(SOURCE + "(", k=size % 5)) for size in range(40)]
    assert "Brackets0" not in Translator(model).nbest(lines, 1)[1][0].features
    assert starting_weights(Features()).named()["Brackets0"] == (-1,)
    with (model / "weights.txt").open("a") as weights:
        print("Brackets0=", WEIGHT, file=weights)
    check_search_and_lists(system, model, lines)
    check_tuning(model, lines, folder)

    few = write_lines(folder / "few", lines[:10])
    filter_model(model, few, folder / "filtered", spark=SparkSettings(master="local[1]"))
    full, filtered = (Translator(one).nbest(lines[:10], 5) for one in (model, folder / "filtered"))
    assert filtered == full
    assert np.any([entry.features["Brackets0"] for entries in filtered for entry in entries])
    assert any("Brackets0" in note for note in export_moses(model, folder / "moses"))
    print("done")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
