import itertools
import random

import numpy as np
import pytest

from smt_decoder.base.strings import as_strings, split_words
from smt_decoder.learning import aligner
from smt_decoder.learning.aligner import Aligner
from smt_decoder.links.link_text import format_links
from smt_decoder.links.linked_pairs import LONGEST_SENTENCE
from smt_decoder.model.folder import ModelFolder


def slow_posteriors(together, totals, partner_totals, total, jumps):
    """Sum over every alignment. The last partner is no word."""
    words, size = together.shape[0] - 1, together.shape[1] - 1
    posteriors = np.zeros((words, size + 1))
    for path in itertools.product(range(size + 1), repeat=words):
        probability, position = 1.0, -1
        for word, partner in enumerate(path):
            unmet = 10 * (totals[word] + 1) / (total + 1)
            probability *= (together[word, partner] + unmet) / (partner_totals[partner] + 10)
            moves = jumps[LONGEST_SENTENCE - position :][:size]
            probability *= 0.2 if partner == size else 0.8 * moves[partner] / moves.sum()
            position = position if partner == size else partner
        posteriors[range(words), path] += probability
    return posteriors / posteriors.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(("words", "partners"), [(1, 1), (3, 4), (5, 2)])
def test_the_posteriors_are_those_of_all_alignments(words, partners):
    counts = np.random.default_rng(words).integers(0, 20, (words + 1, partners + 1))
    together = counts.astype(np.float32)
    arguments = (
        together,
        3 * together.sum(axis=1),
        2 * together.sum(axis=0),
        500.0,
        aligner._jumps(),
    )
    assert aligner._posteriors(*arguments) == pytest.approx(slow_posteriors(*arguments), abs=1e-5)


def linked(model, *pairs):
    linker = Aligner(ModelFolder(model).read_table("lexicon"), 5, "grow-diag-final-and")
    sides = (split_words(as_strings(side)) for side in zip(*pairs, strict=True))
    return format_links(linker.link(*sides)).to_pylist()


def test_new_words_are_linked_by_their_place_their_spelling_and_earlier_pairs(fast_model):
    assert linked(
        fast_model,
        ("mon père a vu le zorg noir", "my father saw the black blip"),
        ("le flurb télégénique", "the telegenic wug"),
        ("un zorg snark", "a quux blip"),
    ) == ["0-0 1-1 3-2 4-3 5-5 6-4", "0-0 1-2 2-1", "0-0 1-2 2-1"]


def test_a_familiar_word_is_linked_to_the_familiar_one_that_replaces_its_translation(fast_model):
    assert linked(
        fast_model,
        ("ces chemises vertes sont propres", "these yellow shirts are clean"),
        ("mon ami a acheté une voiture rouge", "my friend bought a red bus"),
    ) == ["0-0 1-2 2-1 3-3 4-4", "0-0 1-1 3-2 4-3 5-5 6-4"]


def test_the_longest_pair_of_new_words_gets_links(fast_model):
    rng = random.Random(0)
    pair = [" ".join(f"{rng.random()}{side}" for _ in range(LONGEST_SENTENCE)) for side in "ab"]
    assert len(linked(fast_model, pair)[0].split()) > LONGEST_SENTENCE // 2
