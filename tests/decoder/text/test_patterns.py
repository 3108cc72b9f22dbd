import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from smt_decoder.base.strings import as_strings
from smt_decoder.text import few_words
from smt_decoder.text.admitting import MAY_BE_OPAQUE
from smt_decoder.text.layout import MAY_HAVE_LAYOUT
from smt_decoder.text.patterns import letter_counts, listed, matching, replacing
from smt_decoder.text.scanning import MAY_HAVE_MARKUP
from smt_decoder.text.segmenting import UNSPACED

PATTERNS = [
    MAY_HAVE_LAYOUT,
    MAY_HAVE_MARKUP,
    MAY_BE_OPAQUE,
    rf"^[{UNSPACED}]",
    r"^\PL*\p{Ll}$",
    r"[^\P{So}°]",
]


@pytest.mark.parametrize("pattern", PATTERNS, ids=range(len(PATTERNS)))
def test_a_text_gives_the_same_alone_and_among_many(pattern):
    rng = random.Random(0)
    letters = "aÉß猫ーก٣5°♪😀 \u00a0\n:)-.'"
    texts = ["".join(rng.choices(letters, k=rng.randint(0, 4))) for _ in range(3000)]
    together = as_strings(texts)
    found = matching(together, pattern).tolist()
    counts = letter_counts(together).tolist()
    assert 0 < sum(found) < len(found)
    for index in range(0, len(texts), 3):
        alone = together[index : index + 1]
        assert (matching(alone, pattern)[0], letter_counts(alone)[0]) == (
            found[index],
            counts[index],
        )


def test_answers_stay_right_while_threads_fill_the_memory_again_and_again(monkeypatch):
    monkeypatch.setattr(few_words, "_REMEMBERED_WORDS", 20)
    monkeypatch.setattr(few_words, "_memory", few_words._Memory())

    def ask(seed):
        rng = random.Random(seed)
        earlier = []
        for _ in range(200):
            words = ["".join(rng.choices("ab1", k=rng.randint(0, 5))) for _ in range(8)]
            earlier = [*earlier[-2:], (words, as_strings(words))]
            words, texts = rng.choice(earlier)
            assert matching(texts, "b$").tolist() == [word.endswith("b") for word in words]
            assert letter_counts(texts).tolist() == [len(w) - w.count("1") for w in words]

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(ask, range(4)))
    assert len(few_words._memory.numbers) <= 28


@pytest.mark.parametrize("length", [1, 100, 101, 300, 20_000])
def test_a_text_of_any_length_is_counted_listed_and_rewritten(length):
    texts = as_strings(["a" * length, "-"])
    assert letter_counts(texts).tolist() == [length, 0]
    assert listed(texts, np.array([1, 0])) == ["-", "a" * length]
    assert replacing(texts, "a+", "b").to_pylist() == ["b", "-"]
    assert replacing(texts, "c", "b") == texts
