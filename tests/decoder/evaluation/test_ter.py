"""TER's kernel gives sacrebleu's own scores."""

import random

import pytest
from sacrebleu import TER

from smt_decoder import InputError, score
from smt_decoder.evaluation.measures import MOST_WORDS


def garbled(words, rng):
    """Move, drop and insert blocks. Long ones lead out of the band."""
    words = list(words)
    for _ in range(rng.randrange(5)):
        start, length = rng.randrange(len(words) + 1), rng.choice([1, 2, 3, 8, 30])
        block, words[start : start + length] = words[start : start + length], []
        place = rng.randrange(len(words) + 1)
        words[place:place] = rng.choice([block, block, [], ["x"] * length])
    return words


@pytest.mark.parametrize("seed", range(24))
def test_scores_are_those_of_sacrebleu(seed):
    rng = random.Random(seed)
    vocabulary = [f"w{n}" for n in range(rng.choice([6, 300]))]
    words = rng.choices(vocabulary, k=rng.choice([0, 1, 12, 20 if len(vocabulary) < 9 else 70]))
    line, *others = (" ".join(garbled(words, rng)) for _ in range(3))
    lines, references = [line, "a", ""], [[other, "b " * 60 + "a", "c"] for other in others]
    expected = (metric := TER()).corpus_score(lines, references)
    found = score(lines, references, metrics=["TER"])["TER"]
    assert (found.score, found.signature) == (expected.score, str(metric.get_signature()))


def test_a_line_may_be_a_whole_book_but_no_more():
    words = [f"w{n}" for n in range(MOST_WORDS)]
    moved = " ".join(words[5:9] + words[:5] + words[9:])
    assert score([moved], [[" ".join(words)]], metrics=["TER"])["TER"].score == 100 / MOST_WORDS
    for metric in ("TER", "WER"):
        with pytest.raises(InputError, match=f"line 2 has 50,001 words, and {metric} takes"):
            score(["a", "b"], [["a", f"{moved} more"]], metrics=[metric])
